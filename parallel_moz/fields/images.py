"""The electrostatic energy between a solute and its periodic images, in time linear in its atoms.

The Ewald potential less 1/r is smooth across the solute, so the charges are moved to a Chebyshev
grid. As 1/r = (2/√π) ∫ exp(-t²r²) dt, the potential there is a sum of products over the axes.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

_CHUNK = 1024


def _lattice_sum(t: float, separation: np.ndarray, length: float) -> np.ndarray:
    """Σ_n exp(-t² (separation + n length)²), directly or by Poisson's formula."""
    if t * length > 2:
        return np.exp(-((t * (separation[..., None] + length * np.arange(-3, 4))) ** 2)).sum(
            axis=-1
        )
    waves = (2 * np.pi * n / length for n in range(1, 4))
    series = sum(2 * np.exp(-((k / (2 * t)) ** 2)) * np.cos(k * separation) for k in waves)
    return np.sqrt(np.pi) / (t * length) * (1 + series)


def _along_axes(matrices: list[np.ndarray], tensor: np.ndarray) -> np.ndarray:
    x, y, z = matrices
    return (x @ (y @ tensor @ z.T).reshape(len(x), -1)).reshape(tensor.shape)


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
    roots, weights = np.polynomial.legendre.leggauss(32)
    for u, weight in zip((roots + 1) / 2, weights, strict=True):
        t = last * u**2
        term = -_along_axes([np.exp(-((t * node) ** 2)) for node in nodes], tensor)
        if t * lengths.max() > 0.6:  # wider Gaussians sum to the background, but for rounding
            periodic = [_lattice_sum(t, *pair) for pair in zip(nodes, lengths, strict=True)]
            term += _along_axes(periodic, tensor) - np.pi**1.5 * charges.sum() / (volume * t**3)
        potential += 2 / np.sqrt(np.pi) * weight * last * u * term

    at_atoms = np.empty((len(charges), 4))  # the three slopes, then the value
    for part in chunks:
        for axis in range(4):
            x, y, z = ((slopes if a == axis else values)[a][part] for a in range(3))
            plane = (x @ potential.reshape(counts[0], -1)).reshape(-1, *counts[1:])
            at_atoms[part, axis] = np.einsum("njk,nj,nk->n", plane, y, z)
    return at_atoms[:, 3], charges[:, None] * at_atoms[:, :3]
