"""The field on a molecule whose Lennard-Jones sites are not all at its centre.

A wall is no short series of moments, and such a molecule's charges come too near to the solute's
for its multipoles to converge. So the field is summed over its sites for each *pose*: each distinct
way in which the orientation rule places them. The best pose's Lennard-Jones field goes to the
number component, and `penalties` holds the rest.
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from parallel_moz.fields.coulomb import Coulomb, periodic_green
from parallel_moz.fields.lennard_jones import LennardJones
from parallel_moz.fields.mesh import Mesh
from parallel_moz.fields.source import Distribution, Source
from parallel_moz.moments.harmonic_basis import row_keys
from parallel_moz.moments.rotations import frames_along, rotation_rule, sphere_rule
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Molecule, Solvent, Species
from parallel_moz.support.units import COULOMB

# A hydrogen with no core may come this many times nearer to a charge than a centre may.
_SITE_ALLOWANCE = 4.0
# A pose this far up the wall is left uncharged: a bare hydrogen there could fall on a charge.
_FORBIDDEN_POSE = -60.0
_KEY_WAVEVECTOR, _KEY_PHASE = (0.71, 0.43, 0.97), 0.3  # 1/Å and radians
_WORST = -1e4  # kT: no reaction field lifts this, and single precision holds it


class Poses(NamedTuple):
    """An orientation rule: each node's moments, weight and pose, and each pose's arms (Å)."""

    nodes: np.ndarray
    weights: np.ndarray
    pose: np.ndarray
    arms: np.ndarray


def _pose_keys(molecule: Molecule, arms: np.ndarray) -> np.ndarray:
    """A number for each orientation, equal for those that put equal sites in the same places.

    Turning a methyl group by 120° swaps its hydrogens, which changes `arms` (orientations, sites,
    3) but not the energy. So the key is a sum over sites, Σ kind cos(k · arm + phase), which no
    swap of equal sites can change. `kind` mixes a site's charge, sigma and epsilon with irrational
    factors, so that unlike sites differ. k is arbitrary but along no axis of symmetry, and the
    phase tells an arm from its opposite. Unlike poses agree to 8 decimals only by chance.
    """
    kinds = np.e * molecule.charges + (np.pi + molecule.sigma) * molecule.epsilon
    return np.round(np.cos(arms @ _KEY_WAVEVECTOR + _KEY_PHASE) @ kinds, 8)


def _spins(angles: np.ndarray) -> np.ndarray:
    """Rotations (n, 3, 3) about z."""
    cosine, sine, zero = np.cos(angles), np.sin(angles), 0 * angles
    return np.array([[cosine, sine, zero], [-sine, cosine, zero], [zero, zero, zero + 1]]).T


def _fold(species: Species) -> int:
    """The order of z as an axis of the molecule and its moments, if that is 3 to 6; or 1."""
    molecule, basis, folds = species.molecule, species.basis, np.array([1, 3, 4, 5, 6, 7])
    turns, is_same = _spins(2 * np.pi / folds), np.ones(len(folds), bool)
    for conformer, sites in enumerate(molecule.positions):
        keys = _pose_keys(molecule, sites @ turns.swapaxes(1, 2))
        values = np.column_stack([keys, basis.evaluate(turns, conformer)])
        is_same &= abs(values - values[0]).max(axis=1) < 1e-7
    return int(folds[is_same].max()) % 7 or 1  # only a linear molecule has 7


def _rule(species: Species, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """`rotation_rule`, whose spins about an n-fold axis need only cover 1/n of a turn."""
    if (fold := _fold(species)) == 1:
        return rotation_rule(degree)
    (directions, weights), count = sphere_rule(degree), degree // fold + 1
    spins = _spins(2 * np.pi / fold * np.arange(count) / count)
    rotations = frames_along(directions)[:, None] @ spins
    return rotations.reshape(-1, 3, 3), np.repeat(weights / count, count)


@lru_cache(maxsize=8)
def poses_of(species: Species, degree: int | None) -> Poses:
    """The rule of this degree, without the nodes that the molecule's symmetry repeats."""
    molecule, basis = species.molecule, species.basis
    rotations, weights = _rule(species, degree or basis.default_quadrature)
    arms = np.vstack([sites @ rotations.swapaxes(1, 2) for sites in molecule.positions])
    values = np.vstack([basis.evaluate(rotations, s) for s in range(len(basis.weights))])
    _, first_of_pose, pose = np.unique(
        _pose_keys(molecule, arms), return_index=True, return_inverse=True
    )
    # Two nodes are one if they have the same pose and the same moments.
    keys = row_keys(np.column_stack([values, pose]))
    _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
    shares = np.bincount(merged, np.outer(basis.weights, weights).ravel())
    return Poses(values[first], shares, pose[first], arms[first_of_pose])


