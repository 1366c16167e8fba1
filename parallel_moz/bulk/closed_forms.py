"""The exact solutions for hard spheres (Percus-Yevick) and for dipolar ones (Wertheim's MSA)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import roots_legendre

from parallel_moz.bulk.fluid import make_fluid


@dataclass(frozen=True)
class PercusYevick:
    """Hard spheres of unit diameter at the packing fraction η, which may be negative."""

    packing: float

    @property
    def structure_factor_0(self) -> float:
        """S(0) = (1 - η)⁴/(1 + 2η)²."""
        return (1 - self.packing) ** 4 / (1 + 2 * self.packing) ** 2

    @property
    def contact_value(self) -> float:
        """g(σ) = (1 + η/2)/(1 - η)²."""
        return (1 + self.packing / 2) / (1 - self.packing) ** 2

    @property
    def pressure(self) -> float:
        """βPσ³ by the virial route."""
        return 6 / math.pi * self.packing * (1 + 4 * self.packing * self.contact_value)

    def direct(self, radii: ArrayLike) -> np.ndarray:
        """c(r): a cubic within the core, and 0 beyond."""
        r, eta = np.asarray(radii, float), self.packing
        cubic = 6 * eta * self.contact_value**2 * r - (1 + eta * r**3 / 2) / self.structure_factor_0
        return np.where(r < 1, cubic, 0.0)

    def structure_factor(self, wavenumbers: ArrayLike) -> np.ndarray:
        """S(k). The cubic is integrated by a Gauss rule, as its closed form cancels at small k."""
        k = np.asarray(wavenumbers, float)
        nodes, weights = roots_legendre(16 + int(k.max() / 2))
        r = (nodes + 1) / 2
        transform = np.sinc(k[..., None] * r / np.pi) @ (weights * r**2 * self.direct(r))
        return 1 / (1 - 12 * self.packing * transform)


@dataclass(frozen=True)
class Wertheim:
    """Dipolar hard spheres in the MSA: three Percus-Yevick fluids, at η, 2ξ and -ξ."""

    cores: PercusYevick
    dipole2: float
    xi: float

    @property
    def longitudinal(self) -> PercusYevick:
        """The fluid whose structure factor is that of the polarization along k."""
        return PercusYevick(2 * self.xi)

    @property
    def transverse(self) -> PercusYevick:
        """The fluid whose structure factor is that of the polarization across k."""
        return PercusYevick(-self.xi)

    @property
    def dielectric_constant(self) -> float:
        """ε = S_T(0)/S_L(0)."""
        return self.transverse.structure_factor_0 / self.longitudinal.structure_factor_0

    @property
    def energy(self) -> float:
        """βU/N = -8 ξ βμ²/σ³."""
        return -8 * self.xi * self.dipole2

    @property
    def pressure(self) -> float:
        """βPσ³ by the virial route."""
        return self.cores.pressure + 6 / math.pi * self.cores.packing * self.energy

    @property
    def structure_factor_0(self) -> float:
        """S(0), which the dipoles do not change."""
        return self.cores.structure_factor_0


def percus_yevick(density: float) -> PercusYevick:
    """The solution at ρσ³."""
    return PercusYevick(math.pi / 6 * make_fluid("hard-sphere", density).density.item())


def wertheim(density: float, dipole2: float) -> Wertheim:
    """The solution at ρσ³ and βμ²/σ³: ξ solves 1/S_L(0) - 1/S_T(0) = 4πρβμ²/3."""
    fluid = make_fluid("dipolar-hard-sphere", density, dipole2=dipole2)
    strength = 4 * math.pi * (fluid.density * fluid.variance).item()

    def mismatch(xi: float) -> float:
        along, across = (PercusYevick(eta).structure_factor_0 for eta in (2 * xi, -xi))
        return 1 - along / across - strength * along

    return Wertheim(percus_yevick(density), dipole2, brentq(mismatch, 0, 0.5 - 1e-9, xtol=1e-15))
