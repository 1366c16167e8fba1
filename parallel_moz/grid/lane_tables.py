"""The index tables of the built-in transform: which rank takes each line along x, and its place."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from parallel_moz.grid.band import Band, unroll

#: As in native/lanes.cpp. It is the same in every build, as ranks of different builds may meet.
GROUP = 16


class LaneTables(NamedTuple):
    """What native/lanes.cpp needs to find its data.

    A *line* is the values along x at one (k_z, k_y). Those that touch the band are taken in order
    of k_z and then |k_y|, and cut into *groups*. Within a group the longest reach comes first, so
    the lines that reach any k_x are its first few. Each of P ranks takes one group of
    every P in a row, so group g is the group g // P of its `owner`.
    """

    #: Between the values of k_z in a sheet. It is odd, which spreads them over a cache.
    pitch: int
    #: For each k_z in the band: a `Column`.
    columns: np.ndarray
    #: (groups, GROUP): each line's place in a sheet. Padding has a place that nothing else uses.
    places: np.ndarray
    #: The rank that takes each group.
    owners: np.ndarray
    #: For each of this rank's groups, and for their end: a `Group`.
    groups: np.ndarray
    #: For each of this rank's groups and each |k_x|: the lines that reach it.
    counts: np.ndarray
    #: (3, waves): this rank's wavevectors, in the spectrum's order.
    wavevectors: np.ndarray


def _outwards(count: np.ndarray) -> np.ndarray:
    """Element `count` of 0, 1, -1, 2, -2 and so on."""
    return np.where(count % 2, (count + 1) // 2, -(count // 2))


def _even_owners(sizes: np.ndarray, ranks: int) -> np.ndarray:
    """In each round, the largest group goes to the rank that has the fewest waves so far."""
    owners, loads = np.zeros(len(sizes), np.int64), np.zeros(ranks, int)
    for start in range(0, len(sizes) if ranks > 1 else 0, ranks):
        groups = start + np.argsort(-sizes[start : start + ranks], kind="stable")
        owners[groups] = takers = np.argsort(loads, kind="stable")[: len(groups)]
        loads[takers] += sizes[groups]
    return owners


def deal_groups(band: Band, ranks: int, rank: int, dtype: np.dtype) -> LaneTables:
    """The tables of one of `ranks`."""
    (kx, ky, kz), (nx, ny, _) = band.k, band.shape
    reach = band.reach(abs(kx[: nx // 2 + 1]), kz, ky[: ny // 2 + 1])
    widths = np.count_nonzero(reach[reach[:, 0] > 0], axis=1)
    pitch, ends = (ny + 1) | 1, np.cumsum(2 * widths - 1)
    begun = -(-ends // GROUP)
    columns = np.c_[widths, begun, np.r_[ends[:-1] // GROUP, begun[-1]]]

    z, y = unroll(2 * widths - 1)
    y = _outwards(y)
    lines = np.array([reach[z, abs(y)], z, y % ny])
    lines = np.c_[lines, np.tile([[0], [len(widths)], [0]], -len(z) % GROUP)].reshape(3, -1, GROUP)
    lines = np.take_along_axis(lines, np.argsort(-lines[:1], kind="stable"), axis=2)
    places = lines[1] * pitch + lines[2]

    owners = _even_owners(np.maximum(2 * lines[0] - 1, 0).sum(axis=1), ranks)
    reach, z, y = lines[:, owners == rank]
    steps = _outwards(np.arange(nx + 1))
    is_inside = abs(steps)[:, None] < reach[:, None]
    group, step, line = np.nonzero(is_inside)
    starts = np.r_[0, np.cumsum(is_inside.sum(axis=(1, 2)))]
    level = (z == 0) @ (1 << np.arange(GROUP))
    groups = np.c_[starts, np.r_[reach[:, 0], 0], np.r_[level, 0]]
    columns, places, groups = (np.ascontiguousarray(t, np.int64) for t in (columns, places, groups))
    counts = np.ascontiguousarray(is_inside[:, ::2].sum(axis=2), np.uint8)
    wavevectors = np.array([kx[steps[step]], ky[y[group, line]], kz[z[group, line]]], dtype)
    return LaneTables(pitch, columns, places, owners, groups, counts, wavevectors)
