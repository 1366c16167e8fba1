"""The parts of a distributed grid that windows cover, and how the ranks share the work on them."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, TypeVar

import numpy as np

from parallel_moz.grid.grid import Grid

T = TypeVar("T")
#: Blocks of a field, each with its place in a window.
Pieces = list[tuple[Any, np.ndarray]]


def _overlaps(start: int, size: int, length: int, part: slice) -> list[tuple[slice, slice]]:
    """Where `size` nodes from `start` on, along a periodic axis, meet a rank's `part` of it.

    Each run is given by the window's indices and by the part's.
    """
    runs = []
    for first in (start % length, start % length - length):
        low, high = max(first, part.start), min(first + size, part.stop)
        if low < high:
            runs.append(
                (slice(low - first, high - first), slice(low - part.start, high - part.start))
            )
    return runs


class Cut:
    """The nodes of a grid that a window of this shape covers, about a place on that grid (Å)."""

    def __init__(self, grid: Grid, shape: Sequence[int], centre: np.ndarray) -> None:
        self._grid, self.shape = grid, tuple(shape)
        self._corner = corner = np.round(centre / grid.spacing).astype(int) - np.array(shape) // 2
        #: That place, in the window.
        self.centre = centre - corner * grid.spacing
        runs = product(*map(_overlaps, corner.tolist(), shape, grid.shape, grid.slices))
        self._blocks = [[(..., *side) for side in zip(*block, strict=True)] for block in runs]

    def inner(self, nodes: np.ndarray) -> tuple[np.ndarray, ...]:
        """The window's indices of some nodes (n, 3) of the grid."""
        return tuple(((nodes - self._corner) % self._grid.shape).T)

    def pieces(self, field: np.ndarray) -> Pieces:
        """What this rank holds of the window's part of a field."""
        return [(inner, field[outer]) for inner, outer in self._blocks]

    def joined(self, like: np.ndarray, pieces: Sequence[Pieces]) -> np.ndarray:
        """The window's part of a field `like` this one, from every rank's pieces."""
        part = np.empty((*like.shape[:-3], *self.shape), like.dtype)
        for own in pieces:
            for inner, block in own:
                part[inner] = block
        return part

    def take(self, field: np.ndarray) -> np.ndarray:
        """The window's part of a field, on every rank. Collective."""
        return self.joined(field, self._grid.team.gather(self.pieces(field)))

    def add(self, part: np.ndarray, field: np.ndarray) -> None:
        """Add a field of the window to this rank's block of the grid's."""
        for inner, outer in self._blocks:
            field[outer] += part[inner]


def share_out(
    grid: Grid,
    cuts: Sequence[Cut],
    fields: Sequence[np.ndarray],
    work: Callable[[int, list[np.ndarray]], T],
) -> list[T]:
    """work(index, its parts of the fields) for each cut, run on one rank for all. Collective."""
    team, sizes = grid.team, [math.prod(cut.shape) for cut in cuts]
    shares, loads = [list[int]() for _ in range(team.size)], np.zeros(team.size)
    for index in sorted(range(len(cuts)), key=lambda n: -sizes[n]):
        rank = loads.argmin()
        shares[rank].append(index)
        loads[rank] += sizes[index]
    sent = [{n: [cuts[n].pieces(field) for field in fields] for n in share} for share in shares]
    received, done = team.trade(sent), {}
    for index in shares[team.rank]:
        pieces = zip(*(one.pop(index) for one in received), strict=True)
        done[index] = work(index, list(map(cuts[index].joined, fields, pieces)))
    results = ChainMap(*team.gather(done))
    return [results[index] for index in range(len(cuts))]
