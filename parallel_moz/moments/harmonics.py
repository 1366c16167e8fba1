"""Real solid harmonics, and the matrices that rotate them.

R_lm is Racah-normalised: R_l0 = r^l P_l(cos θ), and Σ_m R_lm(a) R_lm(b) = |a|^l |b|^l P_l(â·b̂).
It goes as cos mφ for m > 0 and as sin |m|φ for m < 0, so R_1m = (y, z, x). Its index is l² + l + m.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np


def shell(degree: int) -> slice:
    """The indices of one degree."""
    return slice(degree**2, (degree + 1) ** 2)


def odd_factorial(degree: int) -> int:
    """(2l - 1)!!"""
    return math.prod(range(1, 2 * degree, 2))


def channel_slices(degrees: Sequence[int]) -> list[slice]:
    """Where each channel, a run of 2l + 1 moments, lies in a moment vector."""
    ends = np.cumsum([2 * degree + 1 for degree in degrees])
    return [slice(int(end) - 2 * l - 1, int(end)) for end, l in zip(ends, degrees, strict=True)]


def moment_indices(degrees: Sequence[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The channel, l and m of every moment."""
    rows = [(c, l, m) for c, l in enumerate(degrees) for m in range(-l, l + 1)]
    channel, degree, azimuthal = np.array(rows, np.int32).T.copy()
    return channel, degree, azimuthal


def solid_harmonics(top: int, vectors: np.ndarray) -> np.ndarray:
    """R_lm for l <= top: vectors (3, ...) give ((top + 1)², ...)."""
    x, y, z = vectors
    square = x * x + y * y + z * z
    rows = [np.ones_like(square), y, z, x][: (top + 1) ** 2]
    for l in range(2, top + 1):
        one, two = l * l - l, (l - 2) * (l - 1)
        sine, cosine, scale = rows[one - l + 1], rows[one + l - 1], math.sqrt(1 - 0.5 / l)
        rows.append(scale * (y * cosine + x * sine))
        for m in range(1 - l, l):
            value = (2 * l - 1) * z * rows[one + m]
            if abs(m) < l - 1:
                value = value - math.sqrt((l - 1) ** 2 - m * m) * square * rows[two + m]
            rows.append(value / math.sqrt(l * l - m * m))
        rows.append(scale * (x * cosine - y * sine))
    return np.array(rows)


@cache
def probe(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Directions (3, n), and the matrix (n, 2l + 1) that finds a harmonic from its values there."""
    index = np.arange(3 * degree + 2)
    z, angle = 1 - (2 * index + 0.7) / len(index), 2.399963 * index
    points = np.array([np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z])
    return points, np.linalg.pinv(solid_harmonics(degree, points)[shell(degree)])


def wigner(degree: int, rotations: np.ndarray) -> np.ndarray:
    """D with R_l(rotation x) = D R_l(x): rotations (..., 3, 3) give (..., 2l + 1, 2l + 1)."""
    points, inverse = probe(degree)
    turned = solid_harmonics(degree, np.moveaxis(rotations @ points, -2, 0))[shell(degree)]
    return np.moveaxis(turned, 0, -2) @ inverse


def rotation_matrix(degrees: Sequence[int], rotations: np.ndarray) -> np.ndarray:
    """The block-diagonal matrices (..., M, M) that rotate a whole moment vector."""
    slices = channel_slices(degrees)
    out = np.zeros((*rotations.shape[:-2], slices[-1].stop, slices[-1].stop))
    blocks = {degree: wigner(degree, rotations) for degree in set(degrees)}
    for degree, part in zip(degrees, slices, strict=True):
        out[..., part, part] = blocks[degree]
    return out


@cache
def gradient_matrices(degree: int) -> np.ndarray:
    """G (3, 2l + 1, 2l - 1) with ∂R_lm/∂x_a = Σ G[a, m, m'] R_(l-1)m', for l >= 1."""
    points, inverse = probe(degree - 1)
    step = 1e-30j  # a complex step differentiates a polynomial to rounding
    shifted = points[:, None, :] + step * np.eye(3)[:, :, None]
    slopes = solid_harmonics(degree, shifted)[shell(degree)].imag / step.imag
    return slopes.swapaxes(0, 1) @ inverse
