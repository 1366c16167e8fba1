"""The compiled inner loops, and the one way to call them.

They are built twice, for any processor and for AVX2, so one installation serves a mixed cluster.
"""

from __future__ import annotations

import ctypes
import sysconfig
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from parallel_moz.errors import InputError


@cache
def _library() -> ctypes.CDLL:
    suffix = sysconfig.get_config_var("EXT_SUFFIX")
    portable, fast = (Path(__file__).with_name(name + suffix) for name in ("_portable", "_avx2"))
    if not portable.exists():
        raise InputError("the compiled kernels are missing: install the package with pip")
    library = ctypes.CDLL(str(portable))
    return ctypes.CDLL(str(fast)) if library.has_avx2() and fast.exists() else library


def address(array: np.ndarray, offset: int = 0) -> ctypes.c_void_p:
    """A pointer to element `offset` of a contiguous array."""
    if not array.flags.c_contiguous:
        raise ValueError("a compiled kernel needs contiguous arrays")
    return ctypes.c_void_p(array.ctypes.data + offset * array.itemsize)


def _argument(value: object) -> object:
    if isinstance(value, np.ndarray):
        return address(value)
    if isinstance(value, (int, np.integer)):
        return ctypes.c_long(int(value))
    if isinstance(value, (float, np.floating)):
        return ctypes.c_double(float(value))
    return value


def call(name: str, dtype: DTypeLike, *arguments: object) -> float:
    """Run a kernel in the precision of `dtype`. An int goes as a long, a float as a double."""
    function = getattr(_library(), f"{name}_f{32 if np.dtype(dtype).char in 'fF' else 64}")
    function.restype = ctypes.c_double
    return function(*map(_argument, arguments))


def _real_size(array: np.ndarray) -> int:
    return array.size * (2 if array.dtype.kind == "c" else 1)


def _require_alike(rows: np.ndarray, vector: np.ndarray) -> None:
    if rows.dtype != vector.dtype or rows.shape[1:] != vector.shape:
        raise ValueError(
            f"arrays differ: {rows.dtype}{rows.shape[1:]} and {vector.dtype}{vector.shape}"
        )


def dots(rows: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Re Σ conj(row) vector for each of `rows`, over this rank's data, summed in float64."""
    _require_alike(rows, vector)
    out = np.empty(len(rows))
    call("dots", vector.dtype, _real_size(vector), len(rows), rows, vector, out)
    return out


def combine(weights: np.ndarray, rows: np.ndarray, out: np.ndarray, keep: float = 0.0) -> None:
    """out = keep out + Σ weights rows, in one pass and with no temporary."""
    _require_alike(rows, out)
    factors = np.ascontiguousarray(weights, float).reshape(len(rows))
    call("combine", out.dtype, _real_size(out), len(rows), factors, rows, float(keep), out)


def add_scaled(out: np.ndarray, factor: float, vector: np.ndarray, keep: float = 1.0) -> None:
    """out = keep out + factor vector."""
    combine(np.array([factor]), vector[None], out, keep)
