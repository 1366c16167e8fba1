"""FFTW's transform on one rank, or on several while only the first axis is cut."""

from __future__ import annotations

import ctypes
import weakref
from types import SimpleNamespace

import numpy as np

from parallel_moz import native
from parallel_moz.grid.band import Band
from parallel_moz.grid.fftw import plan_lines
from parallel_moz.grid.slab_tables import BATCH, TILE, deal_lines, odd_multiple
from parallel_moz.grid.two_halves import TwoHalves
from parallel_moz.grid.wisdom import remembered_plans
from parallel_moz.parallel.exchange import Exchange
from parallel_moz.parallel.team import Team


class _Slab(ctypes.Structure):
    """`Slab` of native/slab.cpp."""

    _fields_ = (
        ("execute", ctypes.c_void_p),
        ("plans", ctypes.c_void_p * 6),
        *((name, ctypes.c_int64 * 3) for name in ("size", "pitch")),
        *((name, ctypes.c_int64) for name in ("planes", "depth", "width")),
        *((name, ctypes.c_void_p) for name in ("owners", "batches", "quads", "lines")),
    )


def _plan_both_ways(
    fftw: SimpleNamespace, length: int, pitch: int, dtype: np.dtype, writer: bool
) -> list[int]:
    """Plans are kept by length, so a grid of a new shape seldom needs new ones."""
    arrays = native.aligned_zeros((2, BATCH, pitch), np.result_type(dtype, np.complex64))
    with remembered_plans(dtype, f"lines-{length}", writer):
        return [plan_lines(fftw, length, sign, arrays) for sign in (-1, 1)]


class SlabTransform(TwoHalves):
    """Each plane's 2D transform, one all-to-all, and the lines along x. See `Transform`.

    Planes go straight into the boxes of the all-to-all, and lines come straight out of them, so
    several ranks copy no more than one does. Lines that miss the band, over a fifth of them, are
    neither sent nor transformed. The others are dealt to the ranks like cards, in quads of four
    neighbours along k_y. While one moment is on its way, the next is transformed.

    The head of native/slab.cpp shows the layouts on the way, and `SlabTables` the indices.
    """

    name = "fftw"

    def __init__(
        self, band: Band, dtype: np.dtype, threads: int, team: Team, fftw: SimpleNamespace
    ) -> None:
        super().__init__(band, dtype, threads, team)
        ny, spectral = band.shape[1], np.result_type(dtype, np.complex64)
        threads, planes = self._threads, self._planes
        pitch = [odd_multiple(size, 4) for size in band.shape]
        tables = self._tables = deal_lines(band, pitch[1], planes, team.rank, dtype)
        self.wavevectors, width = tables.wavevectors, tables.width

        # Going forward, a rank sends its own planes to each rank, and receives each rank's planes.
        # Rank 0 has the most.
        self._counts = [planes[team.rank] * width] * team.size, list(planes * width)
        self._exchange = Exchange(team.comm, planes[0] * width, spectral, team.oversubscribed)
        # `Scratch` of slab.cpp: a tile, a batch and one more of the longest lines, and a plane.
        room = (TILE + BATCH + 1) * max(*pitch, TILE) + pitch[2] * odd_multiple(ny, BATCH)
        self._scratch = [native.aligned_zeros((room,), spectral) for _ in range(threads)]
        pairs = [
            _plan_both_ways(fftw, size, apart, dtype, team.rank == 0)
            for size, apart in zip(band.shape, pitch, strict=True)
        ]
        plans = [pair[way] for way in (0, 1) for pair in pairs]
        for plan in plans:
            weakref.finalize(self, fftw.destroy_plan, plan)
        self._slab = _Slab(
            ctypes.cast(fftw.execute_dft, ctypes.c_void_p),
            *map(tuple, (plans, band.shape, pitch)),
            *(planes[team.rank], tables.depth, width),
            *map(native.address, (tables.owners, tables.batches, tables.quads, tables.lines)),
        )
        shares = {
            "slab_planes": self._ranges((planes[team.rank] + 1) // 2),  # in pairs
            "slab_lines": self._ranges(len(tables.lines) // BATCH),
        }
        self._bind(ctypes.byref(self._slab), shares, self._scratch)

    def _pipe(self, forward: bool, *ends: np.ndarray, scales: np.ndarray) -> None:
        (fill, drain), exchange = self._halves[forward], self._exchange
        sources, targets = map(native.row_addresses, ends)
        counts, factors = self._counts[:: 1 if forward else -1], native.address(scales)
        for index, source in enumerate(sources):
            fill(exchange.out_addresses(), source, factors)
            if index and exchange.peers:
                exchange.wait()
                drain(exchange.in_addresses(), targets[index - 1], factors)
            exchange.send(*counts)
            if index == len(sources) - 1 or not exchange.peers:
                exchange.wait()
                drain(exchange.in_addresses(), targets[index], factors)
