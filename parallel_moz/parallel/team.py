"""The ranks that share one calculation, with or without MPI."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from importlib.util import find_spec
from typing import Any, TypeVar

import numpy as np

from parallel_moz.parallel.duplicate import duplicate_of
from parallel_moz.parallel.launcher import launched_tasks
from parallel_moz.parallel.namespaces import adapt_running_mpi
from parallel_moz.parallel.world import start_world
from parallel_moz.parallel.yielding import is_oversubscribed, wait_politely
from parallel_moz.support.errors import InputError, MozError

T = TypeVar("T")
_NOT_PICKLED = ("comm", "_duplicate")


class Team:
    """Collective operations on an mpi4py communicator, or on one process if `comm` is None.

    Making one is collective. Its own `comm` is a duplicate with the same ranks, so the caller's
    messages and ours never meet.
    """

    def __init__(self, comm: Any = None) -> None:
        self._original = comm
        comm = self.comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        if self.size > 1:
            adapt_running_mpi()
        self.oversubscribed = self.size > 1 and is_oversubscribed(comm)

    @cached_property
    def comm(self) -> Any:
        """The communicator for this package's own messages, or None."""
        if self._original is None:
            return None
        self._duplicate = duplicate_of(self._original)
        return self._duplicate.comm

    def __getstate__(self) -> dict[str, Any]:
        """A result can be pickled if the caller's communicator can. A duplicate never can."""
        return {key: value for key, value in vars(self).items() if key not in _NOT_PICKLED}

    @classmethod
    def of(cls, comm: Any = None) -> Team:
        """The team of a communicator. None means every rank that the launcher started."""
        if isinstance(comm, Team):
            return comm
        if comm is not None:
            return cls(comm)
        tasks = launched_tasks()
        if tasks == 1:
            return cls()
        if not has_mpi_extra():
            raise InputError(
                f"started {'on several ranks' if tasks else 'by an MPI launcher'}, but mpi4py and "
                "mpi4py-fft are not both installed: install the extra, with pip install '.[mpi]' "
                "in the source folder, or run without the launcher, or set MOZ_SINGLE=1 for "
                "independent tasks"
            )
        return cls(start_world(tasks))

    def count_nodes(self) -> int:
        """The number of hosts that the ranks run on. Collective."""
        return len(set(self.gather(os.uname().nodename)))

    def sum(self, values: Any) -> np.ndarray:
        """The sum over ranks of an array, in float64."""
        return self._reduce(values, "SUM")

    def min(self, values: Any) -> np.ndarray:
        """The least value over ranks, element by element."""
        return self._reduce(values, "MIN")

    def max(self, values: Any) -> np.ndarray:
        """The greatest value over ranks, element by element."""
        return self._reduce(values, "MAX")

    def _reduce(self, values: Any, operation: str) -> np.ndarray:
        result = np.array(values, dtype=np.float64, order="C")
        if self.size > 1:
            from mpi4py import MPI

            arguments = (MPI.IN_PLACE, result, getattr(MPI, operation))
            if self.oversubscribed:
                wait_politely(self.comm.Iallreduce(*arguments))
            else:
                self.comm.Allreduce(*arguments)
        return result

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        if self.size == 1:
            return [value]
        if self.oversubscribed:
            self.sum(0)  # wait for the others politely
        return self.comm.allgather(value)

    def trade(self, values: Sequence[T]) -> list[T]:
        """Send each rank its item of `values`, and return the item that each has sent."""
        if self.size == 1:
            return list(values)
        if self.oversubscribed:
            self.sum(0)
        others = [None if rank == self.rank else value for rank, value in enumerate(values)]
        received = self.comm.alltoall(others)
        received[self.rank] = values[self.rank]  # one's own needs no copy
        return received

    def in_turn_on_root(self, label: T, block: np.ndarray) -> Iterator[tuple[T, np.ndarray]]:
        """On rank 0, yield each rank's label and contiguous block in turn; elsewhere, send them."""
        labels = self.gather((label, block.shape))
        if self.rank:
            self.comm.Ssend(block, dest=0)  # synchronous, so that blocks cannot pile up there
            return
        yield label, block
        for rank, (other, shape) in enumerate(labels[1:], start=1):
            received = np.empty(shape, block.dtype)
            self.comm.Recv(received, source=rank)
            yield other, received

    @contextmanager
    def together(self) -> Iterator[None]:
        """Run a block with no collective call in it; an error on any rank is raised on all."""
        error = None
        try:
            yield
        except MozError as caught:
            error = caught
        for first in filter(None, self.gather(error)):
            raise error or first

    def on_root(self, action: Callable[[], T]) -> T:
        """Run `action` on rank 0, and give every rank its value or its error."""
        value = None
        with self.together():
            if self.rank == 0:
                value = action()
        shared: Any = self.comm.bcast(value) if self.size > 1 else value
        return shared


def has_mpi_extra() -> bool:
    """Whether the packages of the `mpi` extra are installed."""
    return all(find_spec(name) for name in ("mpi4py", "mpi4py_fft"))
