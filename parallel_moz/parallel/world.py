"""The start and the end of MPI's world: one that the launcher meant, and no rank left waiting."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any

from parallel_moz.parallel.launcher import (
    launched_rank,
    mismatch_cure,
    ranks_on_this_node,
    speaks_only_pmix,
)
from parallel_moz.parallel.namespaces import adapt_environment
from parallel_moz.support.errors import InputError

_PATIENCE = 3.0  # s for the other ranks to fail too
_ELECTION = 1.0  # s for a message to arrive
_ABORT_WAIT = 20.0  # s for another rank's abort to end this one

# A copy of the world on which only ranks that have failed speak. None until MPI starts.
_failures: Any = None
# Whether this task has found a fault in the launch that the first task may be unable to see.
_is_witness = False


def library_name() -> str:
    """The MPI library that mpi4py has loaded, such as "MPICH 4.2.1"."""
    from mpi4py import MPI

    name, version = MPI.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


def _mismatch(fault: str) -> InputError:
    name = library_name()
    return InputError(f"{fault}. mpi4py uses {name}, and {mismatch_cure(name)}")


def _start_mpi() -> Any:
    import mpi4py

    adapt_environment()
    # An MPICH without PMIx dies inside MPI_Init under such a launcher, so look before starting.
    is_wary = speaks_only_pmix() and "mpi4py.MPI" not in sys.modules
    if is_wary:
        mpi4py.rc(initialize=False, finalize=True)
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"mpi4py cannot load an MPI library ({str(error).splitlines()[0]}): load the site's "
            "MPI module, or pip install mpich"
        ) from error
    if is_wary and not MPI.Is_initialized():
        build = MPI.Get_library_version().lower()
        if "mpich configure:" in build and "pmix" not in build:
            raise _mismatch("the launcher speaks PMIx, and the MPI library does not")
        MPI.Init_thread()
    return MPI.COMM_WORLD


def start_world(tasks: int | None) -> Any:
    """MPI's world, which must hold the launcher's `tasks` if their number is known.

    If it is not, the world must at least have room for this task and for those beside it.
    """
    global _failures, _is_witness
    world = _start_mpi()
    if tasks not in (None, world.size):
        raise _mismatch(f"the launcher started {tasks} tasks, but the MPI world has {world.size}")
    least = max(launched_rank() + 1, ranks_on_this_node())
    if tasks is None and world.size < least:
        _is_witness = ranks_on_this_node() <= world.size
        raise _mismatch(
            f"the launcher started at least {least} tasks, but the MPI world has {world.size}"
        )
    if _failures is None and world.size > 1:
        from parallel_moz.parallel.watchdog import watch_hosts

        _failures = world.Dup()
        watch_hosts(world)
    return world


def _within(seconds: float, condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def fail(report: Callable[[str], None], status: int) -> None:
    """End a rank that failed, so that `report(where)` is called on one rank in all.

    This returns if every rank has failed. If only some have, the lowest reports and aborts the job.
    """
    if _failures is None:
        if launched_rank() == 0 or _is_witness:
            report("")
        else:
            time.sleep(1)  # a launcher may kill rank 0, unheard, when another rank exits first
            if status != InputError.exit_status:  # before MPI, nothing says that rank 0 failed too
                report(f"on rank {launched_rank()}: ")
        return
    rank, size = _failures.rank, _failures.size
    everyone = _failures.Ibarrier()
    if not _within(_PATIENCE, everyone.Test):
        for higher in range(rank + 1, size):
            _failures.Isend(b"", higher).Free()
        if _within(_ELECTION, _failures.Iprobe):  # a lower rank has failed, and will report
            _within(_ABORT_WAIT, everyone.Test)
    if everyone.Test():
        if rank == 0:
            report("")
        return
    report(f"on rank {rank} of {size}: ")
    time.sleep(0.2)  # the launcher has yet to pass the message on
    sys.modules["mpi4py.MPI"].COMM_WORLD.Abort(status)
