"""The Lennard-Jones field on a molecule whose sites are not all at its centre.

A steep wall is no short series of moments, so the field is kept for each *pose*: each distinct way
in which the orientation rule places those sites. The best pose's field goes to the number
component, and `penalties` holds how much worse each pose is.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from parallel_moz.moments.harmonic_basis import fingerprint
from parallel_moz.moments.rotations import rotation_rule
from parallel_moz.solute.lennard_jones import LennardJones
from parallel_moz.solute.mesh import Mesh
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Species

_WORST = -1e4  # kT: no reaction field lifts this, and single precision holds it


class Poses(NamedTuple):
    """An orientation rule: each node's moments, weight and pose, and each pose's arms (Å)."""

    nodes: np.ndarray
    weights: np.ndarray
    pose: np.ndarray
    arms: np.ndarray


@lru_cache(maxsize=8)
def poses_of(species: Species, degree: int | None) -> Poses:
    """The rule of this degree, without the nodes that the molecule's symmetry repeats."""
    molecule, basis = species.molecule, species.basis
    rotations, weights = rotation_rule(degree or max(7, 2 * max(basis.degrees) + 1))
    cores = np.flatnonzero(molecule.epsilon)
    arms = np.vstack([sites[cores] @ rotations.swapaxes(1, 2) for sites in molecule.positions])
    values = np.vstack([basis.evaluate(rotations, s) for s in range(len(basis.weights))])
    # A sum over sites does not tell equal ones apart.
    kinds = (molecule.sigma + np.pi * molecule.epsilon)[cores]
    marks = np.round(np.cos(arms @ [0.71, 0.43, 0.97] + 0.3) @ kinds, 8)
    _, first_of_pose, pose = np.unique(marks, return_index=True, return_inverse=True)
    keys = fingerprint(np.column_stack([values, pose]))
    _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
    shares = np.bincount(merged, np.outer(basis.weights, weights).ravel())
    return Poses(values[first], shares, pose[first], arms[first_of_pose])


class OffCentre:
    """Stands in for `LennardJones`. The ideal term fills `populations`, each pose's density."""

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
        self._sites = [
            LennardJones(mesh, solute, positions, molecule.site(index), kt)
            for index in np.flatnonzero(molecule.epsilon)
        ]
        self.penalties = self.grid.field(len(self.poses.arms))
        self.populations = self.grid.field(0)

    def _phases(self, arms: np.ndarray) -> Iterator[np.ndarray]:
        for angle in arms.astype(self.grid.dtype) @ self.grid.wavevectors:
            yield np.cos(angle) + 1j * np.sin(angle)

    def add_to(self, field: np.ndarray) -> None:
        """Add the best pose's field to the species' number component. Collective."""
        spectra = [site.smooth_spectrum() for site in self._sites]
        for arms, own in zip(self.poses.arms, self.penalties, strict=True):
            smooth = self.grid.spectrum()
            for spectrum, phase in zip(spectra, self._phases(arms), strict=True):
                smooth += spectrum * phase
            self.grid.backward(smooth, own)
            for site, arm in zip(self._sites, arms, strict=True):
                site.add_near(own, arm)
        np.maximum(self.penalties, _WORST, out=self.penalties)
        best = self.penalties.max(axis=0)
        self.penalties -= best
        field += best

    def gradient(self, density: np.ndarray) -> np.ndarray:
        """This rank's share (atoms, 3) of ∂/∂position of the mean field. Collective."""
        spectra, out = self.grid.spectrum(len(self._sites)), np.zeros(3)
        for arms, population in zip(self.poses.arms, self.populations, strict=True):
            spectra += self.grid.forward(population) * np.conj(list(self._phases(arms)))
            for site, arm in zip(self._sites, arms, strict=True):
                out = out + site.near_gradient(population, arm)
        pairs = zip(self._sites, spectra, strict=True)
        return out + sum(site.smooth_gradient(spectrum) for site, spectrum in pairs)
