"""The built-in transform, on one rank or on slabs."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence

import numpy as np

from parallel_moz import native
from parallel_moz.grid.band import Band
from parallel_moz.grid.lane_tables import GROUP, deal_groups
from parallel_moz.grid.layout import slab_batch, slab_rows
from parallel_moz.grid.line_plan import LinePlan, plan_line
from parallel_moz.grid.two_halves import TwoHalves
from parallel_moz.parallel.exchange import Exchange
from parallel_moz.parallel.team import Team


def _members(numbers: str, pointers: Sequence[str]) -> list[tuple[str, type]]:
    integers: list[tuple[str, type]] = [(name, ctypes.c_int64) for name in numbers.split()]
    return integers + [(name, ctypes.c_void_p) for name in pointers]


class _LinePlan(ctypes.Structure):
    """`LinePlan` of native/line_transform.h."""

    _fields_ = _members("size passes", LinePlan._fields)


class _Stack(ctypes.Structure):
    """`Stack` of native/lanes.cpp."""

    _fields_ = (
        ("plans", _LinePlan * 3),
        *_members(
            "ranks rank depth pitch waves steps most_planes",
            ("planes", "columns", "places", "owners", "groups", "counts"),
        ),
    )


class LaneTransform(TwoHalves):
    """Each plane's 2D transform, one all-to-all, and the lines along x. See `Transform`.

    FFTW spends much of its time moving values within a vector. Here the lanes of a vector hold
    different planes or lines, of which a solve always has many, and no such move is needed.

    Lines that miss the band, over a fifth of them, are neither sent nor transformed. A few moments
    cross together, so that their planes fill the lanes, and the next few are transformed meanwhile.
    The head of native/lanes.cpp shows the layouts on the way, and `LaneTables` the indices.
    """

    name = "builtin"

    def __init__(self, band: Band, dtype: np.dtype, threads: int, team: Team) -> None:
        super().__init__(band, dtype, threads, team)
        (nx, ny, nz), spectral = band.shape, np.result_type(dtype, np.complex64)
        threads = self._threads
        tables = self._tables = deal_groups(band, team.size, team.rank, dtype)
        self.wavevectors, depth = tables.wavevectors, len(tables.columns)
        most = self._most_planes = int(self._planes[0])
        self._batch = slab_batch(most)

        # Going forward, a rank sends each rank the groups that it takes.
        taken = np.bincount(tables.owners, minlength=team.size).tolist()
        self._lines = GROUP * np.array([taken, [taken[team.rank]] * team.size])
        largest = GROUP * max(taken) * slab_rows(self._batch, most)
        self._exchange = Exchange(team.comm, largest, spectral, team.oversubscribed)
        # What `Sheet` and `lines` of lanes.cpp need, in the widest build.
        room = max(2 * nx, max(ny, nz) + 2 * nz + GROUP + depth * tables.pitch + 1)
        self._scratch = [native.aligned_zeros((room, GROUP), spectral) for _ in range(threads)]
        plans = [plan_line(size, spectral) for size in band.shape]
        self._stack = _Stack(
            tuple((*one.slots.shape[::-1], *map(native.address, one)) for one in plans),
            *(team.size, team.rank, depth, tables.pitch, self.wavevectors.shape[1]),
            *(tables.counts.shape[1], most),
            *map(native.address, (self._planes, *tables[1:6])),
        )
        shares = {
            "lane_planes": [(part, threads) for part in range(threads)],
            "lane_lines": self._ranges(taken[team.rank]),
        }
        self._bind(ctypes.byref(self._stack), shares, self._scratch)
        self._whole = None
        if team.size == threads == 1:  # one call for all saves a tenth of a small grid's time
            own = (self._scratch[0], self._exchange.outbox(0), self._batch)
            self._whole = native.bind("lane_stack", dtype, ctypes.byref(self._stack), *own)

    def _pipe(self, forward: bool, *ends: np.ndarray, scales: np.ndarray) -> None:
        if self._whole:
            arrays = (*ends[:: 1 if forward else -1], scales)
            self._whole(forward, len(ends[0]), *map(native.address, arrays))
            return
        (fill, drain), exchange = self._halves[forward], self._exchange
        stacked, factors = len(ends[0]), native.address(scales)
        sources, targets = (native.row_addresses(end, self._batch) for end in ends)
        sizes = [min(self._batch, stacked - start) for start in range(0, stacked, self._batch)]
        if not exchange.peers:
            boxes = exchange.out_addresses()
            for size, source, target in zip(sizes, sources, targets, strict=True):
                fill(size, stacked, boxes, source, factors)
                drain(size, stacked, boxes, target, factors)
            return

        def finish(index: int) -> None:
            exchange.wait()
            drain(sizes[index], stacked, exchange.in_addresses(), targets[index], factors)

        for index, (size, source) in enumerate(zip(sizes, sources, strict=True)):
            fill(size, stacked, exchange.out_addresses(), source, factors)
            if index:
                finish(index - 1)
            exchange.send(
                *self._lines[:: 1 if forward else -1] * slab_rows(size, self._most_planes)
            )
        if sizes:
            finish(-1)
