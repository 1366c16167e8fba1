"""A start for the next problem of a series, from the solutions of the last few.

Each problem is described by a point, such as its atoms' positions, and the solution is taken for a
Gaussian process over the points. Along a smooth path that is polynomial extrapolation, of as high
an order as the solutions' errors allow. It needs no time step, so it serves minimisers as well.
"""

from __future__ import annotations

import numpy as np

from parallel_moz import native

DEPTH = 6
_SMOOTH = 0.8  # the distance between points over which their solutions are alike
_LEAST_NOISE = 1e-6


class Extrapolation:
    """The last `depth` points and solutions. Every rank must give it the same points."""

    def __init__(self, depth: int = DEPTH) -> None:
        self._depth = depth
        self.clear()

    def clear(self) -> None:
        """Forget them all."""
        self._points: list[np.ndarray] = []
        self._noises: list[float] = []
        self._solutions, self._next = np.empty(0), 0

    def __len__(self) -> int:
        return len(self._points)

    def remember(self, point: np.ndarray, solution: np.ndarray, noise: float) -> None:
        """Keep a solution with this residual, in place of one at that point or of the oldest."""
        if not self._points:
            self._solutions = native.aligned_zeros((self._depth, *solution.shape), solution.dtype)
        same = [i for i, old in enumerate(self._points) if abs(old - point).max() < 1e-9]
        slot = same[0] if same else self._next
        if not same:
            self._next = (slot + 1) % self._depth
        self._points[slot : slot + 1] = [point]
        self._noises[slot : slot + 1] = [noise]
        self._solutions[slot] = solution

    def distance(self, point: np.ndarray) -> float:
        """To the nearest point whose solution is known."""
        return min((float(np.linalg.norm(old - point)) for old in self._points), default=np.inf)

    def weights(self, point: np.ndarray) -> np.ndarray:
        """They sum to 1, and give the least expected error."""
        points = np.array([*self._points, point])
        squares = ((points[:, None] - points) ** 2).sum(axis=-1)
        apart = -np.expm1(-squares / (2 * _SMOOTH**2))  # half the variance of a difference
        errors = apart[-1, :-1, None] + apart[-1, :-1] - apart[:-1, :-1]
        errors += np.diag(np.maximum(self._noises, _LEAST_NOISE) ** 2)
        weights = np.linalg.solve(errors, np.ones(len(self)))
        return weights / weights.sum()

    def guess(self, point: np.ndarray) -> np.ndarray | None:
        """The solution that is expected at this point, or None if none is known."""
        if not self._points:
            return None
        out = np.empty_like(self._solutions[0])
        native.combine(self.weights(point), self._solutions[: len(self)], out)
        return out
