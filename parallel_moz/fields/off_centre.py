"""The field on a molecule whose Lennard-Jones sites are not all at its centre.

A wall is no short series of moments, and such a molecule's charges come too near to the solute's
for its multipoles to converge. So the field is summed over its sites for each *pose*: each distinct
way in which the orientation rule places them. The best pose's Lennard-Jones field goes to the
number component, and `penalties` holds the rest.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from parallel_moz.fields.coulomb import Coulomb, periodic_green
from parallel_moz.fields.lennard_jones import LennardJones
from parallel_moz.fields.mesh import Mesh
from parallel_moz.fields.source import Distribution, Source
from parallel_moz.moments.harmonic_basis import row_keys
from parallel_moz.moments.rotations import rotation_rule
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


@lru_cache(maxsize=8)
def poses_of(species: Species, degree: int | None) -> Poses:
    """The rule of this degree, without the nodes that the molecule's symmetry repeats."""
    molecule, basis = species.molecule, species.basis
    rotations, weights = rotation_rule(degree or basis.default_quadrature)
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
        cores = self.poses.arms[:, molecule.epsilon > 0]
        _, first, self._shared = np.unique(
            row_keys(cores.reshape(len(cores), -1)), return_index=True, return_inverse=True
        )
        self._core_arms = cores[first]
        self._sites = [
            LennardJones(mesh, solute, positions, molecule.site(index), kt)
            for index in np.flatnonzero(molecule.epsilon)
        ]
        self.penalties = self.grid.field(len(self.poses.arms))
        #: Only `gradient` reads this, for scripts that call `Functional.fields`.
        self.populations = self.grid.field(0)

    def _phases(self, arms: np.ndarray) -> Iterator[np.ndarray]:
        for angle in arms.astype(self.grid.dtype) @ self.grid.wavevectors:
            yield np.cos(angle) + 1j * np.sin(angle)

    def add_to(self, field: np.ndarray) -> None:
        """Add the best pose's field to the species' number component. Collective."""
        spectra = [site.smooth_spectrum() for site in self._sites]
        own = self.grid.field()
        for index, arms in enumerate(self._core_arms):
            smooth = self.grid.spectrum()
            for spectrum, phase in zip(spectra, self._phases(arms), strict=True):
                smooth += spectrum * phase
            self.grid.backward(smooth, own)
            for site, arm in zip(self._sites, arms, strict=True):
                site.add_near(own, arm)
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
            spectra += self.grid.forward(population) * np.conj(list(self._phases(arms)))
            for site, arm in zip(self._sites, arms, strict=True):
                out = out + site.near_gradient(population, arm)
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
