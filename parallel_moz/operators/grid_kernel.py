"""A radial kernel bound to the wavevectors of one rank."""

from __future__ import annotations

from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from parallel_moz import native
from parallel_moz.grid.grid import Grid
from parallel_moz.grid.memo import kept_with_grid
from parallel_moz.moments.harmonics import moment_indices, rotation_matrix
from parallel_moz.operators.radial_kernel import RadialKernel

# It takes y to z, so a rotation about y is a rotation about z between two fixed sparse matrices.
_TILT = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
_WIDEST_VECTOR = 16
_tables: WeakKeyDictionary[RadialKernel, tuple[Any, ...]] = WeakKeyDictionary()


class GridKernel:
    """Convolution on the distributed grid. It stores a few numbers a wavevector, not a matrix."""

    def __init__(self, kernel: RadialKernel, grid: Grid) -> None:
        self.kernel, self.grid = kernel, grid
        if kernel not in _tables:
            _tables[kernel] = (*_sparse_table(kernel.values), _identity_from(kernel.values))
        *pattern, table, self._identity_from = _tables[kernel]
        row, fraction = kernel.locate(grid.wavenumbers)
        self._arguments = (
            grid.waves,
            kernel.size,
            table.shape[1],
            *_frame_change(kernel.degrees, grid.dtype),
            *pattern,
            table.astype(grid.dtype, order="C"),
            row,
            fraction.astype(grid.dtype),
            _polar_angles(grid),
        )

    def apply(self, spectrum: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """kernel * spectrum, for a spectrum (M, waves). `out` may be the input itself."""
        out = self.grid.spectrum(self.kernel.size) if out is None else out
        self._run(False, spectrum, out)
        return out

    def subtract(self, spectrum: np.ndarray, out: np.ndarray) -> float:
        """out -= kernel * spectrum. Returns this rank's share of ⟨spectrum, kernel * spectrum⟩."""
        return self._run(True, spectrum, out)

    def _run(self, subtract: bool, spectrum: np.ndarray, out: np.ndarray) -> float:
        grid = self.grid
        for array in (spectrum, out):
            if (array.shape, array.dtype) != ((self.kernel.size, grid.waves), grid.complex_dtype):
                raise ValueError(f"expected a spectrum of {self.kernel.size} moments on this grid")
        mean = spectrum[:, grid.uniform].astype(complex)
        kept = self._identity_from if out is spectrum and not subtract else len(self.kernel.values)
        uniform, mode = self.kernel.uniform @ mean, (int(subtract), grid.uniform.stop, kept)
        inner = native.call("convolve", grid.dtype, *mode, *self._arguments, spectrum, out)
        out[:, grid.uniform] += -uniform if subtract else uniform
        return inner + np.vdot(mean, uniform).real


@kept_with_grid
def _polar_angles(grid: Grid) -> np.ndarray:
    x, y, z = grid.wavevectors
    phi, theta = np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)
    return np.array([np.cos(phi), np.sin(phi), np.cos(theta), np.sin(theta)])


def _compressed_rows(present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    start = np.r_[0, np.cumsum(present.sum(axis=1))]
    return start.astype(np.int32), np.nonzero(present)[1].astype(np.int32)


@cache
def _frame_change(degrees: tuple[int, ...], dtype: np.dtype) -> tuple[np.ndarray, ...]:
    """Each moment's degree, and the tilt's matrices of every degree from 0 up, end to end."""
    tilts = [rotation_matrix((degree,), _TILT).ravel() for degree in range(max(degrees) + 1)]
    return moment_indices(degrees)[1], np.concatenate(tilts).astype(dtype)


def _identity_from(values: np.ndarray) -> int:
    """The row of a table from which on every matrix is the identity. The first is never skipped."""
    differs = (values != np.eye(values.shape[1])).any(axis=(1, 2))
    return int(np.flatnonzero(differs).max(initial=0)) + 1


def _sparse_table(values: np.ndarray) -> tuple[np.ndarray, ...]:
    """The pattern of non-zero entries, and a table that holds equal entries once."""
    largest = abs(values).max(axis=0)
    present = largest > 1e-13 * np.sqrt(np.outer(largest.max(axis=1), largest.max(axis=0)))
    entries = values[:, present]
    weights = np.cos(np.arange(len(values)) ** 2)
    mantissa, exponent = np.frexp(weights @ entries)
    signature = np.ldexp(np.round(mantissa, 11), exponent)
    _, first, column = np.unique(signature, return_index=True, return_inverse=True)
    table = np.pad(entries[:, first], [(0, 0), (0, -len(first) % _WIDEST_VECTOR)])
    return (*_compressed_rows(present), column.astype(np.int32), table)
