"""The local steps of the pencil transform, on mpi4py-fft's plans."""

from __future__ import annotations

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


def execute(plan: Any, source: np.ndarray, target: np.ndarray) -> None:
    """Run a plan on other arrays than its own."""
    if target.ctypes.data % 32:  # FFTW planned for aligned memory
        target[...] = plan(source)
    else:
        plan(source, target)
