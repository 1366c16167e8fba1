"""The all-to-all between two pencil layouts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from parallel_moz.parallel.exchange import Exchange


class Transposition:
    """Arrays (count, x, y, z) become whole along `axis` and split along the next one, and back.

    Rank p of `comm` holds `joined[p]` of the first axis before, and `split[p]` of the second after.
    Blocks are packed here, so that a rank's share may be any slice, a strided one too. `before` and
    `after` are the largest arrays that will be passed.
    """

    def __init__(
        self,
        comm: Any,
        axis: int,
        joined: Sequence[slice],
        split: Sequence[slice],
        before: np.ndarray,
        after: np.ndarray,
        polite: bool = False,
    ) -> None:
        self._rank = comm.Get_rank()
        self._before = [(slice(None),) * (axis + 2) + (part,) for part in split]
        self._after = [(slice(None),) * (axis + 1) + (part,) for part in joined]
        blocks = [before[place] for place in self._before] + [after[place] for place in self._after]
        self._exchange = Exchange(comm, max(block.size for block in blocks), before.dtype, polite)

    def forward(self, before: np.ndarray, after: np.ndarray) -> None:
        self._move([before[place] for place in self._before], [after[at] for at in self._after])

    def backward(self, after: np.ndarray, before: np.ndarray) -> None:
        self._move([after[place] for place in self._after], [before[at] for at in self._before])

    def _move(self, sources: list[np.ndarray], targets: list[np.ndarray]) -> None:
        exchange = self._exchange
        for peer in exchange.peers:
            block = sources[peer]
            exchange.outbox(peer)[: block.size].reshape(block.shape)[...] = block
        exchange.send([block.size for block in sources], [block.size for block in targets])
        targets[self._rank][...] = sources[self._rank]
        exchange.wait()
        for peer in exchange.peers:
            block = targets[peer]
            block[...] = exchange.inbox(peer)[: block.size].reshape(block.shape)
