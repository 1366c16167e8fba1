"""Rotation matrices, and quadrature rules over all rotations."""

from __future__ import annotations

from functools import cache
from itertools import permutations, product

import numpy as np

from parallel_moz.support.errors import InputError

# Lebedev's rules as (a point, the weight of each of its images under the cube's symmetry).
# The small ones stand here because importing scipy.integrate takes longer than a solve.
_LEBEDEV = {
    3: [((1.0, 0.0, 0.0), 1 / 6)],
    5: [((1.0, 0.0, 0.0), 1 / 15), ((1.0, 1.0, 1.0), 3 / 40)],
    7: [((1.0, 0.0, 0.0), 1 / 21), ((1.0, 1.0, 0.0), 4 / 105), ((1.0, 1.0, 1.0), 9 / 280)],
    9: [((1.0, 0.0, 0.0), 1 / 105), ((1.0, 1.0, 1.0), 9 / 280), ((1 + 3**0.5, 2**0.5, 0), 1 / 35)],
    11: [
        ((1.0, 0.0, 0.0), 4 / 315),
        ((1.0, 1.0, 0.0), 64 / 2835),
        ((1.0, 1.0, 1.0), 27 / 1280),
        ((1.0, 1.0, 3.0), 14641 / 725760),
    ],
}
_POSITIVE_RULES = (*_LEBEDEV, 15, 17, 19, 21, 23, 29, 31, 35, 41)


@cache
def sphere_rule(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Directions (3, n) and positive weights, summing to 1, exact for harmonics up to `degree`."""
    if degree > _POSITIVE_RULES[-1]:
        raise InputError(f"quadrature degree {degree} is above the limit of {_POSITIVE_RULES[-1]}")
    degree = next(known for known in _POSITIVE_RULES if known >= degree)
    if degree not in _LEBEDEV:
        from scipy.integrate import lebedev_rule

        points, weights = lebedev_rule(degree)
        return points, weights / weights.sum()
    rule = {
        tuple(sign * value for sign, value in zip(signs, order, strict=True)): weight
        for point, weight in _LEBEDEV[degree]
        for order in permutations(point)
        for signs in product((1, -1), repeat=3)
    }
    points = np.array(list(rule)).T + 0.0
    return points / np.linalg.norm(points, axis=0), np.array(list(rule.values()))


def _about(axis: int, angle: np.ndarray) -> np.ndarray:
    out = np.zeros((*np.shape(angle), 3, 3))
    a, b = (axis + 1) % 3, (axis + 2) % 3
    out[..., axis, axis] = 1
    out[..., a, a] = out[..., b, b] = np.cos(angle)
    out[..., b, a], out[..., a, b] = np.sin(angle), -np.sin(angle)
    return out


def frames_along(vectors: np.ndarray) -> np.ndarray:
    """The rotations Rz(φ) Ry(θ) that take z to each direction: (3, ...) gives (..., 3, 3)."""
    x, y, z = vectors
    return _about(2, np.arctan2(y, x)) @ _about(1, np.arctan2(np.hypot(x, y), z))


def rotation_rule(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Rotations (n, 3, 3) and weights, exact for Wigner functions up to `degree`."""
    directions, weights = sphere_rule(degree)
    spins = degree + 2 - degree % 2  # even, so that a half turn about z maps the rule on itself
    rotations = frames_along(directions)[:, None] @ _about(2, 2 * np.pi * np.arange(spins) / spins)
    return rotations.reshape(-1, 3, 3), np.repeat(weights / spins, spins)
