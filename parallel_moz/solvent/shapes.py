"""A molecule's centre, axes and conformers, from a sample of its shapes in a simulation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from parallel_moz.moments.harmonic_basis import HarmonicBasis
from parallel_moz.solvent.measure import superpose
from parallel_moz.solvent.model import Molecule
from parallel_moz.solvent.point_group import symmetrised

SAME_SHAPE = 0.15  # Å, root mean square: vibrations stay below this, and rotamers do not
_NEAR_ATOM = 0.7  # Å
_IN_PLANE = 0.01  # Å
_ROUNDS = 10


def _nearest(shapes: np.ndarray, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each molecule's nearest shape, the rotation from it, and the mean square distance left."""
    arms = sites - sites.mean(axis=1, keepdims=True)
    rotations = np.array([superpose(shape, sites) for shape in shapes])
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    squares = ((arms @ rotations - centred[:, None]) ** 2).sum(axis=3).mean(axis=2)
    best, each = squares.argmin(axis=0), np.arange(len(sites))
    return best, rotations[best, each], squares[best, each]


def _clusters(sample: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray, float]:
    """k-means, with one more mean until the shapes are met: means, shares and the error left."""
    sample = sample - sample.mean(axis=1, keepdims=True)
    shapes, error = sample[:1], np.inf
    for count in range(1, most + 1):
        for _ in range(_ROUNDS):
            best, rotations, squares = _nearest(shapes, sample)
            turned = sample @ rotations
            shapes = np.array([turned[best == index].mean(axis=0) for index in np.unique(best)])
        best, _, squares = _nearest(shapes, sample)
        if (error := float(np.sqrt(squares.mean()))) < SAME_SHAPE or count == most:
            break
        # The very worst may be a rare one, whose cluster would stay nearly empty.
        shapes = np.vstack([shapes, sample[[np.argsort(squares)[int(0.95 * len(sample))]]]])
    counts = np.bincount(best)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return shapes[order], counts[order] / len(sample), error


def _centre(molecule: Molecule, shape: np.ndarray) -> np.ndarray:
    """Each site's weight in the centre: the only core, or else the middle of the charges."""
    cores = molecule.epsilon > 0
    if cores.sum() == 1:
        return cores.astype(float)
    sizes = next(x for x in (abs(molecule.charges), cores, np.ones(len(cores))) if x.any())
    weights = sizes / sizes.sum()
    distances = np.where(cores, np.linalg.norm(shape - weights @ shape, axis=1), np.inf)
    return np.eye(len(cores))[distances.argmin()] if distances.min() < _NEAR_ATOM else weights


def _in_own_frame(molecule: Molecule, shape: np.ndarray) -> np.ndarray:
    """z lies along an axis of symmetry, or points to the farthest core, so that spins about it
    share a pose; or else it lies along the dipole."""
    if (symmetric := symmetrised(molecule, shape)) is not None:
        return symmetric
    cores = shape * (molecule.epsilon > 0)[:, None]
    choices = (cores, (molecule.charges @ shape)[None], shape, np.eye(3))
    arms = next(arms for arms in choices if abs(arms).max() > _IN_PLANE)
    z = arms[np.linalg.norm(arms, axis=1).argmax()]
    across = np.cross(z, np.vstack([shape, 1e-3 * np.eye(3)]))
    y = across[np.linalg.norm(across, axis=1).argmax()]
    axes = np.array([np.cross(y, z), y, z])
    own = shape @ (axes / np.linalg.norm(axes, axis=1, keepdims=True)).T
    # The noise in the coordinates must not bend a linear molecule, or a flat one.
    return np.round(own * (abs(own).max(axis=0) > _IN_PLANE), 4) + 0.0


def shaped(molecule: Molecule, sample: np.ndarray, most: int) -> tuple[Molecule, np.ndarray, float]:
    """The molecule with at most this many conformers, from a sample (molecules, sites, 3).

    Also their weights, and the sample's root-mean-square distance from them in Å.
    """
    shapes, weights, error = _clusters(sample, most)
    centre = _centre(molecule, shapes[0])
    positions = [_in_own_frame(molecule, shape - centre @ shape) for shape in shapes]
    return replace(molecule, positions=np.array(positions)), weights, error


def conformer_moments(basis: HarmonicBasis, shapes: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """The centres and moments (molecules, 3 + M) of whole molecules, as their nearest shapes."""
    best, rotations, _ = _nearest(shapes, sites)
    centres = sites.mean(axis=1) - (rotations @ shapes.mean(axis=1)[best, :, None])[..., 0]
    return np.hstack([centres, basis.evaluate(rotations, best)])
