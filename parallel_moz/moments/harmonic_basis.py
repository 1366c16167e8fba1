"""The form in which every basis reaches the solver: orthonormal, and sorted by degree l."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from parallel_moz.moments.harmonics import channel_slices, shell, solid_harmonics, wigner
from parallel_moz.moments.rotations import rotation_rule

_NEGLIGIBLE = 1e-7


@dataclass(frozen=True, eq=False)
class HarmonicBasis:
    """Moments f(ω, s) = D(ω) body[s] of a molecule with orientation ω and conformer s.

    A *channel* is a run of 2l + 1 moments that turn like R_lm; `degrees` gives each channel's l.
    `body` (conformers, M) holds the moments in the molecule's own frame, and `weights` the
    conformers' probabilities. Channel 0 is the constant 1, and ⟨f fᵀ⟩ is the identity, so R = n I.
    """

    degrees: tuple[int, ...]
    body: np.ndarray
    weights: np.ndarray = field(default_factory=lambda: np.ones(1))

    @classmethod
    def spanning(
        cls, channels: Sequence[np.ndarray], weights: np.ndarray | None = None
    ) -> HarmonicBasis:
        """Orthonormalise body-frame channels, each (conformers, 2l + 1), behind the constant.

        A channel that is zero, or a combination of earlier ones, is dropped.
        """
        weights = np.ones(1) if weights is None else np.asarray(weights, float) / np.sum(weights)
        kept = [np.ones((len(weights), 1))]
        for channel in sorted(map(np.atleast_2d, channels), key=lambda c: c.shape[1]):
            floor = _NEGLIGIBLE**2 * max(_overlap(channel, channel, weights), 1e-6)
            for earlier in kept:
                if earlier.shape == channel.shape:
                    channel = channel - _overlap(earlier, channel, weights) * earlier
            if (square := _overlap(channel, channel, weights)) > floor:
                kept.append(channel / np.sqrt(square))
        return cls(tuple(c.shape[1] // 2 for c in kept), np.hstack(kept), weights)

    @property
    def size(self) -> int:
        """M, the number of moments."""
        return self.body.shape[1]

    @property
    def default_quadrature(self) -> int:
        """The least degree of a rule that is exact for R, and at least 7."""
        return max(7, 2 * max(self.degrees) + 1)

    @cached_property
    def channels(self) -> list[np.ndarray]:
        """The body-frame moments of each channel, (conformers, 2l + 1)."""
        return [self.body[:, part] for part in channel_slices(self.degrees)]

    def coefficients(self, channels: Sequence[np.ndarray]) -> np.ndarray:
        """The projection (given, own channels) of other body-frame channels on this basis."""
        return np.array(
            [
                [
                    _overlap(own, other, self.weights) if own.shape == other.shape else 0.0
                    for own in self.channels
                ]
                for other in channels
            ]
        )

    def evaluate(self, rotations: np.ndarray, conformer: int | np.ndarray = 0) -> np.ndarray:
        """f for rotations (n, 3, 3), as (n, M); `conformer` is one index, or one a rotation."""
        turn = {degree: wigner(degree, rotations) for degree in set(self.degrees)}
        return np.hstack(
            [
                (turn[degree] @ channel[conformer][..., None])[..., 0]
                for degree, channel in zip(self.degrees, self.channels, strict=True)
            ]
        )

    def quadrature(self, degree: int) -> tuple[np.ndarray, np.ndarray]:
        """The distinct values of f (nodes, M) on a rule of this degree, and their weights."""
        rotations, weights = rotation_rule(degree)
        values = np.vstack([self.evaluate(rotations, s) for s in range(len(self.weights))])
        _, first, merged = np.unique(row_keys(values), return_index=True, return_inverse=True)
        return values[first], np.bincount(merged, np.outer(self.weights, weights).ravel())


def _overlap(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> float:
    return float(weights @ (first * second).mean(axis=1))


def row_keys(values: np.ndarray) -> np.ndarray:
    """One number a row, equal for rows that agree to rounding, so that `np.unique` merges them.

    It is the row's projection on the vector cos(j²), to 9 decimals. That vector has no pattern
    that a symmetry could share, so unequal rows collide only by chance, about once in 10⁹ pairs.
    Equal rows that round apart merely stay separate, which costs time and changes no sum.
    """
    return np.round(values @ np.cos(np.arange(1, values.shape[1] + 1) ** 2), 9)


def multipole_channels(positions: np.ndarray, charges: np.ndarray, order: int) -> list[np.ndarray]:
    """Σ q R_lm(position) for l = 0..order. Positions are (conformers, sites, 3), in Å."""
    moments = (solid_harmonics(order, np.moveaxis(positions, -1, 0)) * charges).sum(axis=-1).T
    return [moments[:, shell(degree)] for degree in range(order + 1)]


def multipole_basis(
    positions: np.ndarray, charges: np.ndarray, order: int, weights: np.ndarray | None = None
) -> HarmonicBasis:
    """The number density and the electric multipoles about the origin, up to `order`."""
    return HarmonicBasis.spanning(multipole_channels(positions, charges, order), weights)
