"""The all-to-all between two pencil layouts."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

# An array, and the index of each rank's block in it.
Side = tuple[np.ndarray, list[tuple]]


class Transposition:
    """Arrays (count, x, y, z) become whole along `axis` and split along the next one, and back.

    Rank p of `comm` holds `joined[p]` of the first axis before, and `split[p]` of the second after.
    Blocks are packed here, so that a rank's share may be any slice, a strided one too.
    """

    def __init__(
        self, comm: Any, axis: int, joined: Sequence[slice], split: Sequence[slice]
    ) -> None:
        self._comm, self._rank = comm, comm.Get_rank()
        self._before = [(slice(None),) * (axis + 2) + (part,) for part in split]
        self._after = [(slice(None),) * (axis + 1) + (part,) for part in joined]
        self._buffers = [np.empty(0), np.empty(0)]

    def forward(self, before: np.ndarray, after: np.ndarray) -> None:
        self._exchange((before, self._before), (after, self._after))

    def backward(self, after: np.ndarray, before: np.ndarray) -> None:
        self._exchange((after, self._after), (before, self._before))

    def _exchange(self, source: Side, target: Side) -> None:
        (sent, outgoing), (received, incoming) = (
            self._message(0, *source),
            self._message(1, *target),
        )
        target[0][target[1][self._rank]] = source[0][source[1][self._rank]]
        for block, packed in outgoing:
            packed[...] = block
        self._comm.Alltoallv(sent, received)
        for block, packed in incoming:
            block[...] = packed

    def _message(self, side: int, array: np.ndarray, places: list[tuple]) -> tuple[list, list]:
        """MPI's description of the other ranks' blocks, and each block with its packed copy."""
        blocks = [array[place] for place in places]
        counts = [block.size * (peer != self._rank) for peer, block in enumerate(blocks)]
        if all(block.flags.c_contiguous for block in blocks):
            starts = [(block.ctypes.data - array.ctypes.data) // array.itemsize for block in blocks]
            return [array, (counts, starts)], []
        if sum(counts) > len(self._buffers[side]):
            self._buffers[side] = np.empty(sum(counts), array.dtype)
        buffer, spans = self._buffers[side], zip(blocks, counts, accumulate(counts), strict=True)
        copies = [
            (b, buffer[end - count : end].reshape(b.shape)) for b, count, end in spans if count
        ]
        return [buffer, counts], copies
