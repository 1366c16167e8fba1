"""A solved model fluid in physical units, as the three-dimensional solver takes it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from parallel_moz.bulk.equation import State, to_wave_channels
from parallel_moz.bulk.fluid import Fluid
from parallel_moz.moments.harmonic_basis import HarmonicBasis
from parallel_moz.moments.harmonics import moment_indices
from parallel_moz.operators.radial_kernel import RadialKernel
from parallel_moz.radial.piecewise_constant import StepBasis
from parallel_moz.solvent.dipolar import polarizable_species, rigid_dipole_species
from parallel_moz.solvent.model import Molecule, Solvent, Species, coulomb_kernel
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import BOLTZMANN, COULOMB

# The table is interpolated linearly, so its step in kσ must be small. It ends at zero, far beyond
# the band of any useful grid.
_TABLE_STEP, _TABLE_END = 0.025, 100.0


@dataclass(frozen=True)
class Units:
    """σ in Å, the temperature in K, and the well depth (kcal/mol) that stands for a hard core."""

    sigma: float
    kelvin: float
    site_epsilon: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 < value < math.inf:
                raise InputError(f"{name} must be finite and positive, not {value:g}")


def _species(fluid: Fluid, index: int, variance: float, units: Units) -> Species:
    name = fluid.model if len(fluid.density) == 1 else f"{fluid.model}-{index + 1}"
    kt, volume = BOLTZMANN * units.kelvin, units.sigma**3
    density = float(fluid.density[index] / volume)
    sigma = fluid.diameter[index] * units.sigma
    epsilon = units.site_epsilon if fluid.is_hard else fluid.depth[index] * kt
    if fluid.induced[index]:
        return polarizable_species(name, density, variance * volume, units.kelvin, sigma, epsilon)
    if variance:
        dipole = math.sqrt(3 * variance * volume * kt / COULOMB)
        return rigid_dipole_species(name, density, dipole, sigma, epsilon)
    site = np.array([[0.0], [sigma], [epsilon]])
    molecule = Molecule(name, ("C",), np.zeros((1, 1, 3)), *site)
    return Species(molecule, HarmonicBasis.spanning([]), density)


def _tabulate(fluid: Fluid, state: State, basis: StepBasis) -> tuple[np.ndarray, np.ndarray]:
    """c's transform on a close table: the basis is widened, and c continued by its dipole tail."""
    factor = math.ceil(np.pi * fluid.diameter.max() / (_TABLE_STEP * basis.radius))
    wide = StepBasis(factor * basis.size, factor * basis.radius)
    direct = np.zeros((*state.direct.shape[:-1], wide.size))
    if fluid.is_polar:
        direct[2] = state.dipolar[..., None] / wide.centres**3
    direct[..., : basis.size] = state.direct
    kept = wide.wavenumbers * fluid.diameter.min() <= _TABLE_END
    table = to_wave_channels(wide, direct, state.dipolar)[..., kept]
    table[..., -1] = 0
    return wide.wavenumbers[kept], table


def as_solvent(fluid: Fluid, state: State, basis: StepBasis, units: Units) -> Solvent:
    """The solvent of the species that have any density."""
    present = np.flatnonzero(fluid.density)
    species = tuple(_species(fluid, int(i), float(state.variance[i]), units) for i in present)
    degrees = tuple(degree for one in species for degree in one.basis.degrees)
    _, l, m = moment_indices(degrees)
    owner = np.repeat(present, [one.basis.size for one in species])
    wavenumbers, table = _tabulate(fluid, state, basis)
    wavenumbers, table = wavenumbers / units.sigma, table * units.sigma**3
    alike = (l[:, None] == l) & (m[:, None] == m)

    def matrices(channel: np.ndarray) -> np.ndarray:
        return np.moveaxis(table[channel[:, None], owner[:, None], owner], -1, 0) * alike

    splitting = 1 / (units.sigma * float(fluid.diameter.max()))
    short = matrices(l + abs(m)) - coulomb_kernel(species, units.kelvin, splitting, wavenumbers)
    # Between conducting walls a uniform polarization has no depolarising field: it is transverse.
    kernel = RadialKernel(degrees, wavenumbers, short, matrices(2 * l)[0])
    return Solvent(fluid.model, units.kelvin, species, kernel, splitting)
