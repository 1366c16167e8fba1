"""What the salt solution outside a box does to the charges inside it.

Outside, the potential obeys Debye and Hückel's equation. With Y = exp(-κr)/r and K = κ²/4π, charges
inside then interact through (Y⁻¹ - K)⁻¹, taken on the box alone. Its difference from the periodic
1/r is smooth, so it is a small matrix between the charges' Legendre moments. Every kernel is a sum
of Gaussians, Y = (2/√π) ∫ exp(-t²r² - κ²/4t²) dt, and each of those is a product over the axes.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial import legendre

DEGREE = 8
_LOG_STEP = 0.25
_KEPT = np.flatnonzero(np.indices((DEGREE + 1,) * 3).sum(axis=0) <= DEGREE)


def _polynomials(x: np.ndarray, length: float, slope: bool = False) -> np.ndarray:
    """The polynomials (..., DEGREE + 1) that are orthonormal from 0 to `length`."""
    scales = np.diag(np.sqrt((2 * np.arange(DEGREE + 1) + 1) / length))
    series = legendre.legder(scales, scl=2 / length) if slope else scales
    return legendre.legvander(2 * x / length - 1, len(series) - 1) @ series


@cache
def _overlaps() -> tuple[np.ndarray, np.ndarray]:
    """Distances u in a unit interval, and the weight of each for ∫∫ p(x) p'(y) f(|x - y|)."""
    v, weights = legendre.leggauss(96)
    u, weights = ((v + 1) / 2) ** 3, 1.5 * ((v + 1) / 2) ** 2 * weights
    nodes, shares = legendre.leggauss(DEGREE + 1)
    x = np.outer(1 - u, (nodes + 1) / 2)
    left = _polynomials(x, 1.0) * np.outer(weights * (1 - u), shares / 2)[..., None]
    overlap = left.swapaxes(1, 2) @ _polynomials(x + u[:, None], 1.0)
    return u, (overlap + overlap.swapaxes(1, 2)).reshape(len(u), -1)


def _along_axis(t: np.ndarray, length: float, periodic: bool) -> np.ndarray:
    """The matrix of exp(-t²x²) for each t, flattened."""
    u, overlap = _overlaps()
    reach = int(np.ceil(6 / (t.min() * length))) if periodic else 0
    distances = length * (u + np.arange(-reach, reach + 1)[:, None])
    return length * np.exp(-(np.multiply.outer(t, distances) ** 2)).sum(axis=1) @ overlap


def _combine(weights: np.ndarray, axes: list[np.ndarray]) -> np.ndarray:
    """Σ weight X ⊗ Y ⊗ Z, between the products of degree up to DEGREE."""
    x, y, z = axes
    tensor = (x.T * weights) @ (y[:, :, None] * z[:, None, :]).reshape(len(y), -1)
    powers = np.unravel_index(_KEPT, (DEGREE + 1,) * 3)
    a, b, c = (np.add.outer(power * (DEGREE + 1), power) for power in powers)
    return tensor[a, b * y.shape[1] + c]


class Exterior:
    """A box with edges `lengths` (Å) in a solution with the inverse Debye length `kappa`.

    For charges with moments m, ½ m `screened` m (e²/Å, before dividing by ε) is their energy less
    the periodic one. `unscreened` is the same with no salt.
    """

    def __init__(self, lengths: np.ndarray, kappa: float) -> None:
        self.lengths, self._salt = lengths, kappa**2 / (4 * np.pi)
        t = np.exp(np.arange(np.log(1e-6 / lengths.max()), np.log(1e3 / lengths.min()), _LOG_STEP))
        weights = 2 / np.sqrt(np.pi) * _LOG_STEP * t
        wavy = t > 0.5 / lengths.max()  # a wider Gaussian sums to a constant over the lattice
        periodic = _combine(weights[wavy], [_along_axis(t[wavy], edge, True) for edge in lengths])
        periodic[0] = periodic[:, 0] = 0
        axes = [_along_axis(t, edge, False) for edge in lengths]
        damped = weights * np.exp(-((kappa / (2 * t)) ** 2))
        yukawa, self._slope = _combine(damped, axes), _combine(np.pi * damped / t**2, axes)
        self._undress = np.linalg.inv(np.eye(len(_KEPT)) - self._salt * yukawa)
        self._green = self._undress @ yukawa
        self.screened = (self._green + self._green.T) / 2 - periodic
        self.unscreened = _combine(weights, axes) - periodic

    def square_outside(self, moments: np.ndarray) -> float:
        """∫ potential² dr outside the box: minus the derivative of m G m by K."""
        source, inside = self._undress @ moments, self._green @ moments
        return float(source @ self._slope @ source - inside @ inside)

    def on_axes(self, axes: list[np.ndarray]) -> list[np.ndarray]:
        """The polynomials at each axis' nodes. Node 0 lies on both faces, and takes their mean."""
        tables = []
        for nodes, length in zip(axes, self.lengths, strict=True):
            table = _polynomials(nodes.ravel(), length)
            table[nodes.ravel() == 0, 1::2] = 0
            tables.append(table)
        return tables

    def of_charges(self, positions: np.ndarray, charges: np.ndarray) -> np.ndarray:
        """The moments of point charges."""
        x, y, z = (_polynomials(*pair) for pair in zip(positions.T, self.lengths, strict=True))
        return np.array([(y.T * charges * column) @ z for column in x.T]).ravel()[_KEPT]

    def gradient(self, coefficients: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The gradient (points, 3) of a sum of the polynomials."""
        out = np.empty_like(positions)
        for axis in range(3):
            x, y, z = (_polynomials(positions[:, a], self.lengths[a], a == axis) for a in range(3))
            planes = zip(x.T, _tensor(coefficients), strict=True)
            out[:, axis] = sum(column * ((y @ plane) * z).sum(axis=1) for column, plane in planes)
        return out


def _tensor(coefficients: np.ndarray) -> np.ndarray:
    tensor = np.zeros((DEGREE + 1,) * 3, coefficients.dtype)
    tensor.flat[_KEPT] = coefficients
    return tensor


def field_moments(tables: list[np.ndarray], field: np.ndarray) -> np.ndarray:
    """Σ polynomial × field over a block of nodes, with the `tables` of `Exterior.on_axes`."""
    x, y, z = tables
    return np.tensordot(x.T, y.T @ (field @ z.astype(field.dtype)), 1).ravel()[_KEPT]


def polynomial_field(tables: list[np.ndarray], coefficients: np.ndarray, out: np.ndarray) -> None:
    """Fill a block of nodes with a sum of the polynomials."""
    x, y, z = tables
    lines = y @ np.tensordot(x, _tensor(coefficients), 1)
    np.matmul(lines.astype(out.dtype), z.T.astype(out.dtype), out=out)
