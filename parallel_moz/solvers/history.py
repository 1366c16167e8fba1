"""What Anderson's mixing remembers: how the residual, and the point it leads to, have changed.

A change is needed to only two or three digits, however near the solution is. So it is held in 16
bits a value, which halves both the memory and the time to read it.
"""

from __future__ import annotations

import sys

import numpy as np

from parallel_moz import native
from parallel_moz.solvers.problem import Problem

# Rounding gives each change an error of about the root of this, relative to its length.
_RIDGE = 2e-6
_BLOCK = 256  # as in native/halves.cpp


class History:
    """The last `depth` changes between the points that `advance` was given. Collective."""

    def __init__(self, problem: Problem, depth: int) -> None:
        self._problem, self._depth = problem, depth
        residual, target = problem.vectors(2)  # the last of each
        size = target.view(target.real.dtype).size
        changes = native.aligned_zeros((2, depth, size + -size % _BLOCK), np.dtype(np.uint16))
        self._dots = native.prepare("half_dots", target.dtype, size, changes[0], residual)
        self._combine = native.prepare("half_combine", target.dtype, size, changes[1], target)
        self._gram = np.zeros((depth, depth))
        # A problem that is not shared among ranks need have no `summed`.
        self._summed = getattr(problem, "summed", np.asarray)
        self._stored, self._has_point = 0, False

    def clear(self) -> None:
        """Forget everything."""
        self._stored, self._has_point = 0, False

    def next_problem(self) -> None:
        """Forget the last point but keep the changes, which serve a nearby problem too."""
        self._has_point = False

    def advance(
        self,
        x: np.ndarray,
        residual: np.ndarray,
        mixing: float,
        share: float = 1.0,
        damping: float = 0.0,
    ) -> None:
        """Take the point x, and move it by `share` of the way to the next. `residual` is used up.

        The next point is a plain step x - mixing P r from the mixture of least residual.
        `damping` keeps that mixture near x, as in the method of Levenberg and Marquardt.
        """
        self._stored += self._has_point
        weights = self._weights(residual, damping)
        self._problem.precondition(residual, residual)
        self._combine(len(weights), weights, self._newest, mixing, residual, share, x)
        self._has_point = True

    @property
    def _newest(self) -> int:
        """The row that takes the change from the last point, or -1 if there is no last point."""
        return (self._stored - 1) % self._depth if self._has_point else -1

    def _weights(self, residual: np.ndarray, damping: float) -> np.ndarray:
        """Of the changes whose sum comes nearest to cancelling the residual, which is kept."""
        used, newest = min(self._stored, self._depth), self._newest
        products = np.empty((2, used))
        self._dots(used, newest, residual, products)
        if not used:
            return np.zeros(0)
        slopes, row = self._summed(products)
        if self._has_point:
            self._gram[newest, :used] = self._gram[:used, newest] = row
        gram = self._gram[:used, :used].copy()
        gram.flat[:: used + 1] = (1 + _RIDGE + damping) * gram.diagonal() + sys.float_info.min
        return -np.linalg.solve(gram, slopes)
