"""The compiled inner loops, and the one way to call them.

They are built for several kinds of processor, and builds.py chooses among those.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Sized
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from parallel_moz.native.builds import library
from parallel_moz.native.pages import zero_bytes
from parallel_moz.native.signatures import Parameter, parameters_of, start_of


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An array that starts on a cache line."""
    size = math.prod(shape) * dtype.itemsize
    raw = zero_bytes(size + 64)
    start = -start_of(raw) % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def address(array: np.ndarray, offset: int = 0) -> ctypes.c_void_p:
    """A pointer to element `offset` of a contiguous array."""
    if not array.flags.c_contiguous:
        raise ValueError("a compiled kernel needs contiguous arrays")
    return ctypes.c_void_p(start_of(array) + offset * array.itemsize)


def from_element(array: np.ndarray, offset: int) -> np.ndarray:
    """A flat view of a contiguous array, from element `offset` on."""
    if not array.flags.c_contiguous:
        raise ValueError("a compiled kernel needs contiguous arrays")
    return array.reshape(-1)[offset:]


@cache
def _kernel(name: str, dtype: np.dtype) -> tuple[Callable[..., float], tuple[Parameter, ...]]:
    if dtype.char not in "fFdD":
        raise TypeError(f"the compiled kernels have single and double precision, not {dtype}")
    real = np.dtype(dtype.char.lower())
    parameters = parameters_of(name, real)
    function = getattr(library(), f"{name}_f{8 * real.itemsize}")
    function.restype, function.argtypes = ctypes.c_double, [one.ctype for one in parameters]
    return function, parameters


def _miscounted(name: str, wanted: Sized, given: Sized) -> TypeError:
    return TypeError(f"the kernel {name} takes {len(wanted)} arguments, not {len(given)}")


def call(name: str, dtype: DTypeLike, *arguments: object) -> float:
    """Run a kernel in the precision of `dtype`, with the arguments that signatures.py declares."""
    function, parameters = _kernel(name, np.dtype(dtype))
    if len(arguments) != len(parameters):
        raise _miscounted(name, parameters, arguments)
    return function(*map(Parameter.convert, parameters, arguments))


def bind(name: str, dtype: DTypeLike, *arguments: object) -> Callable[..., float]:
    """A kernel with its first arguments, whose arrays the caller keeps. The rest must be ctypes."""
    function, parameters = _kernel(name, np.dtype(dtype))
    if len(arguments) > len(parameters):
        raise _miscounted(name, parameters, arguments)
    return partial(function, *map(Parameter.convert, parameters, arguments))


def prepare(name: str, dtype: DTypeLike, *first: object) -> Callable[..., float]:
    """`call` with these first arguments, which are checked only once. It keeps their arrays."""
    function, parameters = _kernel(name, np.dtype(dtype))
    converted = tuple(map(Parameter.convert, parameters, first))
    rest = parameters[len(first) :]

    def run(*last: object) -> float:
        if len(first) + len(last) != len(parameters):
            raise _miscounted(name, parameters, first + last)
        return function(*converted, *map(Parameter.convert, rest, last))

    return run


def row_addresses(array: np.ndarray, step: int = 1) -> list[ctypes.c_void_p]:
    """A pointer to each row of a contiguous array, or to one in every `step`."""
    start = address(array).value or 0
    return [ctypes.c_void_p(start + row * array.strides[0]) for row in range(0, len(array), step)]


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
