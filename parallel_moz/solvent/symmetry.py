"""The rotations that leave a molecule as it was, and the moments that they average to zero."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from parallel_moz.moments.harmonics import wigner
from parallel_moz.solvent.model import Molecule

_SAME_PLACE = 1e-5  # Å
# No multiple of this angle up to the largest degree is near a full turn, so it stands for all.
_ANY_ANGLE = 2.399963


def symmetries(molecule: Molecule, conformer: int = 0) -> np.ndarray:
    """Rotations (n, 3, 3) about the origin that generate all that only permute equal sites."""
    sites = molecule.positions[conformer]
    kinds = np.column_stack([molecule.charges, molecule.sigma, molecule.epsilon])
    alike = np.isclose(kinds[:, None], kinds).all(axis=2)
    lengths = np.linalg.norm(sites, axis=1)
    if lengths.max() < _SAME_PLACE:
        return Rotation.from_rotvec(_ANY_ANGLE * np.eye(3)).as_matrix()
    first = int(lengths.argmax())
    axis = sites[first] / lengths[first]
    arms = np.linalg.norm(np.cross(sites, axis), axis=1)
    if arms.max() < _SAME_PLACE:
        across = np.linalg.svd(axis[None])[2][1]
        candidates = Rotation.from_rotvec([_ANY_ANGLE * axis, np.pi * across]).as_matrix()
    else:
        second = int(arms.argmax())
        pairs = product(sites[alike[first]], sites[alike[second]])
        frames = [_frame(*pair) for pair in pairs if np.linalg.norm(np.cross(*pair)) > 0]
        candidates = np.array(frames) @ _frame(sites[first], sites[second]).T
    turned = sites @ candidates.swapaxes(1, 2)
    lands = np.linalg.norm(turned[:, :, None] - sites, axis=3) < _SAME_PLACE
    return candidates[(lands & alike).any(axis=2).all(axis=1)]


def _frame(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    normal = np.cross(first, second)
    axes = np.column_stack([first, np.cross(normal, first), normal])
    return axes / np.linalg.norm(axes, axis=0)


def odd_part(channel: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """The part of a channel (conformers, 2l + 1) that each conformer's symmetries average away."""
    width, parts = channel.shape[1], []
    for body, group in zip(channel, groups, strict=True):
        moved = (wigner(width // 2, group) - np.eye(width)).reshape(-1, width)
        _, sizes, directions = np.linalg.svd(moved, full_matrices=False)
        odd = directions[sizes > 1e-2]
        parts.append(odd.T @ odd @ body)
    return np.array(parts)
