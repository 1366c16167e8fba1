"""From any functions of orientation and conformer to the harmonic basis that spans them.

By the Peter-Weyl theorem a function of bounded degree is a finite sum of Wigner functions,
f(ω, s) = Σ a_lmn(s) D_lmn(ω), with a = (2l + 1) ⟨f D⟩. For each l, the rows a_lm· of all the
functions span the body-frame moments of the harmonic channels.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from parallel_moz.moments.harmonic_basis import HarmonicBasis
from parallel_moz.moments.harmonics import wigner
from parallel_moz.moments.rotations import rotation_rule
from parallel_moz.support.errors import InputError

#: Takes rotations (n, 3, 3) and a conformer's index; gives the values (n, M).
MomentFunction = Callable[[np.ndarray, int], np.ndarray]

#: A combination of unit functions that is smaller than this counts as zero.
NEGLIGIBLE = 1e-9
_PROBES = 16
_PIVOT = 0.8731  # no symmetry puts two lengths in this ratio


def row_scales(matrix: np.ndarray) -> np.ndarray:
    """A column of factors that give each row unit length, and 0 for a row of rounding errors."""
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return 1 / np.where(lengths > 1e-14 * lengths.max(), lengths, np.inf)


def reduce_to_harmonics(
    function: MomentFunction, degree: int, weights: np.ndarray
) -> tuple[HarmonicBasis, np.ndarray]:
    """The harmonic basis h of the same span, and the matrix B with f = B h."""
    rotations, measure = rotation_rule(2 * degree)
    probes = Rotation.random(_PROBES, rng=0).as_matrix()
    sampled = _sample(function, np.concatenate([probes, rotations]), len(weights))
    probed, values = sampled[:, :_PROBES], sampled[:, _PROBES:] * measure[:, None]
    scales = row_scales(sampled.reshape(-1, sampled.shape[2]).T) * np.sqrt(sampled[..., 0].size)
    root = np.sqrt(weights)[:, None]
    channels, columns = [], []
    for l in range(degree + 1):
        width = 2 * l + 1
        # (function, m, conformer and n), in coordinates where the average is a dot product.
        overlaps = np.tensordot(values, wigner(l, rotations), (1, 0)).transpose(1, 2, 0, 3)
        overlaps = (np.sqrt(width) * overlaps * root).reshape(len(scales), width, -1)
        rows = (overlaps * scales[:, None]).reshape(len(scales) * width, -1)
        if l == 0:
            rows = rows - rows @ root @ root.T
        for direction in [root[:, 0]] * (l == 0) + _span(rows):
            channels.append(np.sqrt(width) * direction.reshape(-1, width) / root)
            columns.append(overlaps @ direction)
    basis = HarmonicBasis(tuple(c.shape[1] // 2 for c in channels), np.hstack(channels), weights)
    matrix = np.hstack(columns)
    rebuilt = np.array([basis.evaluate(probes, s) for s in range(len(weights))]) @ matrix.T
    if abs((rebuilt - probed) * scales.T * root[:, None]).max() > 100 * NEGLIGIBLE:
        raise InputError(f"the basis holds functions above its stated degree, {degree}")
    _require_closed(scales * matrix)
    return basis, matrix


def _sample(function: MomentFunction, rotations: np.ndarray, conformers: int) -> np.ndarray:
    samples = [np.asarray(function(rotations, s)) for s in range(conformers)]
    for values in samples:
        if values.shape != (len(rotations), *samples[0].shape[-1:]) or not values.size:
            raise InputError(
                f"for {len(rotations)} rotations a basis must give ({len(rotations)}, M) values, "
                f"with one M for all conformers, not {values.shape}"
            )
        if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
            raise InputError("a basis must give real, finite values")
    return np.array(samples, float)


def _span(rows: np.ndarray) -> list[np.ndarray]:
    """Orthonormal vectors that depend only on the rows' span, so that all ranks find the same."""
    _, sizes, vectors = np.linalg.svd(rows, full_matrices=False)
    left, found = vectors[sizes > NEGLIGIBLE], []
    for _ in range(len(left)):
        lengths = np.linalg.norm(left, axis=0)
        pivot = np.argmax(lengths >= _PIVOT * lengths.max())
        mixture = left[:, pivot] / lengths[pivot]
        found.append(mixture @ left)
        left = left - np.outer(mixture, found[-1])
    return found


def _require_closed(matrix: np.ndarray) -> None:
    _, sizes, vectors = np.linalg.svd(matrix, full_matrices=False)
    span = vectors[sizes > NEGLIGIBLE]
    if span[:, 0] @ span[:, 0] < 1 - 1e-6:
        raise InputError("no combination of the basis is the constant 1, the number density")
    if len(span) < matrix.shape[1]:
        raise InputError(
            f"the basis is not closed under rotation: it spans {len(span) - 1} functions beside "
            f"the constant, and turning the laboratory mixes them with "
            f"{matrix.shape[1] - len(span)} more"
        )
