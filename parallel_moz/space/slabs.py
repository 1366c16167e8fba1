"""The distributed transform while only the first axis is cut."""

from __future__ import annotations

import numpy as np

from parallel_moz import native
from parallel_moz.space.exchange import Exchange
from parallel_moz.space.layout import Shape
from parallel_moz.space.stages import Stage, blocks, execute
from parallel_moz.space.team import Team
from parallel_moz.space.transforms import Visitor, whole_rows
from parallel_moz.space.wisdom import remembered_plans


class SlabTransform:
    """Each plane's 2D transform, one transposition, and the lines along x.

    Only the first `depths[j]` values of k_z are wanted at the j-th k_y. The other lines, over a
    fifth of them, are neither sent nor transformed. Values of k_y are dealt to the ranks like
    cards, so that each gets its share of the band. While one moment is on its way, the next is
    transformed.
    """

    name = "fftw"
    real_slices: tuple[slice, ...]
    spectral_slices: tuple[slice, ...]

    def __init__(
        self, shape: Shape, dtype: np.dtype, threads: int, team: Team, depths: np.ndarray
    ) -> None:
        (nx, ny, nz), half, depths = shape, shape[2] // 2 + 1, np.maximum(depths, 1)
        self._rank, cuts = team.rank, blocks(nx, team.size)
        hands = [slice(rank, ny, team.size) for rank in range(team.size)]
        own, hand = cuts[team.rank], hands[team.rank]
        self.real_slices = (own, slice(0, ny), slice(0, nz))
        self.spectral_slices = (slice(0, nx), hand, slice(0, half))
        planes, width = own.stop - own.start, int(depths[hand].sum())
        self.row_starts = np.add.outer(width * np.arange(nx), depths[hand].cumsum() - depths[hand])

        spectral = np.result_type(dtype, np.complex64)
        label = "slab-" + "-".join(map(str, (*shape, planes, width, threads)))
        with remembered_plans(dtype, label, writer=team.gather(label).index(label) == team.rank):
            self._planes = Stage((planes, ny, nz), dtype, [1, 2], threads, False)
            self._lines = Stage((nx, width), spectral, [0], threads, True)
        # Where each rank's block lies: as runs (start, length) of the planes, and in the lines.
        starts = whole_rows((planes, ny, half))
        runs = np.stack(np.broadcast_arrays(starts, depths), axis=-1).astype(np.int64)
        self._runs = [runs[:, one].reshape(-1, 2).copy() for one in hands]
        self._blocks = [self._lines.fwd.input_array[cut].reshape(-1) for cut in cuts]
        self._counts = [int(r[:, 1].sum()) for r in self._runs], [b.size for b in self._blocks]
        largest = max(map(max, self._counts))
        self._exchange = Exchange(team.comm, largest, spectral, team.oversubscribed)

    def _move(self, way: str, rank: int, block: np.ndarray) -> None:
        runs, planes = self._runs[rank], self._planes.fwd.output_array
        native.call(way, planes.dtype, len(runs), runs, 1.0, 1.0, planes, block)

    def forward(self, fields: np.ndarray, take: Visitor) -> None:
        exchange, count = self._exchange, len(fields)
        for index in range(count + 1):
            if index < count:
                self._planes.fwd(fields[index])
            if index:
                exchange.wait()
                for peer in exchange.peers:
                    self._blocks[peer][:] = exchange.inbox(peer)[: self._blocks[peer].size]
                take(index - 1, self._lines.fwd())
            if index < count:
                for peer in exchange.peers:
                    self._move("pack", peer, exchange.outbox(peer))
                exchange.send(*self._counts)
                self._move("pack", self._rank, self._blocks[self._rank])

    def backward(self, give: Visitor, fields: np.ndarray) -> None:
        exchange, count = self._exchange, len(fields)
        lines, planes = self._lines.bck, self._planes.bck
        for index in range(count + 1):
            if index < count:
                lines.input_array.view(np.uint8).fill(0)
                give(index, lines.input_array)
                lines()
            if index:
                exchange.wait()
                for peer in exchange.peers:
                    self._move("unpack", peer, exchange.inbox(peer))
                execute(planes, planes.input_array, fields[index - 1])
            if index < count:
                for peer in exchange.peers:
                    exchange.outbox(peer)[: self._blocks[peer].size] = self._blocks[peer]
                exchange.send(*reversed(self._counts))
                planes.input_array.view(np.uint8).fill(0)
                self._move("unpack", self._rank, self._blocks[self._rank])

    def close(self) -> None:
        pass