class _EqualSites(LennardJones):
    """The field on several sites with one sigma and epsilon, in one pass over the solute."""

    def at(self, arms: np.ndarray) -> LennardJones:
        """Its direct sums see one copy of the solute for each of these arms (sites, 3)."""
        copies = copy(self)
        copies.positions = (self.positions - arms[:, None]).reshape(-1, 3)
        copies._sigma, copies._depth = (np.tile(a, len(arms)) for a in (self._sigma, self._depth))
        return copies


class OffCentre:
    """The sums over a species' sites, for every pose. `populations` are the poses' densities."""

    def __init__(
        self,
        mesh: Mesh,
        solute: Solute,
        positions: np.ndarray,
        species: Species,
        kt: float,
        degree: int | None,
    ) -> None:
        self.grid, self.poses = mesh.grid, poses_of(species, degree)
        molecule = species.molecule
        self._charges, self._scale = molecule.charges, -COULOMB / kt
        self._coulomb: Coulomb | None = None
        # Poses that differ only in sites with no core share their Lennard-Jones field.
        cores = replace(molecule, charges=0 * molecule.charges)
        _, first, self._shared = np.unique(
            _pose_keys(cores, self.poses.arms), return_index=True, return_inverse=True
        )
        self._core_arms = self.poses.arms[first]
        kinds: dict[tuple[float, float], list[int]] = {}
        for index in np.flatnonzero(molecule.epsilon).tolist():
            kinds.setdefault((molecule.sigma[index], molecule.epsilon[index]), []).append(index)
        self._kinds = list(kinds.values())
        self._sites = [
            _EqualSites(mesh, solute, positions, molecule.site(kind[0]), kt) for kind in self._kinds
        ]
        self.penalties = self.grid.field(len(self.poses.arms))
        #: Only `gradient` reads this, for scripts that call `Functional.fields`.
        self.populations = self.grid.field(0)

    def _phases(self, arms: np.ndarray) -> Iterator[np.ndarray]:
        for angle in arms.astype(self.grid.dtype) @ self.grid.wavevectors:
            yield np.cos(angle) + 1j * np.sin(angle)

    def _structure_factors(self, arms: np.ndarray) -> np.ndarray:
        """Σ exp(ik · arm) over each kind of core, in one pose."""
        angles = (
            arms[kind].astype(self.grid.dtype) @ self.grid.wavevectors for kind in self._kinds
        )
        return np.array([np.cos(a).sum(axis=0) + 1j * np.sin(a).sum(axis=0) for a in angles])

    def add_to(self, field: np.ndarray) -> None:
        """Add the best pose's field to the species' number component. Collective."""
        spectra = np.array([site.smooth_spectrum() for site in self._sites])
        own = self.grid.field()
        for index, arms in enumerate(self._core_arms):
            self.grid.backward((spectra * self._structure_factors(arms)).sum(axis=0), own)
            for site, kind in zip(self._sites, self._kinds, strict=True):
                site.at(arms[kind]).add_near(own)
            self.penalties[self._shared == index] = np.maximum(own, _WORST)
        best = self.penalties.max(axis=0)
        self.penalties -= best
        field += best

    def _smooth_coupling(self, arms: np.ndarray, green: np.ndarray) -> np.ndarray:
        """What turns the solute's charge into a pose's field, less that on the net charge."""
        pairs = zip(self._charges.tolist(), self._phases(arms), strict=True)
        coupling = green * sum(charge * (phase - 1) for charge, phase in pairs)
        # The limit at k = 0 keeps the second moment from feeling the cell's background.
        coupling[self.grid.uniform] = -2 * np.pi / 3 * self._charges @ (arms**2).sum(axis=1)
        return (self._scale * coupling).astype(self.grid.complex_dtype)

    def charge(self, coulomb: Coulomb, number: np.ndarray, core: float) -> None:
        """Add the charges' field; the direct sum only where a pose is above `core`. Collective."""
        self._coulomb, closest = coulomb, np.array(np.inf)
        green = periodic_green(self.grid, coulomb.splitting)
        for arms, own in zip(self.poses.arms, self.penalties, strict=True):
            wall = number + own
            own += self.grid.backward(self._smooth_coupling(arms, green) * coulomb.charge)
            for site in np.flatnonzero(self._charges):
                reached = coulomb.add_on_site(own, self._charges[site], arms[site], core, wall)
                closest = np.minimum(closest, reached * _SITE_ALLOWANCE**2)
        coulomb.require_covered(closest)

    def charge_gradient(self, coulomb: Coulomb, populations: np.ndarray) -> np.ndarray:
        """This rank's share (atoms, 3) of ∂/∂position of the charges' mean field. Collective."""
        grid, out = self.grid, np.zeros_like(coulomb.positions)
        green, smooth = periodic_green(grid, coulomb.splitting), grid.spectrum()
        for arms, population in zip(self.poses.arms, populations, strict=True):
            smooth += self._smooth_coupling(arms, green).conj() * grid.forward(population)
            for site in np.flatnonzero(self._charges):
                out += coulomb.site_gradient(population, self._charges[site], arms[site])
        return out + coulomb.solute.charges[:, None] * coulomb.mesh.gradient(smooth)

    def core_gradient(self, populations: np.ndarray) -> np.ndarray:
        """The same for the Lennard-Jones field."""
        spectra, out = self.grid.spectrum(len(self._sites)), np.zeros(3)
        for index, arms in enumerate(self._core_arms):
            population = populations[self._shared == index].sum(axis=0)
            spectra += self.grid.forward(population) * self._structure_factors(arms).conj()
            for site, kind in zip(self._sites, self._kinds, strict=True):
                pulls = site.at(arms[kind]).near_gradient(population)
                out = out + pulls.reshape(len(kind), -1, 3).sum(axis=0)
        pairs = zip(self._sites, spectra, strict=True)
        return out + sum(site.smooth_gradient(spectrum) for site, spectrum in pairs)

    def gradient(self, density: np.ndarray) -> np.ndarray:
        """Both gradients together, at the stored `populations`."""
        out = self.core_gradient(self.populations)
        return out + self.charge_gradient(self._coulomb, self.populations) if self._coulomb else out


