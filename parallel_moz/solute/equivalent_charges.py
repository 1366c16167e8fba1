"""Point charges whose potential in the solvent is that of an electron density.

Outside a surface that encloses a solute's charge, the potential follows from its values on that
surface. So it is sampled at *probes* on spheres between the atoms and the solvent, and
reproduced by charges at *sites*: the atoms, and twelve points about each heavy atom, which carry
its dipole, its quadrupole and part of its octupole. The charges are linear in the potential.

The net charge is fitted too. An electron at r beyond a sphere of radius a then counts as a/r of
itself, and feels a reaction potential that decays outwards and has no well at any solvent molecule.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
from scipy.integrate import lebedev_rule
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import erf

from parallel_moz.solute.model import Solute
from parallel_moz.solute.potential_sites import SITE_NAME

_WATER_SIGMA, _LEAST_RADIUS = 3.15, 1.6  # Å
# A sphere's radius, as a share of the Lennard-Jones contact distance. With diffuse basis sets this
# best matches a direct sum of the exact potential over the solvent's moments, for neutral solutes.
_APPROACH = 0.7
_BURIED = 0.8  # of another sphere's radius, at which a probe's weight has faded to zero
_PROBE_DEGREE = 17  # 110 probes on a sphere
_ARM = 0.5  # Å from an atom to its sites
# The corners of a cuboctahedron, which has the symmetry of the probes and of the grid.
_CORNERS = np.unique(
    [corner for x, y in product((1, -1), repeat=2) for corner in permutations((x, y, 0))], axis=0
) / np.sqrt(2)
# The penalties on a charge. They only settle combinations that have no potential outside.
_ON_ATOMS, _ON_SITES = 1e-5, 1e-3
# A conductor's charges are blurred (Å), and a probe with little area resists them.
_BLUR, _OWN_POTENTIAL = 0.4, 0.3


class Pulls(NamedTuple):
    """A derivative by each atom's position (atoms, 3), and by a rotation of the axes (3,)."""

    atoms: np.ndarray
    torque: np.ndarray


def probe_radii(atoms: Solute) -> np.ndarray:
    """The radius of each atom's sphere, in Å."""
    contact = (atoms.sigma * (atoms.epsilon > 0) + _WATER_SIGMA) / 2
    return np.maximum(_APPROACH * contact, _LEAST_RADIUS)


