"""Independent tasks, handed to ranks as they come free."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TypeVar

from parallel_moz.parallel.team import Team

T = TypeVar("T")
_NAP = 0.001  # s


def run_tasks(
    team: Team,
    count: int,
    work: Callable[[int, Callable[[], None]], T],
    record: Callable[[T], None],
) -> None:
    """Run work(index, attend) once for each index, and `record` each value on rank 0. Collective.

    Rank 0 works too, so `work` must call `attend` often: that is when rank 0 answers the others.
    If `record` fails, no more tasks start, and its error is raised on every rank.
    """
    comm, errors = team.comm, []
    waiting, busy = iter(range(team.size, count)), max(0, min(team.size, count) - 1)

    def finish(value: T) -> int | None:
        try:
            record(value)
        except Exception as error:
            errors.append(error)
        return None if errors else next(waiting, None)

    def attend() -> None:
        nonlocal busy
        while team.rank == 0 and busy and comm.iprobe():
            rank, value = comm.recv()
            following = finish(value)
            comm.send(following, dest=rank)
            busy -= following is None

    index = team.rank if team.rank < count else None
    while index is not None:
        value = work(index, attend)
        if team.rank == 0:
            index = finish(value)
            attend()
        else:
            comm.send((team.rank, value), dest=0)
            _idle_until(lambda: comm.iprobe(source=0))
            index = comm.recv(source=0)
    while team.rank == 0 and busy:
        _idle_until(comm.iprobe)
        attend()
    if team.size > 1:
        _idle_until(comm.Ibarrier().Test)
    with team.together():
        if errors:
            raise errors[0]


def _idle_until(ready: Callable[[], bool]) -> None:
    """A blocking call would spin, and take a core from a rank that still has work."""
    while not ready():
        time.sleep(_NAP)
