"""The Fourier-Bessel basis of one degree l: smooth radial functions that end at a radius R."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import roots_legendre, spherical_jn

from parallel_moz.support.errors import InputError

RadialFunction = Callable[[np.ndarray], np.ndarray]

# Nearer than this to a zero z, j_l(x)/(x - z) is taken from its Taylor series.
_NEAR_SHELL = 1e-4


def check_extent(size: int, radius: float, degree: int = 0) -> None:
    """Refuse a radial basis that cannot exist."""
    for name, value, least in (("size", size, 1), ("degree", degree, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"a basis's {name} must be a whole number from {least}, not {value!r}")
    if not 0 < radius < np.inf:
        raise InputError(f"a basis's radius must be finite and positive, not {radius!r}")


@cache
def bessel_zeros(degree: int, count: int) -> np.ndarray:
    """The first positive zeros of j_l. Each lies between two of j_(l-1)."""
    zeros = np.pi * np.arange(1, count + degree + 1)
    for l in range(1, degree + 1):
        zeros = find_root(lambda x, l=l: spherical_jn(l, x), (zeros[:-1], zeros[1:])).x
    zeros.flags.writeable = False
    return zeros


class BesselBasis:
    """f(r) = Σ cₙ j_l(kₙ r) for r < R and 0 beyond, where kₙR is the n-th zero of j_l.

    The transform is f̃(k) = 4π ∫ f(r) j_l(kr) r² dr, so that f(r) Y_lm(r̂) has the Fourier
    transform (-i)^l f̃(k) Y_lm(k̂). Coefficients are arrays (..., size).
    """

    def __init__(self, size: int, radius: float, degree: int = 0) -> None:
        check_extent(size, radius, degree)
        self.size, self.radius, self.degree = size, radius, degree
        self._zeros = bessel_zeros(degree, size)
        self._slopes = spherical_jn(degree, self._zeros, derivative=True)
        #: kₙ, and 4π ∫ j_l(kₙ r)² r² dr.
        self.shells = self._zeros / radius
        self.norms = 2 * np.pi * radius**3 * self._slopes**2

    @cached_property
    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Radii and weights of 4π ∫ r² dr, fine enough for a product of three basis functions."""
        nodes, weights = roots_legendre(int(self._zeros[-1]) + 24)
        radii = self.radius * (nodes + 1) / 2
        return radii, 2 * np.pi * self.radius * weights * radii**2

    def functions(self, radii: ArrayLike) -> np.ndarray:
        """Every basis function (size, n) at radii (n,)."""
        r = np.atleast_1d(radii)
        return spherical_jn(self.degree, np.outer(self.shells, r)) * (r < self.radius)

    def evaluate(self, coefficients: np.ndarray, radii: ArrayLike) -> np.ndarray:
        """f (..., n) at radii (n,)."""
        return coefficients @ self.functions(radii)

    def project(self, function: RadialFunction) -> np.ndarray:
        """The coefficients nearest, in ∫ r² dr, to a function from radii (n,) to (..., n)."""
        radii, weights = self.quadrature
        return (function(radii) * weights) @ self.functions(radii).T / self.norms

    def transform(self, coefficients: np.ndarray, wavenumbers: ArrayLike) -> np.ndarray:
        """f̃ (..., n) at any k (n,): each function gives 4πR³ z j_l'(z) j_l(kR)/((kR)² - z²)."""
        x, z = self.radius * np.atleast_1d(wavenumbers), self._zeros[:, None]
        slopes, gap = self._slopes[:, None], x - z
        near = abs(gap) < _NEAR_SHELL
        bend = (self.degree * (self.degree + 1) + 6) / z**2 - 1
        series = slopes * (1 - gap / z + bend * gap**2 / 6)
        ratio = np.where(near, series, spherical_jn(self.degree, x) / np.where(near, 1, gap))
        return coefficients @ (4 * np.pi * self.radius**3 * z * slopes * ratio / (x + z))

    def from_transform(self, transform: RadialFunction) -> np.ndarray:
        """The coefficients whose transform agrees with a function of k on every shell.

        This is the projection if the function ends within R; what lies beyond is folded back.
        """
        return transform(self.shells) / self.norms

    def product(
        self, first: np.ndarray, second: np.ndarray, other: BesselBasis | None = None
    ) -> np.ndarray:
        """The projection of f(r) g(r). `second` belongs to `other`, by default this basis."""
        basis = other or self
        return self.project(lambda r: self.evaluate(first, r) * basis.evaluate(second, r))

    def convolution(
        self, first: np.ndarray, second: np.ndarray, other: BesselBasis | None = None
    ) -> np.ndarray:
        """The convolution of f(r) Y_lm with an isotropic g(r), which belongs to `other`."""
        basis = other or self
        if basis.degree:
            raise InputError("the second function must have degree 0: BallBasis takes any two")
        return first * basis.transform(second, self.shells)
