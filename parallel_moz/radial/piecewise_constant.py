"""The piecewise-constant radial basis, which holds the jump at a hard core without ringing."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.special import roots_legendre, spherical_jn

from parallel_moz.radial.bessel import RadialFunction, check_extent


class StepBasis:
    """Functions that are constant in each of `size` equally thick cells, out to a radius R.

    Coefficients (..., size) are the cells' mean values. The transform is that of `BesselBasis`,
    and `forward` and `backward` are the exact projections to and from its functions of degree 0.
    """

    def __init__(self, size: int, radius: float) -> None:
        check_extent(size, radius)
        self.size, self.radius, self.spacing = size, radius, radius / size
        self.edges = np.linspace(0, radius, size + 1)
        self.centres = self.edges[:-1] + self.spacing / 2
        self.volumes = 4 * np.pi * self.spacing * (self.centres**2 + self.spacing**2 / 12)
        #: Where `forward` gives the transform: k = 0, then the shells nπ/R.
        self.wavenumbers = np.pi / radius * np.arange(size)
        # A cell about r has the transform sine(k) r sin(kr) + cosine(k) cos(kr).
        k = self.wavenumbers[1:]
        half = k * self.spacing / 2
        self._sine = 4 * np.pi * self.spacing / k * spherical_jn(0, half)
        self._cosine = 2 * np.pi * self.spacing**2 / k * spherical_jn(1, half)

    def _cell_rule(self, points: int) -> tuple[np.ndarray, np.ndarray]:
        nodes, weights = roots_legendre(points)
        radii = self.centres[:, None] + self.spacing / 2 * nodes
        return radii, 2 * np.pi * self.spacing * weights * radii**2

    def project(self, function: RadialFunction) -> np.ndarray:
        """The cell means of a function from radii (n,) to (..., n), which may jump at an edge."""
        radii, weights = self._cell_rule(6)
        values = function(radii.ravel())
        return (values.reshape(*values.shape[:-1], *radii.shape) * weights).sum(-1) / self.volumes

    def outside(self, radius: ArrayLike) -> np.ndarray:
        """The projection (..., size) of the step that is 0 within a radius (...) and 1 beyond."""
        inner, outer = self.edges[:-1], self.edges[1:]
        wall = np.clip(np.asarray(radius)[..., None], inner, outer)
        return (outer**3 - wall**3) / (outer**3 - inner**3)

    def evaluate(self, coefficients: np.ndarray, radii: ArrayLike) -> np.ndarray:
        """f (..., n) at radii (n,)."""
        cell = np.searchsorted(self.edges, np.atleast_1d(radii), side="right") - 1
        return coefficients[..., np.minimum(cell, self.size - 1)] * (cell < self.size)

    def transform(
        self, coefficients: np.ndarray, wavenumbers: ArrayLike, degree: int = 0
    ) -> np.ndarray:
        """4π ∫ f(r) j_l(kr) r² dr (..., n), at any k (n,) and for any degree."""
        k = np.atleast_1d(wavenumbers)
        radii, weights = self._cell_rule(6 + int(k.max() * self.spacing))
        cells = [(spherical_jn(degree, one * radii) * weights).sum(axis=1) for one in k]
        return coefficients @ np.transpose(cells)

    def forward(self, coefficients: np.ndarray) -> np.ndarray:
        """The transform of degree 0 at `wavenumbers`, by fast sine and cosine transforms."""
        out = np.empty(coefficients.shape)
        out[..., 0] = coefficients @ self.volumes
        out[..., 1:] = self._sine / 2 * fft.dst(coefficients * self.centres)[..., :-1]
        out[..., 1:] += self._cosine / 2 * fft.dct(coefficients)[..., 1:]
        return out

    def backward(self, transform: np.ndarray) -> np.ndarray:
        """The cell means of the function that has this transform at `wavenumbers`."""
        series = transform[..., 1:] * self.wavenumbers[1:] ** 2 / (4 * np.pi * self.radius)
        sines, cosines = np.zeros((2, *transform.shape))
        sines[..., :-1], cosines[..., 1:] = series * self._sine, series * self._cosine
        return (self.centres * fft.dst(sines, 3) + fft.dct(cosines, 3)) / self.volumes

    def convolution(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The projection of the convolution of two isotropic functions, if it ends within R."""
        return self.backward(self.forward(first) * self.forward(second))

    def lower(self, coefficients: np.ndarray, tail: ArrayLike = 0.0) -> np.ndarray:
        """f(r) - 3 ∫_r^∞ f(s)/s ds, whose transform of degree 0 is minus that of f of degree 2.

        Beyond R, f continues as tail/r³. The result is zero wherever f has that form.
        """
        pieces = np.zeros((*coefficients.shape[:-1], self.size + 1))
        pieces[..., 1:-1] = coefficients[..., 1:] * np.log1p(self.spacing / self.edges[1:-1])
        pieces[..., -1] = np.asarray(tail) / (3 * self.radius**3)
        beyond = np.cumsum(pieces[..., ::-1], axis=-1)[..., ::-1]
        return -4 * np.pi * np.diff(self.edges**3 * beyond) / self.volumes

    def lift(self, coefficients: np.ndarray) -> np.ndarray:
        """The inverse of `lower`: f(r) less its mean over the ball of radius r."""
        inner = self.edges[1:-1]
        within = np.cumsum(coefficients * self.volumes, axis=-1)[..., :-1]
        surplus = 4 * np.pi / 3 * inner**3 * coefficients[..., 1:] - within
        out = np.zeros(coefficients.shape)
        out[..., 1:] = 3 * surplus * np.log1p(self.spacing / inner) / self.volumes[1:]
        return out
