"""The weights by which the learned bridge averages the moments, as kernels in the k-frame.

A learned field of degree b is a sum over the density and the multipoles of degree a, each under a
weight of degree L that is a sum of a few blurred spherical shells.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from parallel_moz.functional import invariants
from parallel_moz.moments.harmonics import channel_slices, moment_indices
from parallel_moz.operators.radial_kernel import RadialKernel, couplings
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import InputError

#: 1/Å. Only the ball has any weight beyond the fine steps.
WAVENUMBERS = np.r_[np.arange(0, 7, 0.02), np.arange(7, 16, 0.08)]
_BLUR = 0.6  # Å
_RADII, _GROWTH = np.array([0.8, 1.6, 2.4, 3.2]), np.array([0.25, 0.2, 0.15, 0.1])  # Å; Å a degree
_NORM = 0.6  # ∫ k² shell² dk, as for a Gaussian of 0.9 Å


def density_shapes(k: np.ndarray, width: float) -> list[np.ndarray]:
    """The transforms of the ball and of the two Gaussians, each 1 at k = 0."""
    widths = (invariants.BALL_BLUR, width, invariants.SHELL_WIDTH)
    blur, *gaussians = (np.exp(-((k * one) ** 2) / 2) for one in widths)
    s = np.maximum(k.astype(float) * invariants.BALL_RADIUS, 1e-3)
    return [3 * (np.sin(s) - s * np.cos(s)) / s**3 * blur, *gaussians]


@cache
def _half_rule() -> tuple[np.ndarray, np.ndarray]:
    """The Gauss-Legendre nodes that an even function needs, and their weights."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    return nodes[nodes > 0], weights[nodes > 0]


def _bessel(degree: int, x: np.ndarray) -> np.ndarray:
    """The spherical Bessel function, up to a factor. SciPy's is slow to import."""
    nodes, weights = _half_rule()
    return x**degree * (np.cos(x[..., None] * nodes) @ (weights * (1 - nodes**2) ** degree))


@lru_cache(maxsize=4)
def shells(degree: int) -> np.ndarray:
    """The transforms (wavenumbers, shells) of the radial functions of a weight of this degree."""
    k = WAVENUMBERS[:, None]
    values = _bessel(degree, k * (_RADII + degree * _GROWTH)) * np.exp(-((k * _BLUR) ** 2) / 2)
    return values * np.sqrt(_NORM / np.trapezoid((k * values) ** 2, WAVENUMBERS, axis=0))


def _sources(solvent: Solvent) -> np.ndarray:
    """The matrix (16, M) that gives the relative density and multipoles, up to degree 3."""
    out = np.zeros((16, solvent.size))
    out[0, solvent.numbers] = 1 / solvent.density  # an ion counts as a molecule
    _, l, m = moment_indices(solvent.degrees)
    multipoles = solvent.multipoles * (l > 0) * (l <= 3)
    if not len(own := np.flatnonzero(multipoles)):
        return out
    # Each degree's multipole, as a function of unit mean square over the orientations.
    densities = solvent.self_correlation * (m == 0) * (multipoles != 0)
    squares = np.bincount(l, densities * multipoles**2) / densities[l == l[own[0]]].sum()
    out[(l * l + l + m)[own], own] = multipoles[own] / np.sqrt(squares[l[own]]) / solvent.density
    return out


def field_values(degree: int, weights: np.ndarray) -> np.ndarray:
    """The matrices (wavenumbers, 2 degree + 1, 16) of a field with these weights on its shells."""
    out = np.zeros((len(WAVENUMBERS), 2 * degree + 1, 16))
    for (source, order), own in zip(invariants.COUPLINGS[degree], weights, strict=True):
        m = np.arange(-min(source, degree), min(source, degree) + 1)
        shares = couplings(source, degree)[order][abs(m)]
        out[:, degree + m, source**2 + source + m] += np.outer(shells(order) @ own, shares)
    return out


def kernel_of(solvent: Solvent, degrees: Sequence[int], values: np.ndarray) -> RadialKernel:
    """The kernel from a solvent's moments to fields of these degrees, with their `field_values`."""
    values = values @ _sources(solvent)
    return RadialKernel(solvent.degrees, WAVENUMBERS, values, values[0], tuple(degrees))


@lru_cache(maxsize=8)
def filters_of(solvent: Solvent) -> tuple[RadialKernel, RadialKernel]:
    """The kernel that gives all the weighted fields, and the negative of its adjoint."""
    constants = solvent.constants
    if constants.width is None:
        raise InputError(f"the bridge of {solvent.name} needs a width")
    values = np.zeros((len(WAVENUMBERS), invariants.FIELDS, 16))
    values[:, :3, 0] = np.transpose(density_shapes(WAVENUMBERS, constants.width))
    learned = channel_slices(invariants.DEGREES)[invariants.FIXED_FIELDS :]
    for rows, weights in zip(
        learned, invariants.Network.of(constants.learned).filters, strict=True
    ):
        values[:, rows] = field_values((rows.stop - rows.start) // 2, weights)
    kernel = kernel_of(solvent, invariants.DEGREES, values)
    # An ion takes more room than a molecule in η and x, whose vapour keeps the value -1.
    sizes = np.where(np.isin(solvent.numbers, solvent.ions), constants.ion_size, 1.0)
    sizes *= solvent.density / (sizes @ solvent.bulk_moments[solvent.numbers])
    kernel.values[:, :2, solvent.numbers] *= sizes  # `uniform` is a view of the first
    return kernel, kernel.adjoint().map(np.negative)
