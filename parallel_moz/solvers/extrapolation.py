"""A start for the next problem of a series, from the solutions of the last few.

Each problem is described by a point, such as its atoms' positions. The new point is fitted as an
affine combination of the old ones, and the solutions are combined alike. That needs no time step,
so it serves dynamics, minimisers and finite differences.
"""

from __future__ import annotations

import numpy as np

from parallel_moz import native

DEPTH = 8
# A solution is taken to be linear in the point over this length, and to be known to this one.
_LINEAR, _NOISE = 1.0, 1e-4


class Extrapolation:
    """The last `depth` points and solutions. Every rank must give it the same points."""

    def __init__(self, depth: int = DEPTH) -> None:
        self._depth = depth
        self.clear()

    def clear(self) -> None:
        """Forget them all."""
        self._points: list[np.ndarray] = []
        self._solutions, self._next = np.empty(0), 0

    def __len__(self) -> int:
        return len(self._points)

    def remember(self, point: np.ndarray, solution: np.ndarray) -> None:
        """Keep a solution, in place of one at the same point or else of the oldest."""
        if not self._points:
            self._solutions = native.aligned_zeros((self._depth, *solution.shape), solution.dtype)
        same = [i for i, old in enumerate(self._points) if abs(old - point).max() < 1e-9]
        slot = same[0] if same else self._next
        if not same:
            self._next = (slot + 1) % self._depth
        self._points[slot : slot + 1] = [point]
        self._solutions[slot] = solution

    def weights(self, point: np.ndarray) -> np.ndarray:
        """They sum to 1, and minimise the expected error to second order in the distances."""
        arms = np.array(self._points) - point
        overlap = arms @ arms.T
        errors = overlap + overlap**2 / _LINEAR**2 + _NOISE**2 * np.eye(len(arms))
        errors += 1e-12 * np.diag(np.diag(errors))
        weights = np.linalg.solve(errors, np.ones(len(arms)))
        return weights / weights.sum()

    def add_guess(self, point: np.ndarray, out: np.ndarray) -> None:
        """Add the solution that is expected at this point, or nothing if none is known."""
        if self._points:
            native.combine(self.weights(point), self._solutions[: len(self)], out, keep=1)
