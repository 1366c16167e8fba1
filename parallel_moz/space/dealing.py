"""A transposition that deals the planes of k_y to the ranks in turn, like cards.

In whole blocks, the ranks with small k_y would hold 1.5 times their share of the band.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from mpi4py.util.dtlib import from_numpy_dtype


class Dealing:
    """From (count, own x, all y, z) to (count, all x, own y, z), and back."""

    def __init__(self, comm: Any, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._comm, ranks, rank = comm, comm.Get_size(), comm.Get_rank()
        count, nx, ny, nz = shape
        planes, rows = ([len(range(peer, n, ranks)) for peer in range(ranks)] for n in (nx, ny))
        row, width = from_numpy_dtype(dtype).Create_contiguous(nz), nz * dtype.itemsize
        hands = [row.Create_vector(held, 1, ranks) for held in rows]
        dealt = [hand.Create_hvector(count * planes[rank], 1, ny * width) for hand in hands]
        stacked = [row.Create_vector(count, held * rows[rank], nx * rows[rank]) for held in planes]
        starts = [sum(planes[:peer]) * rows[rank] * width for peer in range(ranks)]
        self._types = [row, *hands, *(kind.Commit() for kind in dealt + stacked)]
        self._before = (([1] * ranks, [peer * width for peer in range(ranks)]), dealt)
        self._after = (([1] * ranks, starts), stacked)

    def forward(self, before: np.ndarray, after: np.ndarray) -> None:
        self._comm.Alltoallw([before, *self._before], [after, *self._after])

    def backward(self, after: np.ndarray, before: np.ndarray) -> None:
        self._comm.Alltoallw([after, *self._after], [before, *self._before])

    def destroy(self) -> None:
        for kind in self._types:
            kind.Free()
