"""The sphere of wavevectors that a grid carries."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parallel_moz import native
from parallel_moz.grid.layout import Shape


class Band:
    """The wavevectors shorter than `limit`. `k` has each axis's values in FFT order, k_z >= 0."""

    def __init__(self, shape: Shape, lengths: np.ndarray, limit: float) -> None:
        self.shape, self.limit = shape, limit
        steps = [(np.arange(size) + size // 2) % size - size // 2 for size in shape[:2]]
        steps.append(np.arange(shape[2] // 2 + 1))
        self.k = [2 * np.pi * step / edge for step, edge in zip(steps, lengths, strict=True)]

    def reach(self, along: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """How many of the rising values `along` are inside, at each pair of the other two."""
        return np.searchsorted(along**2, self.limit**2 - np.add.outer(first**2, second**2))


def unroll(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths laid end to end, each element's run and its place in that run."""
    runs = np.repeat(np.arange(len(counts)), counts)
    return runs, np.arange(len(runs)) - (np.cumsum(counts) - counts)[runs]


class BandBlock:
    """The band's part of a block of wavevectors, whose axes are cut by `slices`.

    `scales` are the factors at k_z = 0 and beyond.
    """

    def __init__(self, band: Band, slices: Sequence[slice], dtype: np.dtype) -> None:
        kx, ky, kz = (values[part] for values, part in zip(band.k, slices, strict=True))
        counts = band.reach(kz, kx, ky).ravel()
        rows, z = unroll(counts)
        self.wavevectors = np.array([kx[rows // len(ky)], ky[rows % len(ky)], kz[z]], dtype)
        rows = np.flatnonzero(counts)
        self._runs, self._first = np.c_[rows * len(kz), counts[rows]], int(kz[0] > 0)

    def pack(self, block: np.ndarray, spectrum: np.ndarray, scales: np.ndarray) -> None:
        self._move("pack", block, spectrum, scales)

    def unpack(self, spectrum: np.ndarray, block: np.ndarray, scales: np.ndarray) -> None:
        block.view(np.uint8).fill(0)
        self._move("unpack", block, spectrum, scales)

    def _move(self, way: str, block: np.ndarray, spectrum: np.ndarray, scales: np.ndarray) -> None:
        runs = (len(self._runs), self._runs, scales[self._first], scales[1])
        native.call(way, block.dtype, *runs, block, spectrum)
