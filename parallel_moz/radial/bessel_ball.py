"""The Fourier-Bessel basis of all degrees up to L: smooth functions of position in a ball."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import roots_legendre, sph_harm_y

from parallel_moz.radial.bessel import BesselBasis, check_extent

SpatialFunction = Callable[[np.ndarray], np.ndarray]


class BallBasis:
    """f(r) = Σ c[l² + l + m, n] j_l(kₙ|r|) Y_lm(r̂), with real Y_lm whose mean square is 1.

    Coefficients are arrays ((L + 1)², size). Points and wavevectors are arrays (..., 3).
    """

    def __init__(self, size: int, radius: float, top: int) -> None:
        check_extent(size, radius, top)
        self.top = top
        self.radial = [BesselBasis(size, radius, degree) for degree in range(top + 1)]

    def _harmonics(self, degree: int, vectors: np.ndarray) -> np.ndarray:
        x, y, z = vectors.T
        m = np.arange(-degree, degree + 1)[:, None]
        values = sph_harm_y(degree, abs(m), np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))
        scale = (-1.0) ** m * np.sqrt(4 * np.pi * (1 + (m != 0)))
        return scale * np.where(m < 0, values.imag, values.real)

    @cached_property
    def _sphere(self) -> tuple[np.ndarray, np.ndarray]:
        """Directions and weights of a mean that is exact for a product of three harmonics."""
        z, weights = roots_legendre(3 * self.top // 2 + 4)
        angles = np.pi * np.arange(2 * len(z)) / len(z)
        ring = np.outer(np.sqrt(1 - z * z), np.exp(1j * angles)).ravel()
        directions = np.column_stack([ring.real, ring.imag, z.repeat(len(angles))])
        return directions, weights.repeat(len(angles)) / (2 * len(angles))

    def _sum(self, coefficients: np.ndarray, vectors: np.ndarray, fourier: bool) -> np.ndarray:
        flat = np.reshape(vectors, (-1, 3))
        # Quadratures put many points on each sphere, and the radial functions are the dear part.
        lengths, sphere = np.unique(np.linalg.norm(flat, axis=1), return_inverse=True)
        total = np.zeros(len(flat), complex if fourier else float)
        for l, basis in enumerate(self.radial):
            rows = coefficients[l * l : (l + 1) ** 2]
            if fourier:
                radial = (-1j) ** l * basis.transform(rows, lengths)
            else:
                radial = basis.evaluate(rows, lengths)
            total += (radial[:, sphere] * self._harmonics(l, flat)).sum(axis=0)
        return total.reshape(np.shape(vectors)[:-1])

    def evaluate(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        """f at any points."""
        return self._sum(coefficients, points, fourier=False)

    def transform(self, coefficients: np.ndarray, wavevectors: np.ndarray) -> np.ndarray:
        """∫ f(r) exp(-ik·r) dr at any wavevectors."""
        return self._sum(coefficients, wavevectors, fourier=True)

    def _components(self, function: SpatialFunction, lengths: np.ndarray) -> list[np.ndarray]:
        """For each degree, the harmonics' shares (2l + 1, n) of a function on n spheres."""
        directions, weights = self._sphere
        values = weights[:, None] * function(directions[:, None] * lengths[:, None])
        return [self._harmonics(l, directions) @ values for l in range(self.top + 1)]

    def project(self, function: SpatialFunction) -> np.ndarray:
        """The coefficients nearest to a real function of points."""
        radii, weights = self.radial[-1].quadrature
        parts = zip(self.radial, self._components(function, radii), strict=True)
        return np.vstack([(part * weights) @ b.functions(radii).T / b.norms for b, part in parts])

    def from_transform(self, transform: SpatialFunction) -> np.ndarray:
        """The coefficients of a real function, from its Fourier transform on the shells."""
        return np.vstack(
            [
                (1j**l * self._components(transform, basis.shells)[l]).real / basis.norms
                for l, basis in enumerate(self.radial)
            ]
        )

    def product(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The projection of f(r) g(r)."""
        return self.project(lambda r: self.evaluate(first, r) * self.evaluate(second, r))

    def convolution(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The projection of ∫ f(r - r') g(r') dr', if that ends within the ball."""
        return self.from_transform(lambda k: self.transform(first, k) * self.transform(second, k))
