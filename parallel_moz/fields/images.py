"""The electrostatic energy between a solute and its periodic images, in time linear in its atoms.

The Ewald potential less 1/r is smooth across the solute, so the charges are moved to a Chebyshev
grid. As 1/r = (2/√π) ∫ exp(-t²r²) dt, the potential there is a sum of products over the axes.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

_CHUNK = 1024


@cache
def _rule() -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on (0, 1), the weights summing to 2."""
    roots, weights = np.polynomial.legendre.leggauss(32)
    return (roots + 1) / 2, weights


def _lattice_sums(t: np.ndarray, separation: np.ndarray, length: float) -> np.ndarray:
    """Σ_n exp(-t² (separation + n length)²) for each t, directly or by Poisson's formula."""
    is_narrow = t * length > 2
    narrow, wide = t[is_narrow, None, None], t[~is_narrow, None, None]
    out = np.empty((len(t), *separation.shape))
    # The floor keeps the exponential clear of underflow, which is slow.
    squares = (np.minimum((narrow * (separation + n * length)) ** 2, 200) for n in range(-3, 4))
    out[is_narrow] = sum(np.exp(-square) for square in squares)
    waves = (2 * np.pi * n / length for n in range(1, 4))
    series = sum(2 * np.exp(-((k / (2 * wide)) ** 2)) * np.cos(k * separation) for k in waves)
    out[~is_narrow] = np.sqrt(np.pi) / (wide * length) * (1 + series)
    return out


def _along_axes(weights: np.ndarray, matrices: list[np.ndarray], tensor: np.ndarray) -> np.ndarray:
    """Σ weight (x ⊗ y ⊗ z) tensor, over the first axis of the three stacks of matrices."""
    out = np.zeros_like(tensor)
    for weight, x, y, z in zip(weights, *matrices, strict=True):
        out += (weight * x @ (y @ tensor @ z.T).reshape(len(x), -1)).reshape(tensor.shape)
    return out


def image_energy(
    positions: np.ndarray, charges: np.ndarray, lengths: np.ndarray
) -> tuple[float, np.ndarray]:
    """½ Σ q q' [ψ(r - r') - 1/|r - r'|] in e²/Å, and its gradient (atoms, 3).

    ψ is the Ewald potential, with a neutralising background and conducting boundaries.
    """
    potentials, gradient = image_potentials(positions, charges, lengths)
    return float(charges @ potentials / 2), gradient


def image_potentials(
    positions: np.ndarray, charges: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of `image_energy` by each atom's charge (atoms,) and position (atoms, 3)."""
    low, high = positions.min(axis=0) - 0.25, positions.max(axis=0) + 0.25
    half, gap = (high - low) / 2, float((lengths - high + low).min())
    counts = np.clip(np.ceil(5 + 8 * half / gap), 6, 48).astype(int)
    reduced = (positions - (low + high) / 2) / half
    nodes, values, slopes = [], [], []
    for axis, count in enumerate(counts):
        points = chebyshev.chebpts1(count)
        cardinal = np.linalg.inv(chebyshev.chebvander(points, count - 1))
        terms = chebyshev.chebvander(reduced[:, axis], count - 1)
        nodes.append(np.subtract.outer(points, points) * half[axis])
        values.append(terms @ cardinal)
        slopes.append(terms[:, :-1] @ chebyshev.chebder(cardinal) / half[axis])

    chunks = [slice(first, first + _CHUNK) for first in range(0, len(charges), _CHUNK)]
    tensor = np.zeros(counts)
    for part in chunks:
        x, y, z = (value[part] for value in values)
        plane = (y[:, :, None] * z[:, None, :]).reshape(len(x), -1)
        tensor += ((x.T * charges[part]) @ plane).reshape(counts)

    last, volume = 3.5 / gap, lengths.prod()
    potential = np.full(counts, -np.pi * charges.sum() / (volume * last**2))
    u, weights = _rule()
    t, weights = last * u**2, 2 / np.sqrt(np.pi) * weights * last * u
    direct = [np.exp(-((t[:, None, None] * node) ** 2)) for node in nodes]
    potential -= _along_axes(weights, direct, tensor)
    is_felt = t * lengths.max() > 0.6  # wider Gaussians sum to the background, but for rounding
    t, weights = t[is_felt], weights[is_felt]
    periodic = [_lattice_sums(t, *pair) for pair in zip(nodes, lengths, strict=True)]
    potential += _along_axes(weights, periodic, tensor)
    potential -= np.pi**1.5 * charges.sum() / volume * (weights @ t**-3)

    at_atoms = np.empty((len(charges), 4))  # the three slopes, then the value
    for part in chunks:
        for axis in range(4):
            x, y, z = ((slopes if a == axis else values)[a][part] for a in range(3))
            plane = (x @ potential.reshape(counts[0], -1)).reshape(-1, *counts[1:])
            at_atoms[part, axis] = np.einsum("njk,nj,nk->n", plane, y, z)
    return at_atoms[:, 3], charges[:, None] * at_atoms[:, :3]