def _fade(ratio: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A step from 0 at `_BURIED` to 1 at 1, with two continuous derivatives, and its slope."""
    x = np.clip((ratio - _BURIED) / (1 - _BURIED), 0, 1)
    return x**3 * (10 - 15 * x + 6 * x**2), 30 * (x * (1 - x)) ** 2 / (1 - _BURIED)


class EquivalentCharges:
    """The fit for these atoms. Sites and probes are laid out along the rows of `axes`.

    `sites` (sites, 3) begin with the atoms, and `probes` is (probes, 3); both are in Å.
    Potentials are in e/Å.
    """

    def __init__(self, atoms: Solute, axes: np.ndarray) -> None:
        self.atoms, centres, count = atoms, atoms.positions, len(atoms)
        is_hydrogen = atoms.atomic_numbers == 1
        heavy = np.flatnonzero((atoms.epsilon > 0) & (~is_hydrogen | is_hydrogen.all()))
        #: The atom that each site belongs to.
        self.owners = np.r_[np.arange(count), np.repeat(heavy, len(_CORNERS))]
        arms = np.tile(_ARM * _CORNERS @ axes, (len(heavy), 1))
        self.sites = centres[self.owners] + np.r_[np.zeros((count, 3)), arms]

        directions, shares = lebedev_rule(_PROBE_DEGREE)
        self._radii = probe_radii(atoms)
        spheres = np.repeat(np.arange(count), len(shares))
        probes = centres[spheres] + np.kron(self._radii[:, None], directions.T @ axes)
        exposed = _fade(cdist(probes, centres) / self._radii)[0].prod(axis=1)
        kept = exposed > 1e-10
        self.probes, self._spheres = probes[kept], spheres[kept]
        self._weights = (exposed * np.kron(self._radii**2, shares))[kept]

        self._coulomb = 1 / cdist(self.probes, self.sites)
        root = np.sqrt(self._weights)
        penalty = np.diag(np.where(np.arange(len(self.sites)) < count, _ON_ATOMS, _ON_SITES))
        basis, self._triangle = np.linalg.qr(np.r_[root[:, None] * self._coulomb, penalty])
        #: (sites, probes): it turns the potential at the probes into the sites' charges.
        self.matrix = solve_triangular(self._triangle, basis[: len(root)].T * root)

    def solute(self, charges: np.ndarray) -> Solute:
        """The atoms and their further sites, with these charges."""
        atoms, extra = self.atoms, self.owners[len(self.atoms) :]
        padding = (0, len(extra))
        return replace(
            atoms,
            positions=self.sites,
            charges=charges,
            sigma=np.pad(atoms.sigma, padding),
            epsilon=np.pad(atoms.epsilon, padding),
            atomic_numbers=np.pad(atoms.atomic_numbers, padding),
            names=(*atoms.names, *[SITE_NAME] * len(extra)),
            residues=tuple(atoms.residues[owner] for owner in self.owners if atoms.residues),
            polarizability=None,
        )

    def misfit(self, potential: np.ndarray) -> tuple[float, float]:
        """The root mean square, over the surface, of what the charges miss and of the potential."""
        missed = potential - self._coulomb @ (self.matrix @ potential)
        error, size = np.average([missed**2, potential**2], axis=1, weights=self._weights) ** 0.5
        return float(error), float(size)

    @cached_property
    def _capacitance(self) -> tuple[np.ndarray, bool]:
        """The factors of the Coulomb matrix between blurred charges at the probes."""
        distances = np.maximum(cdist(self.probes, self.probes), 1e-9)
        own = np.diag(_OWN_POTENTIAL / np.sqrt(self._weights))
        return cho_factor(erf(distances / _BLUR) / distances + own)

    def conductor_charges(self, potential: np.ndarray) -> np.ndarray:
        """The charges (probes,) that the potential would induce on the surface of a conductor."""
        return -cho_solve(self._capacitance, potential, check_finite=False)

    def pulls(self, potential: np.ndarray, reaction: np.ndarray, slopes: np.ndarray) -> Pulls:
        """The derivative of `reaction` · charges as the sites and probes move with their atoms.

        `potential` is that at the probes, and `slopes` (probes, 3) is its gradient there; what
        causes it is held still.
        """
        charges = self.matrix @ potential
        half = solve_triangular(self._triangle, reaction, trans="T")
        dual = solve_triangular(self._triangle, half)
        on_surface = reaction @ self.matrix
        missed = potential - self._coulomb @ charges
        pairs = np.outer(self._weights * missed, dual) - np.outer(on_surface, charges)
        on_probes, on_sites = _along_lines(-pairs * self._coulomb**3, self.probes, self.sites)

        centres = self.atoms.positions
        distances = cdist(self.probes, centres)
        step, slope = _fade(distances / self._radii)
        fading = (on_surface * missed)[:, None] * slope / (step * self._radii * distances)
        by_weight, on_atoms = _along_lines(fading, self.probes, centres)
        on_probes += by_weight + on_surface[:, None] * slopes

        owners, forces = np.r_[self.owners, self._spheres], np.r_[on_sites, on_probes]
        np.add.at(on_atoms, owners, forces)
        arms = np.r_[self.sites, self.probes] - centres[owners]
        return Pulls(on_atoms, np.cross(arms, forces).sum(axis=0))


def _along_lines(
    factors: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradients of Σ f(|a - b|) by both sets of points, given f'/r for each pair."""
    return (
        factors.sum(axis=1)[:, None] * first - factors @ second,
        factors.sum(axis=0)[:, None] * second - factors.T @ first,
    )
