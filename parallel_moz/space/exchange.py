"""An all-to-all of contiguous blocks: through shared memory within a node, and else by MPI."""

from __future__ import annotations

import math
import mmap
import os
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from parallel_moz.space.yielding import wait_politely

_FOLDER = "/dev/shm"


class Exchange:
    """Fill each peer's `outbox`, `send` them all, `wait`, and read each peer's `inbox`.

    No block is longer than `largest`. Making one is collective, and so is `send`. If `polite`, a
    rank gives up its processor while it waits.
    """

    def __init__(self, comm: Any, largest: int, dtype: np.dtype, polite: bool = False) -> None:
        self._polite = polite
        self._request: Any = None
        self._comm, self._rank, self._size = comm, comm.Get_rank(), comm.Get_size()
        self.peers = [(self._rank + step) % self._size for step in range(1, self._size)]
        shape = (2, len(self.peers), largest)
        # Shared boxes come in two sets, used in turn, so that one barrier is enough.
        self._shared, self._turn = _shared_arrays(comm, shape, dtype) if self.peers else None, 0
        self._boxes = self._shared[self._rank] if self._shared else np.empty(shape, dtype)

    def _slot(self, sender: int, receiver: int) -> int:
        return (receiver - sender - 1) % self._size

    def outbox(self, peer: int) -> np.ndarray:
        return self._boxes[self._turn, self._slot(self._rank, peer)]

    def inbox(self, peer: int) -> np.ndarray:
        if self._shared:
            return self._shared[peer][1 - self._turn, self._slot(peer, self._rank)]
        return self._boxes[1, self._slot(self._rank, peer)]

    def send(self, sent: Sequence[int], received: Sequence[int]) -> None:
        """The arguments count the values for each rank, and from it. One's own are left out."""
        if self._shared:
            self._turn, self._request = 1 - self._turn, self._comm.Ibarrier()
        elif self.peers:
            slots = np.array([self._slot(self._rank, rank) for rank in range(self._size)])
            is_peer, starts = slots < len(self.peers), slots * self._boxes.shape[2]
            sides = zip(self._boxes, (sent, received), strict=True)
            messages = ([box, (is_peer * counts, is_peer * starts)] for box, counts in sides)
            self._request = self._comm.Ialltoallv(*messages)

    def wait(self) -> None:
        if self.peers and self._polite:
            wait_politely(self._request)
        elif self.peers:
            self._request.Wait()


def _shared_arrays(comm: Any, shape: tuple[int, ...], dtype: np.dtype) -> list[np.ndarray] | None:
    """Each rank's array; or None, if they span nodes, there is no room, or MOZ_SHARE is 0.

    They are files in memory, and not MPI windows: a full /dev/shm is then an error that can be
    caught, and no rank has to wait for the others to free them.
    """
    with ExitStack() as stack:
        path = arrays = None
        if os.getenv("MOZ_SHARE") != "0" and hasattr(os, "posix_fallocate"):
            with suppress(OSError):
                prefix = f"moz-{os.urandom(8).hex()}-"
                file = stack.enter_context(tempfile.NamedTemporaryFile(dir=_FOLDER, prefix=prefix))
                os.posix_fallocate(file.fileno(), 0, math.prod(shape) * dtype.itemsize)
                path = file.name
        offers = comm.allgather((path, shape))
        if all(path for path, _ in offers):
            with suppress(OSError):
                arrays = [_mapped(name, sizes, dtype) for name, sizes in offers]
        return arrays if all(comm.allgather(arrays is not None)) else None


def _mapped(path: str, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    with open(path, "r+b") as file:
        return np.ndarray(shape, dtype, mmap.mmap(file.fileno(), 0))
