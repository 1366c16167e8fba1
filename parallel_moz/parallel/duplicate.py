"""A private duplicate of a caller's communicator, made once and freed when nobody needs it."""

from __future__ import annotations

import weakref
from functools import cache
from typing import Any

from parallel_moz.support.errors import InputError


class Duplicate:
    """Holds `comm`, which has the original's ranks in their order, and frees it with itself."""

    def __init__(self, original: Any) -> None:
        # Dup would also copy a Cartesian topology, on which mpi4py-fft cannot lay its pencils.
        self.comm = original.Split(0, original.Get_rank())
        weakref.finalize(self, _free, self.comm).atexit = False


def duplicate_of(comm: Any) -> Duplicate:
    """The duplicate that belongs to `comm`. Collective.

    It is kept as an attribute of `comm`, because an MPI library may allow as few as 2,000
    communicators at a time. It lasts until the caller has freed `comm` and dropped its results.
    """
    _require_usable(comm)
    duplicate = comm.Get_attr(_key())
    if duplicate is None:
        duplicate = Duplicate(comm)
        comm.Set_attr(_key(), duplicate)
    return duplicate


def _require_usable(comm: Any) -> None:
    if not hasattr(comm, "Is_inter"):
        raise InputError(f"comm must be an mpi4py communicator or None, not {comm!r}")
    from mpi4py import MPI

    if not MPI.Is_initialized() or MPI.Is_finalized():
        raise InputError("comm cannot be used, since MPI has not been started or has been ended")
    if not comm:
        raise InputError(
            "comm is MPI.COMM_NULL: it has been freed, or this rank is not one of its members"
        )
    if comm.Is_inter():
        raise InputError("comm is an intercommunicator: pass one of its groups, or its Merge()")


@cache
def _key() -> int:
    from mpi4py import MPI

    return MPI.Comm.Create_keyval()


def _free(comm: Any) -> None:
    from mpi4py import MPI

    if comm and not MPI.Is_finalized():
        comm.Free()
