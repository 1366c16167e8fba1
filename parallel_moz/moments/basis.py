"""A conformational basis, as a user states it."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from parallel_moz.moments.cone import Cone
from parallel_moz.moments.reduction import MomentFunction, reduce_to_harmonics, row_scales
from parallel_moz.moments.rotations import rotation_rule
from parallel_moz.support.errors import InputError

MAX_DEGREE = 20


def checked_degree(degree: int) -> int:
    """A degree, or order, that the orientation rules can integrate the square of."""
    if not isinstance(degree, Integral) or not 0 <= degree <= MAX_DEGREE:
        raise InputError(f"a degree must be a whole number from 0 to {MAX_DEGREE}, not {degree!r}")
    return int(degree)


class Basis:
    """M functions f(ω, s) of a molecule's orientation ω and conformer s.

    `function(rotations, conformer)` gives (n, M) values for matrices (n, 3, 3) that take the
    molecule's frame to the laboratory's. `degree` bounds their Wigner degree l, and `weights` are
    the conformers' probabilities. The functions may be redundant. They must span the constant, and
    turning the laboratory must only mix them with each other.

    ⟨⟩ is the average over orientations and conformers, and F = ⟨ρ f⟩, so ρ is n in the bulk. Moment
    vectors are arrays (M, ...). The solver works in `harmonic`, where f = `matrix` h.
    """

    def __init__(self, function: MomentFunction, degree: int, weights: ArrayLike = (1.0,)) -> None:
        shares = np.array(weights, float, ndmin=1)
        if shares.ndim != 1 or not shares.size or not (np.isfinite(shares) & (shares > 0)).all():
            raise InputError("the conformers' weights must be a list of positive, finite numbers")
        self.degree, self.weights = checked_degree(degree), shares / shares.sum()
        self.harmonic, self.matrix = reduce_to_harmonics(function, self.degree, self.weights)

    @property
    def size(self) -> int:
        """M, the number of functions."""
        return self.matrix.shape[0]

    @property
    def rank(self) -> int:
        """The dimension of their span, which is what a solve costs."""
        return self.matrix.shape[1]

    @property
    def dual_matrix(self) -> np.ndarray:
        """The matrix (M, rank) with u = `dual_matrix` h. Its transpose undoes `matrix`."""
        scales = row_scales(self.matrix)
        return scales * np.linalg.pinv(scales * self.matrix, rcond=0).T

    def evaluate(self, rotations: np.ndarray, conformer: int = 0) -> np.ndarray:
        """f, as (n, M)."""
        return self.harmonic.evaluate(rotations, conformer) @ self.matrix.T

    def dual(self, rotations: np.ndarray, conformer: int = 0) -> np.ndarray:
        """u, as (n, M): ⟨f uᵀ⟩ is the identity on the range of R."""
        return self.harmonic.evaluate(rotations, conformer) @ self.dual_matrix.T

    def self_correlation(self, density: float = 1.0) -> np.ndarray:
        """R = n ⟨f fᵀ⟩ of the bulk liquid. It is singular if the functions are redundant."""
        return density * self.matrix @ self.matrix.T

    def reproducing_kernel(
        self, first: np.ndarray, second: np.ndarray, conformers: tuple[int, int] = (0, 0)
    ) -> np.ndarray:
        """δ = u(first) · f(second) for two sets of rotations, as a matrix."""
        return self.dual(first, conformers[0]) @ self.evaluate(second, conformers[1]).T

    def moments_of(
        self, density: Callable[[np.ndarray, int], np.ndarray], degree: int | None = None
    ) -> np.ndarray:
        """F = ⟨ρ f⟩ for ρ(rotations, conformer), (n, ...). It is exact if ρ has this degree."""
        total = self.degree + (self.degree if degree is None else degree)
        rotations, measure = rotation_rule(total)
        parts = [
            np.tensordot(self.evaluate(rotations, s).T * measure, density(rotations, s), 1)
            for s in range(len(self.weights))
        ]
        return np.tensordot(self.weights, parts, 1)

    def density_of(
        self, moments: ArrayLike, rotations: np.ndarray, conformer: int = 0
    ) -> np.ndarray:
        """ρ = u · F, as (n, ...): the one density in the span that has these moments."""
        return _apply(self.dual(rotations, conformer), moments)

    def transformed(self, matrix: ArrayLike) -> Basis:
        """The basis A f, for an invertible A. Moments become A F, and fields A⁻ᵀ φ."""
        change = np.asarray(matrix, float)
        if change.shape != (self.size, self.size) or not np.isfinite(change).all():
            raise InputError(f"a change of basis must be a finite {self.size} x {self.size} matrix")
        if np.linalg.matrix_rank(row_scales(change) * change) < self.size:
            raise InputError("a change of basis must be invertible")
        other = copy(self)
        other.matrix = change @ self.matrix
        return other

    def from_harmonic(self, moments: ArrayLike) -> np.ndarray:
        """F in this basis, from the solver's moments (rank, ...)."""
        return _apply(self.matrix, moments)

    def to_harmonic(self, moments: ArrayLike) -> np.ndarray:
        """The solver's moments, from F in this basis."""
        return _apply(self.dual_matrix.T, moments)

    def in_cone(self, moments: ArrayLike, tolerance: float = 1e-4) -> np.ndarray:
        """Whether some ρ >= 0 has these moments, to a relative tolerance; one answer a vector."""
        given = np.asarray(moments, float)
        if not np.isfinite(given).all():
            raise InputError("the cone test needs finite moments")
        own, cone = self.to_harmonic(given).reshape(self.rank, -1), Cone(self.harmonic)
        stray = row_scales(self.matrix) * (self.matrix @ own - given.reshape(self.size, -1))
        inside = np.linalg.norm(stray, axis=0) <= tolerance * np.linalg.norm(own, axis=0)
        inside[inside] = [cone.distance(one, tolerance) <= tolerance for one in own.T[inside]]
        return inside.reshape(given.shape[1:])


def _apply(matrix: np.ndarray, moments: ArrayLike) -> np.ndarray:
    vectors = np.asarray(moments)
    if vectors.shape[:1] != matrix.shape[1:]:
        raise InputError(f"expected {matrix.shape[1]} moments first, not the shape {vectors.shape}")
    return np.tensordot(matrix, vectors, 1)
