"""The symmetry of a molecule's mean shape, which the noise of a simulation hides.

A shape that has it exactly needs fewer moments, and far fewer poses.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from parallel_moz.solvent.model import Molecule

_NOISE = 0.04  # Å: how far a site of a mean shape may lie from its symmetric place
_LEAST_ARM = 0.3  # Å


def _operations(molecule: Molecule, shape: np.ndarray) -> list[np.ndarray]:
    """The permutations of equal sites that a rotation or a reflection about the origin makes."""
    kinds = np.column_stack([molecule.charges, molecule.sigma, molecule.epsilon])
    alike = np.isclose(kinds[:, None], kinds, atol=1e-4).all(axis=2)
    lengths = np.linalg.norm(shape, axis=1)
    peers = alike & (abs(lengths[:, None] - lengths) < 2 * _NOISE)
    first = int(lengths.argmax())
    areas = np.linalg.norm(np.cross(shape, shape[first]), axis=1)
    if areas.max() <= _LEAST_ARM * lengths[first]:  # linear
        return []
    second = int(areas.argmax())
    inverse = np.linalg.inv([shape[first], shape[second], np.cross(shape[first], shape[second])])
    found = []
    for a, b, hand in product(shape[peers[first]], shape[peers[second]], (1, -1)):
        moved = shape @ inverse @ np.array([a, b, hand * np.cross(a, b)])
        distances = np.where(alike, np.linalg.norm(moved[:, None] - shape, axis=2), np.inf)
        order = distances.argmin(axis=1)
        if len(set(order)) == len(shape):
            turn = _best_fit(shape, shape[order], hand)
            if np.linalg.norm(shape @ turn - shape[order], axis=1).max() < 2 * _NOISE:
                found.append(np.r_[order, hand])
    return list(np.unique(found, axis=0))


def _best_fit(shape: np.ndarray, target: np.ndarray, hand: int) -> np.ndarray:
    """The orthogonal matrix of determinant `hand` that takes the rows of `shape` nearest."""
    left, _, right = np.linalg.svd(shape.T @ target)
    return left * [1, 1, hand * np.linalg.det(left @ right)] @ right


def symmetrised(molecule: Molecule, shape: np.ndarray) -> np.ndarray | None:
    """The shape (sites, 3) made symmetric, if it has an axis of order 3 or more; or else None.

    That axis becomes z, and a twofold axis across it becomes x. The origin stays.
    """
    operations = [(one[:-1], int(one[-1])) for one in _operations(molecule, shape)]
    if len(operations) < 3:
        return None
    for _ in range(20):
        shape = np.mean([shape[p] @ _best_fit(shape, shape[p], h).T for p, h in operations], axis=0)
    turns = [_best_fit(shape, shape[order], 1) for order, hand in operations if hand > 0]
    # The trace, 1 + 2 cos(angle), is 3 for no turn and -1 for a half turn.
    turns = sorted((turn for turn in turns if np.trace(turn) < 2.99), key=np.trace, reverse=True)
    if not turns or np.trace(turns[0]) < -0.01:
        return None
    z, *others = (np.linalg.svd(turn - np.eye(3))[2][-1] for turn in turns)
    across = [axis for axis in others if abs(axis @ z) < 1e-6]
    y = np.cross(
        z, across[0] if across else max(shape, key=lambda s: np.square(np.cross(z, s)).sum())
    )
    y /= np.linalg.norm(y)
    return shape @ np.array([np.cross(y, z), y, z]).T
