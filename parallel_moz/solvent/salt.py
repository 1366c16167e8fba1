"""Salt water, as a mixture of the water and two ions.

Water keeps its direct correlation, and each ion has the one it has with water when dilute. Ions
that the water has been averaged over, with c = C_ii + C_iw Q_w C_wi, are Lennard-Jones spheres in
a dielectric. With ψ = l q q' exp(-κr)/r, and l the Bjerrum length,

    c(r) = exp(-βu_LJ - ψ) - 1 + ψ - l q q'/r,

which is the HNC closure on Debye and Hückel's solution.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from parallel_moz.moments.harmonic_basis import HarmonicBasis
from parallel_moz.moments.harmonics import moment_indices
from parallel_moz.operators.radial_kernel import RadialKernel, isotropic_average
from parallel_moz.solvent.ions import DiluteIons, load_ions
from parallel_moz.solvent.model import Molecule, Solvent, Species, coulomb_kernel, ionic_wavenumbers
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import COULOMB, MOLAR

MOST_SALT = 1.0  # mol/L
_LEAST_SALT = 1e-30  # less would underflow, and could not change a result
_RADIAL_STEP, _RADIAL_REACH = 0.1, 24.0  # Å


def _resample(old: np.ndarray, values: np.ndarray, odd: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Interpolate matrices linearly in k where `odd`, and elsewhere in k², to keep their parity."""
    row = np.clip(np.searchsorted(old, new) - 1, 0, len(old) - 2)
    low, high = old[row], old[row + 1]
    linear = np.minimum((new - low) / (high - low), 1)[:, None, None]
    square = np.minimum((new**2 - low**2) / (high**2 - low**2), 1)[:, None, None]
    return values[row] + np.where(odd, linear, square) * (values[row + 1] - values[row])


def _between_ions(
    ions: Sequence[Molecule], density: float, kt: float, bjerrum: float, k: np.ndarray
) -> np.ndarray:
    """c(k), as (wavenumbers, ions, ions)."""
    charges, sigma, epsilon = np.array([np.r_[i.charges, i.sigma, i.epsilon] for i in ions]).T
    kappa = np.sqrt(4 * np.pi * bjerrum * density * charges @ charges)
    r = np.arange(_RADIAL_STEP / 2, _RADIAL_REACH, _RADIAL_STEP)[:, None, None]
    strength = bjerrum * np.outer(charges, charges)
    six = (np.add.outer(sigma, sigma) / (2 * r)) ** 6
    psi = strength * np.exp(-kappa * r) / r
    energy = 4 * np.sqrt(np.outer(epsilon, epsilon)) / kt * six * (six - 1) + psi
    # ψ²/2 reaches as far as the Debye length, and is transformed in closed form.
    rest = (np.expm1(-energy) + psi - psi**2 / 2) * np.cos(np.pi / 2 * (r / _RADIAL_REACH) ** 4)
    waves = np.sin(np.outer(k, r)) * (4 * np.pi * _RADIAL_STEP)
    k = k[:, None, None]
    tail = 2 * np.pi * strength**2 * np.arctan(k / (2 * kappa))
    return (np.tensordot(waves, rest * r, 1) + tail - 4 * np.pi * strength / k) / k


@lru_cache(maxsize=8)
def add_salt(water: Solvent, molar: float, dilute: DiluteIons | None = None) -> Solvent:
    """Water with this much NaCl (mol/L), at the same pressure. With none it is `water` itself."""
    if not 0 <= molar <= 1.01 * MOST_SALT:  # with room for a derivative by temperature
        raise InputError(f"salt must be from 0 to {MOST_SALT:g} mol/L, not {molar:g}")
    if molar == 0:
        return water
    if water.ions:
        raise InputError(f"{water.name} already holds ions")
    dilute, density = dilute or load_ions(water), max(molar, _LEAST_SALT) * MOLAR
    size, short = water.size, water.short_range
    channel, l, m = moment_indices(water.degrees)
    k = ionic_wavenumbers(short.wavenumbers)
    own, added = slice(0, size), slice(size, None)
    values = np.zeros((len(k), size + len(dilute.ions), size + len(dilute.ions)))
    values[:, own, own] = _resample(short.wavenumbers, short.values, np.add.outer(l, l) % 2, k)
    cross = dilute.short_range[:, channel] * (m == 0)[:, None]
    values[:, own, added] = _resample(dilute.wavenumbers, cross, l[:, None] % 2, k)
    values[:, added, own] = values[:, own, added].swapaxes(1, 2)

    displaced = density * water.structure_factor_0 * (1 - water.density * cross[0, 0]).sum()
    species = (
        replace(water.species[0], density=water.density - displaced),
        *(Species(one, HarmonicBasis.spanning([]), density) for one in dilute.ions),
    )
    direct = values + coulomb_kernel(species, water.temperature, water.splitting, k)
    stiffness = np.eye(size) / species[0].density - direct[:, own, own]
    mediated = direct[:, added, own] @ np.linalg.solve(stiffness, direct[:, own, added])
    # Water screens the ions with the dielectric constant that it has at its new density.
    thinned = replace(water, species=species[:1])
    bjerrum = COULOMB / water.kt * (1 - thinned.screening(np.zeros(1))[0])
    effective = _between_ions(dilute.ions, density, water.kt, bjerrum, k)
    values[:, added, added] = effective - mediated - direct[:, added, added]

    degrees = water.degrees + (0,) * len(dilute.ions)
    uniform = isotropic_average(degrees, values[0])
    uniform[own, own] = short.uniform
    if rise := water.constants.salt_barrier * molar:  # salt raises the surface tension
        water = water.with_constants(barrier=(water.constants.barrier or 0.0) + rise)
    return replace(
        water,
        name=f"{water.name} + {molar:g} M NaCl",
        species=species,
        short_range=RadialKernel(degrees, k, values, uniform),
        provenance={**water.provenance, "salt": molar},
    )
