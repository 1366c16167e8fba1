"""Distributed fields in HDF5 files. No rank holds more than one moment of another's block.

Where h5py has MPI, all ranks write and read collectively. Where it has not, or the file system
has no locks, rank 0 writes the blocks in turn as they reach it, and each rank reads its own.
"""

from __future__ import annotations

import fcntl
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from parallel_moz.parallel.team import Team
from parallel_moz.support.atomic import replacing, reserve, write_errors
from parallel_moz.support.hdf5_files import composing, open_unlocked, read_errors

Slices = tuple[slice, ...]
_METADATA_BYTES = 1 << 16  # ample for HDF5's records of a few datasets


@dataclass(frozen=True)
class Distributed:
    """A dataset (..., x, y, z). `block(index)` gives this rank's `slices` of one moment.

    Every rank calls `block` for each leading index in the same order, so it may be collective.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    slices: Slices
    block: Callable[[tuple[int, ...]], np.ndarray]


def is_collective(team: Team) -> bool:
    """Whether these ranks can share one open file."""
    return team.size > 1 and bool(h5py.get_config().mpi)


def _grants_locks(path: str | Path) -> bool:
    """MPI-IO locks ranges of a file, and some libraries abort where that is refused."""
    try:
        with open(path, "rb") as file:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def write_file(
    path: str | Path,
    mark: tuple[str, int],
    team: Team,
    header: Callable[[h5py.File], None],
    fields: Mapping[str, Distributed],
    kept: Iterable[str] = (),
) -> None:
    """Replace `path` with a file whose kind and version are `mark`, or leave it be. Collective.

    `header` writes the small data, on rank 0. The datasets `kept` are copied from the old file.
    """
    # Collectively, h5py leaves out a rank that has nothing to write, and the others then wait.
    filled = all(part.stop > part.start for field in fields.values() for part in field.slices)
    may_share = is_collective(team) and all(team.gather(filled))
    with ExitStack() as stack:

        def prepare() -> tuple[Path, bool]:
            partial = stack.enter_context(replacing(path))
            collective = may_share and _grants_locks(partial)
            with write_errors(path):
                with composing(partial, *mark) as file:
                    file.attrs["written"] = "collectively" if collective else "block by block"
                    header(file)
                _allocate(partial, fields, path, list(kept))
            return partial, collective

        partial, collective = team.on_root(prepare)
        with team.together(), write_errors(path):
            (_write_collectively if collective else _write_through_root)(partial, team, fields)
        with team.together():
            stack.close()


def _allocate(
    partial: Path, fields: Mapping[str, Distributed], former: str | Path, kept: list[str]
) -> None:
    """Create the datasets in space that is claimed first, so that a full disk shows here."""
    source: AbstractContextManager = open_unlocked(former) if kept else nullcontext({})
    with source as old:
        arrays = [*fields.values(), *(old[name] for name in kept)]
        size = sum(math.prod(array.shape) * array.dtype.itemsize for array in arrays)
        reserve(partial, partial.stat().st_size + size + _METADATA_BYTES)
        with h5py.File(partial, "r+", locking=False) as file:
            for name in kept:
                file.copy(old[name], name)
            for name, field in fields.items():
                plan = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                plan.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                file.create_dataset(name, field.shape, field.dtype, dcpl=plan)


def _own_blocks(fields: Mapping[str, Distributed]) -> Iterator[tuple[str, tuple, np.ndarray]]:
    for name, field in fields.items():
        for index in np.ndindex(field.shape[:-3]):
            yield name, (*index, *field.slices), np.ascontiguousarray(field.block(index))


def _write_collectively(partial: Path, team: Team, fields: Mapping[str, Distributed]) -> None:
    failures = []
    with h5py.File(partial, "r+", driver="mpio", comm=team.comm) as file:
        datasets = {name: file[name] for name in fields}
        for name, place, block in _own_blocks(fields):
            try:
                with datasets[name].collective:
                    datasets[name][place] = block
            except OSError as error:  # go on, or the other ranks would wait for this one
                failures.append(error)
    if failures:
        raise failures[0]


def _write_through_root(partial: Path, team: Team, fields: Mapping[str, Distributed]) -> None:
    blocks = (
        (name, *received)
        for name, place, block in _own_blocks(fields)
        for received in team.in_turn_on_root(place, block)
    )
    try:
        if team.rank == 0:
            with h5py.File(partial, "r+", locking=False) as file:
                for name, place, block in blocks:
                    file[name][place] = block
    except (OSError, RuntimeError):
        _exhaust(blocks)  # a rank 0 that failed must still receive
        raise
    _exhaust(blocks)  # the other ranks send here


def _exhaust(items: Iterator) -> None:
    for _ in items:
        pass


@contextmanager
def block_reader(
    path: str | Path, kind: str, team: Team, slices: Slices
) -> Iterator[Callable[[str, tuple], np.ndarray]]:
    """A function that reads this rank's `slices` of a dataset at a leading index. Collective."""
    filled = all(part.stop > part.start for part in slices)
    collective = is_collective(team) and all(team.gather(filled and _grants_locks(path)))

    def read(name: str, index: tuple) -> np.ndarray:
        with team.together(), read_errors(path, kind):
            dataset = file[name]
            mode: AbstractContextManager = dataset.collective if collective else nullcontext()
            with mode:
                return dataset[(*index, *slices)]

    with ExitStack() as stack:
        with team.together(), read_errors(path, kind):
            file = stack.enter_context(
                h5py.File(path, "r", driver="mpio", comm=team.comm)
                if collective
                else open_unlocked(path)
            )
        yield read
