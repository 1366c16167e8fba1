"""An isotropic convolution kernel between moment fields, tabulated against |k|."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from parallel_moz.moments.harmonics import moment_indices, rotation_matrix
from parallel_moz.moments.rotations import frames_along


@dataclass(frozen=True, eq=False)
class RadialKernel:
    """A matrix kernel K(k) in the *k-frame*, where it is real and couples only equal |m|.

    With z along k, and each moment's transform multiplied by (-i)^l, the kernel is `values`
    (wavenumbers, M, M), linear between the ascending `wavenumbers` (1/Å) and constant outside.
    `uniform` (M, M) acts at k = 0 exactly. It differs from the limit k → 0 by the Coulomb term,
    which is left out there, as in an Ewald sum with conducting boundaries.

    With `out_degrees` it leads to other fields than it acts on, and has a row for each of those.
    """

    degrees: tuple[int, ...]
    wavenumbers: np.ndarray
    values: np.ndarray
    uniform: np.ndarray
    out_degrees: tuple[int, ...] | None = None

    @property
    def size(self) -> int:
        """M, the number of moments."""
        return self.uniform.shape[1]

    def adjoint(self) -> RadialKernel:
        """The kernel that leads back."""
        there, back = self.out_degrees or self.degrees, self.out_degrees and self.degrees
        return RadialKernel(
            there, self.wavenumbers, self.values.swapaxes(1, 2), self.uniform.T, back
        )

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> RadialKernel:
        """The kernel whose matrices are function(matrices), for a function of stacked matrices."""
        return replace(self, values=function(self.values), uniform=function(self.uniform[None])[0])

    def locate(self, wavenumbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each |k|, the row of the table below it and the fraction of the way to the next."""
        place = np.interp(wavenumbers, self.wavenumbers, np.arange(len(self.wavenumbers)))
        row = np.minimum(place.astype(np.int32), len(self.wavenumbers) - 2)
        return row, place - row

    def at(self, wavenumbers: np.ndarray) -> np.ndarray:
        """The k-frame matrices (n, M, M) at any |k|; at 0 this is the limit, not `uniform`."""
        row, fraction = self.locate(np.atleast_1d(wavenumbers))
        share = fraction[:, None, None]
        return (1 - share) * self.values[row] + share * self.values[row + 1]

    def dense(self, wavevectors: np.ndarray) -> np.ndarray:
        """The complex matrices (n, M, M) in the laboratory frame, for a few wavevectors (3, n)."""
        lengths = np.linalg.norm(wavevectors, axis=0)
        turn = to_k_frame(self.degrees, wavevectors)
        back = to_k_frame(self.out_degrees, wavevectors) if self.out_degrees else turn
        out = back.conj().swapaxes(1, 2) @ self.at(lengths) @ turn
        out[lengths == 0] = self.uniform
        return out


def _three_j(a: int, b: int, c: int, m: int) -> float:
    """(-1)^m (a b c; m -m 0) by Racah's formula, up to a factor that does not depend on m."""
    f = math.factorial
    terms = [
        (t, c - b + t + m, c - a + t + m, a + b - c - t, a - t - m, b - t - m) for t in range(a + 1)
    ]
    total = sum((-1) ** x[0] / math.prod(map(f, x)) for x in terms if min(x) >= 0)
    return total * math.sqrt(f(a + m) * f(a - m) * f(b + m) * f(b - m))


@cache
def couplings(a: int, b: int) -> dict[int, np.ndarray]:
    """G_L for m = 0..min(a, b): the k-frame form of each invariant that joins the degrees a and b.

    Those with odd a + b + L are imaginary, and are not carried.
    """
    out = {}
    for degree in range(abs(a - b), a + b + 1, 2):
        values = np.array([(-1) ** m * _three_j(a, b, degree, m) for m in range(min(a, b) + 1)])
        out[degree] = values / abs(values).max()
    return out


def to_k_frame(degrees: tuple[int, ...], wavevectors: np.ndarray) -> np.ndarray:
    """The unitary matrices (n, M, M) that take transformed moments into the k-frame."""
    phase = np.array([1, -1j, -1, 1j])[moment_indices(degrees)[1] % 4]
    return phase[:, None] * rotation_matrix(degrees, frames_along(wavevectors)).swapaxes(1, 2)


def invert(degrees: tuple[int, ...], matrices: np.ndarray) -> np.ndarray:
    """The inverses of k-frame matrices (..., M, M), which fall into a block for each |m|."""
    m, out = abs(moment_indices(degrees)[2]), np.zeros_like(matrices)
    for own in (np.flatnonzero(m == one) for one in range(m.max() + 1)):
        out[..., own[:, None], own] = np.linalg.inv(matrices[..., own[:, None], own])
    return out


def axial_average(degrees: tuple[int, ...], matrices: np.ndarray) -> np.ndarray:
    """The part of k-frame matrices (..., M, M) that commutes with rotations about k."""
    m = moment_indices(degrees)[2]
    partner, sign = np.arange(len(m)) - 2 * m, np.where(m < 0, -1, 1)
    turned = matrices[..., partner[:, None], partner] * np.outer(sign, sign)
    return (matrices + turned) / 2 * (abs(m)[:, None] == abs(m))


def isotropic_average(degrees: tuple[int, ...], matrices: np.ndarray) -> np.ndarray:
    """The part of matrices (..., M, M) that commutes with every rotation."""
    channel, l, m = moment_indices(degrees)
    alike = (l[:, None] == l) & (m[:, None] == m)
    same_channel = (channel[:, None] == channel).astype(float)
    return same_channel @ (matrices * alike) @ same_channel * alike / (2 * l + 1)
