"""The average over the dipoles of two molecules.

With f = p/√⟨p_z²⟩ and z along the line of centres, a pair function of the dipole basis is

    x = x_I + x_Δ Δ + x_D D,    Δ = f·f',    D = 3 f_z f'_z - f·f'.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.special import roots_legendre

from parallel_moz.moments.dipoles import radial_rule

#: The mean squares of 1, Δ and D, which are orthogonal.
SQUARES = np.array([1.0, 3.0, 6.0])
_GAUSSIAN_LENGTHS = 3  # exact to the tenth power of a Gaussian dipole


def _lengths(induced: bool) -> tuple[np.ndarray, np.ndarray]:
    return radial_rule(_GAUSSIAN_LENGTHS) if induced else (np.sqrt([3.0]), np.ones(1))


@cache
def pair_rule(points: int, induced: tuple[bool, bool]) -> tuple[np.ndarray, np.ndarray]:
    """The values (3, nodes) of 1, Δ and D, and the matrix (3, nodes) that projects on them.

    The rule has `points` polar angles for each molecule, and is exact to degree 2 points - 1.
    """
    polar = roots_legendre(points)
    azimuth = np.cos(np.pi * (np.arange(points) + 0.5) / points), np.ones(points)
    factors = (polar, polar, azimuth, *map(_lengths, induced))
    z, other_z, cosine, length, other_length = np.ix_(*(nodes for nodes, _ in factors))
    weights = np.einsum("a,b,c,d,e->abcde", *(w / w.sum() for _, w in factors)).ravel()
    along, across = z * other_z, np.sqrt((1 - z * z) * (1 - other_z * other_z)) * cosine
    scale = length * other_length
    values = np.reshape([scale * (along + across), scale * (2 * along - across)], (2, -1))
    _, first, merged = np.unique(values.round(10), axis=1, return_index=True, return_inverse=True)
    invariants = np.vstack([np.ones(len(first)), values[:, first]])
    return invariants, invariants * np.bincount(merged.ravel(), weights) / SQUARES[:, None]
