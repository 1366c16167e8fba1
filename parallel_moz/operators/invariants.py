"""The five rotational invariants of a dipolar pair function, to and from its 4 x 4 kernel.

For a molecule at r with direction e, and one at the origin with direction e',

    h = h_I + h_P e'·r̂ - h_P̄ e·r̂ + h_Δ e·e' + h_D (3 e·r̂ e'·r̂ - e·e').

Each has the Hankel transform ĥ(k) = 4π ∫ r² j_L(kr) h(r) dr, with L = 0, 1, 1, 0 and 2.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import spherical_jn

from parallel_moz.operators.radial_kernel import RadialKernel
from parallel_moz.support.errors import InputError

_ORDERS = (0, 1, 1, 0, 2)


class Invariants(NamedTuple):
    """Values at a set of radii, or their Hankel transforms at a set of wavenumbers."""

    isotropic: np.ndarray
    polar: np.ndarray
    polar_bar: np.ndarray
    delta: np.ndarray
    dipolar: np.ndarray

    def transform(self, radii: np.ndarray, wavenumbers: np.ndarray) -> Invariants:
        """From values at ascending radii to transforms, by the trapezoid rule."""
        return self._hankel(radii, wavenumbers, 4 * np.pi)

    def inverse_transform(self, wavenumbers: np.ndarray, radii: np.ndarray) -> Invariants:
        """From transforms at ascending wavenumbers, by whose end they have decayed, to values."""
        return self._hankel(wavenumbers, radii, 1 / (2 * np.pi**2))

    def _hankel(self, points: np.ndarray, targets: np.ndarray, factor: float) -> Invariants:
        both = np.outer(targets, points)
        waves = [factor * points**2 * spherical_jn(order, both) for order in range(3)]
        pairs = zip(_ORDERS, self, strict=True)
        return Invariants(*(np.trapezoid(waves[order] * values, points) for order, values in pairs))


def to_invariants(kernel: RadialKernel) -> Invariants:
    """The transforms, at its wavenumbers, of an energy-type kernel of one dipolar species."""
    if kernel.degrees != (0, 1):
        raise InputError(f"five invariants describe the degrees (0, 1), not {kernel.degrees}")
    values = kernel.values
    along, across = values[:, 2, 2], values[:, 1, 1]
    polar = np.sqrt(3) * values[:, 0, 2], np.sqrt(3) * values[:, 2, 0]
    return Invariants(values[:, 0, 0], *polar, along + 2 * across, across - along)


def from_invariants(transforms: Invariants, wavenumbers: np.ndarray) -> RadialKernel:
    """The energy-type kernel with these transforms, at wavenumbers that ascend from 0."""
    if len(wavenumbers) < 2 or wavenumbers[0] != 0 or not (np.diff(wavenumbers) > 0).all():
        raise InputError("the wavenumbers of a kernel must ascend from 0")
    isotropic, polar, polar_bar, delta, dipolar = transforms
    values = np.zeros((len(wavenumbers), 4, 4))
    values[:, 0, 0], values[:, 2, 2] = isotropic, (delta - 2 * dipolar) / 3
    values[:, 0, 2], values[:, 2, 0] = polar / np.sqrt(3), polar_bar / np.sqrt(3)
    values[:, 1, 1] = values[:, 3, 3] = (delta + dipolar) / 3
    # With conducting boundaries a uniform polarization, like a transverse one, makes no field.
    uniform = np.diag(values[0].diagonal()[[0, 1, 1, 1]])
    return RadialKernel((0, 1), wavenumbers, values, uniform)
