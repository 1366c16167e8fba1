"""Spheres that carry a point dipole, rigid or polarizable."""

from __future__ import annotations

import math

import numpy as np

from parallel_moz.moments.dipoles import radial_rule
from parallel_moz.moments.harmonic_basis import HarmonicBasis
from parallel_moz.solvent.model import Molecule, Species
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import BOLTZMANN, COULOMB

# A point dipole is two opposite charges (e) of this size, placed evenly about the centre.
_POLE = 100.0


def rigid_dipole_species(
    name: str, density: float, dipole: float, sigma: float, epsilon: float
) -> Species:
    """A Lennard-Jones sphere (Å, kcal/mol) with a dipole (e Å) along z, at a density in Å⁻³."""
    _require_sizes(name, {"density": density}, dipole=dipole, sigma=sigma, epsilon=epsilon)
    rule = (np.array([math.sqrt(3)]), np.ones(1))
    return _sphere(name, density, dipole / math.sqrt(3), rule, (sigma, epsilon))


def polarizable_species(
    name: str,
    density: float,
    polarizability: float,
    temperature: float,
    sigma: float,
    epsilon: float,
) -> Species:
    """A Lennard-Jones sphere whose dipole is Gaussian, with the variance α kT in each component.

    The polarizability α is in Å³. The conformers are a quadrature over the dipole's length.
    """
    positive = {"density": density, "temperature": temperature}
    _require_sizes(name, positive, polarizability=polarizability, sigma=sigma, epsilon=epsilon)
    spread = math.sqrt(polarizability * BOLTZMANN * temperature / COULOMB)
    return _sphere(name, density, spread, radial_rule(), (sigma, epsilon))


def _require_sizes(name: str, positive: dict[str, float], **others: float) -> None:
    for key, value in (positive | others).items():
        if not math.isfinite(value) or value < 0 or (value == 0 and key in positive):
            bound = "positive" if key in positive else "zero or more"
            raise InputError(f"the {key} of {name} must be finite and {bound}, not {value:g}")


def _sphere(
    name: str,
    density: float,
    spread: float,
    rule: tuple[np.ndarray, np.ndarray],
    site: tuple[float, float],
) -> Species:
    """Its dipole is `spread` times each of the rule's lengths, whose mean square is 3."""
    lengths, weights = rule
    positions = np.zeros((len(lengths), 3, 3))
    positions[:, :, 2] = np.outer(spread * lengths / (2 * _POLE), [0, 1, -1])
    charges = np.array([0, _POLE, -_POLE])
    molecule = Molecule(name, ("C", "P", "N"), positions, charges, *np.outer(site, [1.0, 0, 0]))
    basis = HarmonicBasis.spanning([np.outer(lengths, [0, 1, 0])], weights)
    return Species(molecule, basis, density)
