"""The compiled inner loops, and the one way to call them.

They are built twice, for any processor and for AVX2, so one installation serves a mixed cluster.
"""

from __future__ import annotations

import ctypes
import math
import sysconfig
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from parallel_moz.support.errors import InputError


@cache
def _library() -> ctypes.CDLL:
    suffix = sysconfig.get_config_var("EXT_SUFFIX")
    portable, fast = (Path(__file__).with_name(name + suffix) for name in ("_portable", "_avx2"))
    if not portable.exists():
        raise InputError("the compiled kernels are missing: install the package with pip")
    library = ctypes.CDLL(str(portable))
    return ctypes.CDLL(str(fast)) if library.has_avx2() and fast.exists() else library


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An array that starts on a cache line."""
    size = math.prod(shape) * dtype.itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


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


@cache
def _kernel(name: str, dtype: np.dtype) -> Callable[..., float]:
    function = getattr(_library(), f"{name}_f{32 if dtype.char in 'fF' else 64}")
    function.restype = ctypes.c_double
    return function


def call(name: str, dtype: DTypeLike, *arguments: object) -> float:
    """Run a kernel in the precision of `dtype`. An int goes as a long, a float as a double."""
    return _kernel(name, np.dtype(dtype))(*map(_argument, arguments))


def bind(name: str, dtype: DTypeLike, *arguments: object) -> Callable[..., float]:
    """A kernel with its first arguments, whose arrays the caller keeps. The rest must be ctypes."""
    return partial(_kernel(name, np.dtype(dtype)), *map(_argument, arguments))


def row_addresses(array: np.ndarray) -> list[ctypes.c_void_p]:
    """A pointer to each of the rows of a contiguous array."""
    start = address(array).value or 0
    return [ctypes.c_void_p(start + row * array.strides[0]) for row in range(len(array))]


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


def combine(
    weights: ArrayLike,
    rows: np.ndarray,
    out: np.ndarray,
    keep: float = 0.0,
    base: np.ndarray | None = None,
) -> None:
    """out = keep base + Σ weights rows, in one pass. By default, `base` is `out`."""
    base = out if base is None else base
    for vector in (base, out):
        _require_alike(rows, vector)
    factors = np.ascontiguousarray(weights, float).reshape(len(rows))
    call("combine", out.dtype, _real_size(out), len(rows), factors, rows, float(keep), base, out)


def add_scaled(out: np.ndarray, factor: float, vector: np.ndarray, keep: float = 1.0) -> None:
    """out = keep out + factor vector."""
    combine([factor], vector[None], out, keep)
