"""What the two transforms on slabs share: a half for the planes, and a half for the lines."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from parallel_moz import native
from parallel_moz.grid.band import Band
from parallel_moz.grid.layout import blocks, useful_threads
from parallel_moz.parallel.team import Team

Half = Callable[..., object]


class TwoHalves(ABC):
    """A `Transform` of two compiled halves, shared among threads, with an exchange between."""

    def __init__(self, band: Band, dtype: np.dtype, threads: int, team: Team) -> None:
        (nx, ny, nz), cuts = band.shape, blocks(band.shape[0], team.size)
        self.real_slices: tuple[slice, ...] = (cuts[team.rank], slice(0, ny), slice(0, nz))
        self._planes = np.array([cut.stop - cut.start for cut in cuts], np.int64)
        self._dtype, self._threads = dtype, useful_threads(threads, nx * ny * nz // team.size)
        self._pool = ThreadPoolExecutor(self._threads) if self._threads > 1 else None
        #: For each direction, the half that fills the boxes and the half that drains them.
        self._halves: dict[bool, list[Half]] = {}

    def _bind(
        self,
        plan: object,
        shares: Mapping[str, list[tuple[int, int]]],
        scratch: Sequence[np.ndarray],
    ) -> None:
        """`shares` holds each thread's two numbers, for the planes' kernel and then the lines'."""

        def half(kernel: str, forward: bool) -> Half:
            parts = [
                native.bind(kernel, self._dtype, plan, *share, own, forward)
                for share, own in zip(shares[kernel], scratch, strict=True)
            ]
            if (pool := self._pool) is None:
                return parts[0]
            return lambda *arguments: list(pool.map(lambda part: part(*arguments), parts))

        for forward, order in ((True, list(shares)), (False, list(shares)[::-1])):
            self._halves[forward] = [half(kernel, forward) for kernel in order]

    def _ranges(self, count: int) -> list[tuple[int, int]]:
        """Each thread's part of so many items."""
        return [(part.start, part.stop) for part in blocks(count, self._threads)]

    @abstractmethod
    def _pipe(self, forward: bool, *ends: np.ndarray, scales: np.ndarray) -> None:
        """Transform a stack from the first of the two `ends` into the second."""

    def forward(self, fields: np.ndarray, spectra: np.ndarray, scales: np.ndarray) -> None:
        self._pipe(True, fields, spectra, scales=scales)

    def backward(self, spectra: np.ndarray, fields: np.ndarray, scales: np.ndarray) -> None:
        self._pipe(False, spectra, fields, scales=scales)

    def close(self) -> None:  # noqa: B027
        """It holds no communicator of its own."""
