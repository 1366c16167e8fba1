"""What the distributed transforms are made of: mpi4py-fft's local plans, and cuts of an axis."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from mpi4py_fft import fftw


class Stage:
    """FFTW's plans for the axes that are whole between two transpositions.

    A last stage that is complex works in place, which is a fifth faster.
    """

    def __init__(
        self, shape: tuple[int, ...], dtype: np.dtype, axes: list[int], threads: int, is_last: bool
    ) -> None:
        source = fftw.aligned(shape, dtype=dtype)
        there, back = (fftw.fftn, fftw.ifftn) if dtype.kind == "c" else (fftw.rfftn, fftw.irfftn)
        options = {"s": [shape[axis] for axis in axes], "axes": axes, "threads": threads}
        self.in_place = is_last and dtype.kind == "c"
        self.fwd = there(source, output_array=source if self.in_place else None, **options)
        self.bck = back(self.fwd.output_array, output_array=source, **options)


def blocks(size: int, ranks: int) -> list[slice]:
    """An axis cut as a Pencil cuts it: the first ranks get the remainder."""
    edges = [rank * (size // ranks) + min(rank, size % ranks) for rank in range(ranks + 1)]
    return [slice(*pair) for pair in pairwise(edges)]


def execute(plan: Any, source: np.ndarray, target: np.ndarray) -> None:
    """Run a plan on other arrays than its own."""
    if target.ctypes.data % 32:  # FFTW planned for aligned memory
        target[...] = plan(source)
    else:
        plan(source, target)
