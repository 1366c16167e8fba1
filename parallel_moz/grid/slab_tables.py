"""The index tables of the slab transform: which rank takes each line along x, and where it lies."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from parallel_moz.grid.band import Band, unroll

# As in native/slab.cpp: the lines in one call of FFTW, and those that leave the boxes together.
BATCH, TILE = 8, 32
_QUAD = 4  # four complex numbers in single precision fill a vector of 32 bytes


class SlabTables(NamedTuple):
    """What native/slab.cpp needs to find its data. Each row of a table is one of its structs.

    A *line* is the values along x at one (k_z, k_y), and a *quad* is four lines that are neighbours
    in k_y. The quads that touch the band are numbered in order of k_z and then k_y. Of P ranks,
    rank q % P takes quad q, and that quad's lines are its lines 4 (q // P) to 4 (q // P) + 3.
    With 2 ranks, quad 5 is thus lines 8 to 11 of rank 1.

    A *box* is what one rank sends to another. It has a row for each of the sender's planes, and a
    column for each of the receiver's lines.
    """

    #: How many values of k_z >= 0 the band has.
    depth: int
    #: The length of a box's row, which is the same on every rank.
    width: int
    #: For each x: the rank that holds the plane, and the plane's row in that rank's boxes.
    owners: np.ndarray
    #: The quads of batch b of k_z run from batches[b] up to batches[b + 1].
    batches: np.ndarray
    #: For each quad: its offset in its batch, its rank, and its first column in that rank's boxes.
    quads: np.ndarray
    #: For each of this rank's lines: its reach, its start in the spectrum, and whether k_z > 0.
    lines: np.ndarray
    #: (3, waves): this rank's wavevectors, in the spectrum's order.
    wavevectors: np.ndarray


def odd_multiple(least: int, unit: int) -> int:
    """The first odd multiple of `unit` from `least` up. Such a stride spreads over a cache."""
    return (-(-least // unit) | 1) * unit


def deal_lines(
    band: Band, pitch: int, planes: np.ndarray, rank: int, dtype: np.dtype
) -> SlabTables:
    """The tables of `rank`. `planes` counts each rank's, and lines along y are `pitch` apart."""
    (kx, ky, kz), (nx, ny, _), ranks = band.k, band.shape, len(planes)
    # reach[k_z, quad, line in the quad] counts the k_x >= 0 in the band. Padding has none.
    reach = band.reach(abs(kx[: nx // 2 + 1]), kz, ky)
    reach = np.pad(reach, [(0, 0), (0, -ny % _QUAD)]).reshape(len(kz), -1, _QUAD)
    quad_z, quad_y = np.nonzero(reach.any(axis=2))
    depth = int(quad_z.max(initial=0)) + 1
    turn, taker = np.divmod(np.arange(len(quad_z)), ranks)

    # A batch of lines along y serves two planes, so it holds half as many values of k_z.
    per_batch = BATCH // 2
    batches = np.searchsorted(quad_z, np.arange(0, depth + per_batch, per_batch))
    quads = np.c_[quad_z % per_batch * pitch + _QUAD * quad_y, taker, _QUAD * turn]
    most_quads = -(-len(quad_z) // ranks)

    quad_z, quad_y = quad_z[taker == rank], quad_y[taker == rank]
    line_z = np.repeat(quad_z, _QUAD)
    line_y = (_QUAD * quad_y[:, None] + np.arange(_QUAD)).ravel()
    line_reach = reach[quad_z, quad_y].ravel()
    # A line of reach n carries the steps 0 to n - 1, and then 1 - n to -1: 2n - 1 waves, or none.
    waves = np.maximum(2 * line_reach - 1, 0)
    line, place = unroll(waves)
    step = np.where(place < line_reach[line], place, place - waves[line])
    lines = np.c_[line_reach, waves.cumsum() - waves, line_z > 0]
    return SlabTables(
        depth=depth,
        width=odd_multiple(_QUAD * most_quads, BATCH),
        owners=_table(np.c_[unroll(planes)]),
        batches=_table(batches),
        quads=_table(quads),
        lines=_table(np.pad(lines, [(0, -len(lines) % BATCH), (0, 0)])),  # FFTW takes whole batches
        wavevectors=np.array([kx[step], ky[line_y[line]], kz[line_z[line]]], dtype),
    )


def _table(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, np.int64)
