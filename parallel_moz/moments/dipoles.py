"""Rigid and Gaussian dipoles, whose averages over orientation have closed forms.

In the orthonormal basis f = (1, v), with ⟨v vᵀ⟩ = I, a *cumulant* is s(t) = log ⟨exp(t · v)⟩. Given
|t|², it returns s with the a and b of its gradient, a t, and of its Hessian, a I + b t tᵀ.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from parallel_moz.moments.harmonic_basis import HarmonicBasis

Cumulant = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]

#: Conformers of a Gaussian dipole. They average even powers of |p| exactly, up to the 22nd.
RADIAL_NODES = 6
# log(sinh x/x) in powers of x², highest first, for where the closed form cancels.
_SERIES = np.array([1 / 467775, -1 / 37800, 1 / 2835, -1 / 180, 1 / 6, 0])
_SERIES_SLOPES = (_SERIES, 6 * np.polyder(_SERIES), 36 * np.polyder(_SERIES, 2))
_SERIES_END = 0.02


def langevin_cumulant(square: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """s = log(sinh x/x) with x = √3 |t|, for a dipole of fixed length."""
    x2 = np.maximum(3 * square, _SERIES_END)
    x = np.sqrt(x2)
    decay = np.exp(-2 * x)
    a = 3 * ((1 + decay) / (1 - decay) - 1 / x) / x
    along = 3 * (1 / x2 - 4 * decay / (1 - decay) ** 2)
    out = (x + np.log((1 - decay) / (2 * x)), a, 3 * (along - a) / x2)
    if (weak := 3 * square < _SERIES_END).any():
        for values, series in zip(out, _SERIES_SLOPES, strict=True):
            values[weak] = np.polyval(series, 3 * square[weak])
    return out


def gaussian_cumulant(square: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """s = |t|²/2, for a dipole with normally distributed components."""
    return square / 2, np.ones_like(square), np.zeros_like(square)


@cache
def radial_rule(nodes: int = RADIAL_NODES) -> tuple[np.ndarray, np.ndarray]:
    """Lengths and weights that average over |p|, where each component has unit variance."""
    points, weights = np.polynomial.hermite_e.hermegauss(2 * nodes + 1)
    weights = (weights * points**2)[-nodes:]
    return points[-nodes:], weights / weights.sum()


def cumulant_of(basis: HarmonicBasis) -> Cumulant | None:
    """The closed form of a basis, if it is a rigid dipole or stands for a Gaussian one."""
    if basis.degrees != (0, 1):
        return None
    lengths = np.linalg.norm(basis.channels[1], axis=1)
    if np.allclose(lengths, np.sqrt(3), rtol=1e-9):
        return langevin_cumulant
    if len(lengths) == RADIAL_NODES and np.allclose([lengths, basis.weights], radial_rule()):
        return gaussian_cumulant
    return None


def dipole_partition(
    fields: np.ndarray, dipole: float = 1.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Z₀ = ⟨exp(φ · f)⟩, its gradient and its Hessian, for f = (1, dipole vector) and φ (n, 4)."""
    variance, vector = dipole**2 / 3, fields[:, 1:]
    s, a, b = langevin_cumulant(variance * (vector**2).sum(axis=1))
    mean = np.column_stack([np.ones_like(s), variance * a[:, None] * vector])
    second = mean[:, :, None] * mean[:, None]
    second[:, 1:, 1:] += variance * a[:, None, None] * np.eye(3)
    second[:, 1:, 1:] += variance**2 * b[:, None, None] * vector[:, :, None] * vector[:, None]
    z = np.exp(fields[:, 0] + s)
    return z, z[:, None] * mean, z[:, None, None] * second