class OffCentreCores(Source):
    """The Lennard-Jones field on the poses of the species with this index."""

    def __init__(self, sites: OffCentre, solvent: Solvent, species: int) -> None:
        self._sites, self._species = sites, species
        self._number, self._kt = solvent.numbers[species], solvent.kt

    def add_field(self, field: np.ndarray) -> None:
        self._sites.add_to(field[self._number])

    def energy(self, liquid: Distribution) -> float:
        """That of the penalties, which hold the charges' field too once it is on."""
        return -self._kt * self._sites.grid.inner(
            self._sites.penalties, liquid.poses[self._species]
        )

    def gradient(self, liquid: Distribution) -> np.ndarray:
        pull = self._sites.core_gradient(liquid.poses[self._species])
        return -self._kt * self._sites.grid.team.sum(pull)


class OffCentreCharges(Source):
    """The field of the solute's charges on the same poses."""

    def __init__(self, sites: OffCentre, coulomb: Coulomb, species: int) -> None:
        self._sites, self._coulomb, self._species = sites, coulomb, species

    def add_field(self, field: np.ndarray) -> None:
        number = field[self._coulomb.solvent.numbers[self._species]]
        self._sites.charge(self._coulomb, number, _FORBIDDEN_POSE)

    def gradient(self, liquid: Distribution) -> np.ndarray:
        pull = self._sites.charge_gradient(self._coulomb, liquid.poses[self._species])
        return -self._coulomb.solvent.kt * self._sites.grid.team.sum(pull)
