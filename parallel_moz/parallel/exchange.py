"""An all-to-all of contiguous blocks: through shared memory within a node, and else by MPI."""

from __future__ import annotations

import ctypes
import math
import mmap
import os
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from parallel_moz import native
from parallel_moz.native.builds import memory_fence
from parallel_moz.parallel.yielding import wait_politely

_FOLDER = "/dev/shm"


class Exchange:
    """Fill each rank's `outbox`, `send` them all, `wait`, and read each rank's `inbox`.

    The next outboxes may be filled before that wait, and sent once the inboxes are read. No block
    is longer than `largest`. Making one is collective, and so is `send`; `comm` may be None. If
    `polite`, a rank gives up its processor while it waits.
    """

    def __init__(self, comm: Any, largest: int, dtype: np.dtype, polite: bool = False) -> None:
        self._comm, self._polite, self._sent = comm, polite, 0
        self._request: Any = None
        self._rank: int = 0 if comm is None else comm.Get_rank()
        size = 1 if comm is None else comm.Get_size()
        self.peers = [(self._rank + step) % size for step in range(1, size)]
        largest = max(1, *comm.allgather(int(largest))) if self.peers else int(largest)
        # Two sets of boxes take turns, so that one is filled while the other is on its way.
        shape = (2 if self.peers else 1, size, largest)
        shared = _shared_arrays(comm, shape, dtype) if self.peers else {}
        #: Whether each rank's boxes are reached through shared memory.
        self.is_near = np.array([rank in shared for rank in range(size)])
        self._is_shared = bool(self.is_near.all())
        self._sets = shared[self._rank] if shared else native.aligned_zeros(shape, dtype)
        if not self._is_shared:
            self._received = native.aligned_zeros(shape[1:], dtype)

        def boxes(turn: int, rank: int) -> tuple[np.ndarray, np.ndarray]:
            """The outbox for a rank, and the inbox from it."""
            own = self._sets[turn % 2, rank]
            if rank not in shared:
                return own, own if rank == self._rank else self._received[rank]
            # A rank writes to the box that it has read before, and so holds in its cache. Writing
            # to one that a core of another die has read would make a transform a quarter slower.
            theirs = shared[rank][turn % 2, self._rank]
            return (own, theirs) if turn < 2 else (theirs, own)

        turns = range(4 if self.peers else 1)
        self._outboxes, self._inboxes = (
            [[boxes(turn, rank)[side] for rank in range(size)] for turn in turns] for side in (0, 1)
        )
        self._is_fenced = bool(shared)
        self._addresses = [
            [(ctypes.c_void_p * size)(*map(native.address, boxes)) for boxes in side]
            for side in (self._outboxes, self._inboxes)
        ]

    def _turn(self, back: int = 0) -> int:
        return (self._sent - back) % len(self._inboxes)

    def outbox(self, rank: int) -> np.ndarray:
        return self._outboxes[self._turn()][rank]

    def inbox(self, rank: int) -> np.ndarray:
        return self._inboxes[self._turn(1)][rank]

    def out_addresses(self) -> ctypes.Array:
        """Where each rank's outbox starts, for a compiled kernel."""
        return self._addresses[0][self._turn()]

    def in_addresses(self) -> ctypes.Array:
        """Where each rank's inbox starts."""
        return self._addresses[1][self._turn(1)]

    def send(self, sent: Sequence[int], received: Sequence[int]) -> None:
        """The arguments count the values for each rank, and from it. One's own stay in place."""
        if self._is_fenced:
            # MPI orders its own messages, not our memory. On ARM, a peer could otherwise pass the
            # barrier and still read old values, or overwrite a box that this rank is reading.
            memory_fence()
        if self._is_shared:
            self._request = self._comm.Ibarrier()
        elif self.peers:
            ranks = np.arange(len(sent))
            is_peer, starts = ranks != self._rank, ranks * self._sets.shape[2]
            sides = ((self._sets[self._turn() % 2], sent), (self._received, received))
            # A near rank is sent one value, which is never read: it says that the box is full.
            messages = (
                [boxes, (is_peer * np.where(self.is_near, 1, counts), starts)]
                for boxes, counts in sides
            )
            self._request = self._comm.Ialltoallv(*messages)
        self._sent += 1

    def wait(self) -> None:
        if self.peers and self._polite:
            wait_politely(self._request)
        elif self.peers:
            self._request.Wait()
        if self._is_fenced:
            memory_fence()


def _shared_arrays(comm: Any, shape: tuple[int, ...], dtype: np.dtype) -> dict[int, np.ndarray]:
    """The arrays of this rank and of those that share its memory, by rank; empty if none does.

    A rank shares nothing if its node has no room, or if MOZ_SHARE is 0.
    They are files in memory, and not MPI windows: a full /dev/shm is then an error that can be
    caught, and no rank has to wait for the others to free them.
    """
    with ExitStack() as stack:
        path, arrays = None, {}
        if os.getenv("MOZ_SHARE") != "0" and hasattr(os, "posix_fallocate"):
            with suppress(OSError):
                prefix = f"moz-{os.urandom(8).hex()}-"
                file = stack.enter_context(tempfile.NamedTemporaryFile(dir=_FOLDER, prefix=prefix))
                os.posix_fallocate(file.fileno(), 0, math.prod(shape) * dtype.itemsize)
                path = file.name
        for rank, name in enumerate(comm.allgather(path)):
            if path and name:
                with suppress(OSError):  # the file of a rank on another node is not found
                    arrays[rank] = _mapped(name, shape, dtype)
        own, mapped = comm.Get_rank(), comm.allgather(set(arrays))
        mutual = {
            rank: array
            for rank, array in arrays.items()
            if {own, rank} <= mapped[rank] & mapped[own]
        }
        return mutual if len(mutual) > 1 else {}


def _mapped(path: str, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    with open(path, "r+b") as file:
        return np.ndarray(shape, dtype, mmap.mmap(file.fileno(), 0))
