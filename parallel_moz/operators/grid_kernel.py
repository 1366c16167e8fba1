"""A radial kernel bound to the wavevectors of one rank."""

from __future__ import annotations

import math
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
    """Convolution on the distributed grid. It stores a few numbers a wavevector, not a matrix.

    Beyond the wavenumber `band` it is zero.
    """

    def __init__(self, kernel: RadialKernel, grid: Grid, band: float = math.inf) -> None:
        self.kernel, self.grid = kernel, grid
        if kernel not in _tables:
            _tables[kernel] = (*_sparse_table(kernel.values), _identity_from(kernel.values))
        *pattern, table, self._identity_from = _tables[kernel]
        row, fraction = kernel.locate(grid.wavenumbers)
        if band < grid.band:
            table = np.pad(table, [(0, 2), (0, 0)])
            row[grid.wavenumbers >= band] = len(table) - 2
        self._rows, aligned = len(table), native.aligned_zeros(table.shape, grid.dtype)
        aligned[...] = table
        self._spectra = [((size, grid.waves), grid.complex_dtype) for size in kernel.uniform.shape]
        self._convolve = native.prepare(
            "convolve",
            grid.dtype,
            grid.waves,
            kernel.size,
            len(kernel.uniform),
            table.shape[1],
            *_frame_change(kernel.degrees, kernel.out_degrees or kernel.degrees, grid.dtype),
            *pattern,
            aligned,
            row,
            fraction.astype(grid.dtype),
            _polar_angles(grid),
            np.ascontiguousarray(kernel.uniform, float) if grid.uniform.stop else None,
        )

    def apply(self, spectrum: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """kernel * spectrum, for a spectrum (M, waves). `out` may be the input itself."""
        out = self.grid.spectrum(len(self.kernel.uniform)) if out is None else out
        self._run(False, spectrum, out)
        return out

    def subtract(self, spectrum: np.ndarray, out: np.ndarray) -> float:
        """out -= kernel * spectrum. Returns this rank's share of ⟨spectrum, kernel * spectrum⟩,
        or 0 if the kernel leads to other fields."""
        return self._run(True, spectrum, out)

    def _run(self, subtract: bool, spectrum: np.ndarray, out: np.ndarray) -> float:
        if [(out.shape, out.dtype), (spectrum.shape, spectrum.dtype)] != self._spectra:
            raise ValueError(
                f"expected spectra of {self.kernel.size} and {len(self.kernel.uniform)} moments "
                "on this grid"
            )
        kept = self._rows if subtract else self._identity_from
        inner = self._convolve(subtract, kept, spectrum, out)
        return 0.0 if self.kernel.out_degrees else inner


@kept_with_grid
def _polar_angles(grid: Grid) -> np.ndarray:
    x, y, z = grid.wavevectors
    phi, theta = np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)
    return np.array([np.cos(phi), np.sin(phi), np.cos(theta), np.sin(theta)])


def _compressed_rows(present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    start = np.r_[0, np.cumsum(present.sum(axis=1))]
    return start.astype(np.int32), np.nonzero(present)[1].astype(np.int32)


@cache
def _frame_change(
    degrees: tuple[int, ...], out_degrees: tuple[int, ...], dtype: np.dtype
) -> tuple[np.ndarray, ...]:
    """The degree of each input and then of each output, and the tilt's matrices of every degree
    from 0 up, end to end."""
    each = moment_indices(degrees + out_degrees)[1]
    tilts = [rotation_matrix((degree,), _TILT).ravel() for degree in range(each.max() + 1)]
    return each, np.concatenate(tilts).astype(dtype)


def _identity_from(values: np.ndarray) -> int:
    """The row of a table from which on every matrix is the identity. The first is never skipped."""
    differs = (values != np.eye(*values.shape[1:])).any(axis=(1, 2))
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
