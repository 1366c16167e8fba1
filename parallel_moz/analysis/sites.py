"""Likely places of solvent molecules, each with its occupancy and its likeliest orientation."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from parallel_moz.analysis import fields
from parallel_moz.analysis.atoms import nodes_near
from parallel_moz.moments.harmonic_basis import HarmonicBasis
from parallel_moz.moments.rotations import rotation_rule
from parallel_moz.solute.placement import Placement
from parallel_moz.support.errors import InputError

if TYPE_CHECKING:
    from parallel_moz.core.result import Result

#: Å. A site is a sphere of this radius, and sites do not overlap.
RADIUS = 1.2
_BLUR = 0.5  # Å: the standard deviation of the Gaussian under which peaks are sought
_TURNS = np.array(list(product((0, -1, 1), repeat=3)))


class Site(NamedTuple):
    """In the user's frame: the `centre` and `atoms` (sites, 3) of the likeliest molecule, in Å.

    `occupancy` is the mean number of molecules within `RADIUS`, and `peak` the blurred density over
    the bulk's. `dipole` is their mean dipole over one molecule's, so its length runs from 0 to 1.
    `nearest` is the index of the solute's closest atom that is not a hydrogen, at `distance`.
    """

    centre: np.ndarray
    atoms: np.ndarray
    occupancy: float
    peak: float
    dipole: np.ndarray
    nearest: int
    distance: float


def _climb(placement: Placement, density: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The top of the blurred density, between the nodes, by the mean-shift iteration."""
    blur = max(_BLUR, 0.7 * placement.spacing.max())
    nodes, arms = nodes_near(placement, start, 4 * blur)
    values, shift = density[nodes], np.zeros(3)
    for _ in range(12):
        weights = values * np.exp(-((arms - shift) ** 2).sum(axis=1) / (2 * blur**2))
        shift = weights @ arms / weights.sum()
    return start + shift


def _peaks(placement: Placement, g: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The places on the grid and the heights of the maxima, less those too near a higher one."""
    blurred = ndimage.gaussian_filter(g, _BLUR / placement.spacing, mode="wrap")
    is_top = (blurred == ndimage.maximum_filter(blurred, 3, mode="wrap")) & (blurred >= threshold)
    order = np.argsort(-blurred[is_top], kind="stable")
    places = [_climb(placement, g, node * placement.spacing) for node in np.argwhere(is_top)[order]]
    # The second remainder catches a tiny negative number that the first rounded up to the length.
    centres = np.reshape(places, (-1, 3)) % placement.lengths % placement.lengths
    tree, kept = KDTree(centres, boxsize=placement.lengths), np.zeros(len(centres), bool)
    for index, centre in enumerate(centres):
        kept[index] = not kept[tree.query_ball_point(centre, 2 * RADIUS)].any()
    return centres[kept], blurred[is_top][order][kept]


def likeliest_pose(basis: HarmonicBasis, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rotation (n, 3, 3) and conformer at the top of each distribution ⟨f⟩·f; ⟨f⟩ is (n, M)."""
    coarse, count = rotation_rule(11)[0], len(basis.weights)
    scores = [w * means @ basis.evaluate(coarse, s).T for s, w in enumerate(basis.weights)]
    best = np.argmax(np.stack(scores, axis=1).reshape(len(means), count * len(coarse)), axis=1)
    conformers, rotations = best // len(coarse), coarse[best % len(coarse)]
    for angle in 0.3 * 0.7 ** np.arange(10):
        tried = rotations[:, None] @ Rotation.from_rotvec(angle * _TURNS).as_matrix()
        values = basis.evaluate(tried.reshape(-1, 3, 3), np.repeat(conformers, len(_TURNS)))
        fits = np.einsum("ntm,nm->nt", values.reshape(*tried.shape[:2], -1), means)
        rotations = tried[np.arange(len(means)), np.argmax(fits, axis=1)]
    return rotations, conformers


def sphere_sums(placement: Placement, field: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The integrals (n, ...) of a field (..., x, y, z) within `RADIUS` of places on the grid."""
    sums, edge = np.empty((len(centres), *field.shape[:-3])), float(placement.spacing.mean())
    for index, centre in enumerate(centres):
        (x, y, z), arms = nodes_near(placement, centre, RADIUS + edge / 2)
        # A node on the surface counts in part, and the parts are scaled to the sphere's volume.
        inside = np.clip((RADIUS - np.linalg.norm(arms, axis=1)) / edge + 0.5, 0, 1)
        sums[index] = field[..., x, y, z] @ inside / inside.sum()
    return 4 / 3 * np.pi * RADIUS**3 * sums


def _nearest_atoms(result: Result, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    solute, placement = result.solute, result.placement
    heavy = np.flatnonzero((solute.atomic_numbers != 1) & (solute.epsilon > 0))
    heavy = heavy if len(heavy) else np.arange(len(solute))
    atoms, box = placement.to_grid(solute.positions[heavy]), placement.lengths
    tree = KDTree(atoms % box % box, boxsize=box) if placement.periodic else KDTree(atoms)
    distances, nearest = tree.query(centres)
    return heavy[nearest], distances


def find_sites(result: Result, threshold: float = 1.5, species: str | None = None) -> list[Site]:
    """The peaks of one species' density that reach `threshold` times the bulk's. Collective.

    The highest comes first.
    """
    if not threshold > 1:
        raise InputError(
            f"the threshold is a multiple of the bulk density above 1, not {threshold:g}"
        )
    placement, index = result.placement, fields.species_index(result.solvent, species)
    one, moments = (
        result.solvent.species[index],
        fields.whole(result, fields.moments_of(result, index)),
    )
    centres, heights = _peaks(placement, moments[0] / one.density, threshold)
    if not len(centres):
        return []
    sums = sphere_sums(placement, moments, centres)
    means = sums / sums[:, :1]
    rotations, conformers = likeliest_pose(one.basis, means)
    atoms = centres[:, None] + one.molecule.positions[conformers] @ rotations.swapaxes(1, 2)
    matrix = fields.dipole_matrix(one)
    size = np.linalg.norm(one.basis.body @ matrix.T, axis=1) @ one.basis.weights
    dipoles = means @ matrix.T @ placement.axes / (size or 1.0)
    nearest, distances = _nearest_atoms(result, centres)
    places = (placement.to_user(centres), placement.to_user(atoms))
    numbers = (sums[:, 0].tolist(), heights.tolist(), dipoles, nearest.tolist(), distances.tolist())
    return [Site(*row) for row in zip(*places, *numbers, strict=True)]
