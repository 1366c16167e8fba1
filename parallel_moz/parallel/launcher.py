"""What the launcher (mpirun, srun, aprun) says about this process, read without starting MPI.

A launcher tells a task how to join the others through PMI or PMIx, the process management
interfaces, whose variables give it away. Not every launcher says how many tasks there are.
"""

from __future__ import annotations

import os
import sys
from typing import NamedTuple


class _Launcher(NamedTuple):
    """The variables that hold a task's rank and the number of tasks, and other signs of it."""

    rank: str
    size: str = ""
    signs: tuple[str, ...] = ()


_SLURM = _Launcher("SLURM_PROCID", "SLURM_STEP_NUM_TASKS")
_PMIX = _Launcher("PMIX_RANK", signs=("PMIX_NAMESPACE",))
_PALS = _Launcher("PALS_RANKID", signs=("PALS_APID",))
_ALPS = _Launcher("ALPS_APP_PE")
# The first that is present counts. Slurm is last, because an mpirun starts its own helpers with
# srun, one to a node, and its tasks inherit that step's variables.
_LAUNCHERS = (
    _Launcher("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    _Launcher("PMI_RANK", "PMI_SIZE", ("PMI_FD",)),  # MPICH, Intel MPI, Flux, srun --mpi=pmi2
    _Launcher("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    _Launcher("PMI_ID", signs=("PMI_PORT",)),  # mpirun -pmi-port
    _PMIX,
    _PALS,
    _ALPS,
    _SLURM,
)
_SIZES_ON_NODE = ("MPI_LOCALNRANKS", "PALS_LOCAL_SIZE", "PMI_LOCAL_SIZE")


def _number(name: str) -> int | None:
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else None


def _launcher() -> _Launcher | None:
    for one in _LAUNCHERS:
        # A batch script has SLURM_PROCID too, though nothing has been launched.
        signs = (one.size,) if one is _SLURM else (one.rank, one.size, *one.signs)
        if any(map(os.environ.get, signs)):
            return _SLURM if one is _PMIX and _is_slurms_pmix() else one
    return None


def _is_slurms_pmix() -> bool:
    server = os.environ.get("PMIX_NAMESPACE", "slurm")
    return _SLURM.size in os.environ and server.startswith("slurm")


def _running_world() -> tuple[int, int]:
    """This process's rank and the world's size, if the caller's script has started MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.Is_finalized():
        return 0, 1
    return mpi.COMM_WORLD.rank, mpi.COMM_WORLD.size


def launched_tasks() -> int | None:
    """The number of ranks started: 1 with no launcher, None if the launcher does not say.

    MOZ_SINGLE=1 makes each task a calculation of its own, whatever started it.
    """
    if os.environ.get("MOZ_SINGLE") == "1":
        return 1
    launcher = _launcher()
    return _number(launcher.size) or None if launcher else _running_world()[1]


def launched_rank() -> int:
    """This process's rank according to the launcher."""
    if launched_tasks() == 1:
        return 0
    launcher = _launcher()
    return _number(launcher.rank) or 0 if launcher else _running_world()[0]


def ranks_on_this_node() -> int:
    """The number of tasks that the launcher started on this node, or 1 if it does not say."""
    return next(filter(None, map(_number, _SIZES_ON_NODE)), 1)


def speaks_only_pmix() -> bool:
    """Whether the launcher offers PMIx and not PMI, as Open MPI's and srun's pmix plugin do."""
    return "PMIX_RANK" in os.environ and not {"PMI_RANK", "PMI_PORT"} & set(os.environ)


def is_srun() -> bool:
    """Whether Slurm's srun started this process itself, and not through an mpirun."""
    return _launcher() is _SLURM or {"PMI_JOBID", "SLURM_STEP_ID"} <= set(os.environ)


def is_child_of_open_mpirun() -> bool:
    """Whether this process's parent is Open MPI's mpirun itself, and not a daemon or a script."""
    try:
        with open(f"/proc/{os.getppid()}/comm") as file:
            parent = file.read().strip()
    except OSError:
        return False
    names = ("prterun", "orterun", "mpirun", "mpiexec")
    return "OMPI_COMM_WORLD_RANK" in os.environ and parent in names


def mismatch_cure(library: str) -> str:
    """Why the launcher's tasks did not join one world of this MPI library, and what to do."""
    launcher, otherwise = _launcher(), "or set MOZ_SINGLE=1 for independent tasks"
    if is_srun():
        plugin = "pmix" if "Open MPI" in library else "pmi2"
        return (
            f"srun's MPI plugin is probably the wrong one: try srun --mpi={plugin} "
            f"(srun --mpi=list shows the choices), {otherwise}"
        )
    if launcher is _ALPS or _PALS.rank in os.environ:
        return f"this is Cray's launcher: build mpi4py on the system's own MPI, {otherwise}"
    return (
        "this mpirun probably belongs to another MPI library: use the one that came with it, "
        + otherwise
    )
