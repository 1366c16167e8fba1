"""What Anderson's mixing remembers: how the residual, and the point it leads to, have changed.

A change is needed to only two or three digits, however near the solution is. So it is held in 16
bits a value, which halves both the memory and the time to read it.
"""

from __future__ import annotations

import numpy as np

from parallel_moz import native
from parallel_moz.solvers.problem import Problem

# Rounding gives each change an error of about the root of this, relative to its length.
_RIDGE = 2e-6


class History:
    """The last `depth` changes. Call `add_residual`, `add_target` and `mix` in turn. Collective."""

    def __init__(self, problem: Problem, depth: int) -> None:
        self._problem, self._depth = problem, depth
        self._residual, self._target = problem.vectors(2)
        self._size, self._dtype = (
            self._target.view(self._target.real.dtype).size,
            self._target.dtype,
        )
        self._changes = native.aligned_zeros((2, depth, self._size), np.dtype(np.uint16))
        self._gram, self._weights = np.zeros((depth, depth)), np.zeros(0)
        self._points = 0

    def clear(self) -> None:
        """Forget every point."""
        self._points = 0

    def _remember(self, kind: int, now: np.ndarray, last: np.ndarray) -> None:
        change = self._changes[kind, max(self._points - 2, 0) % self._depth]
        native.call("half_remember", self._dtype, self._size, now, last, change)

    def add_residual(self, residual: np.ndarray) -> None:
        """Take a new point's residual, and find the mixture of all points that has the least."""
        self._points += 1
        self._remember(0, residual, self._residual)
        used, newest = min(self._points - 1, self._depth), (self._points - 2) % self._depth
        self._weights = np.zeros(used)
        if not used:
            return
        products = np.empty((2, used))
        arguments = (self._size, used, self._changes[0], newest, residual, products)
        native.call("half_dots", self._dtype, *arguments)
        # A problem that is not shared among ranks need have no `summed`.
        slopes, row = getattr(self._problem, "summed", np.asarray)(products)
        self._gram[newest, :used] = self._gram[:used, newest] = row
        gram = self._gram[:used, :used]
        ridge = np.diag(_RIDGE * np.diag(gram) + np.finfo(float).tiny)
        self._weights = -np.linalg.solve(gram + ridge, slopes)

    def add_target(self, target: np.ndarray) -> None:
        """Take the point that a plain step from the new one would reach."""
        self._remember(1, target, self._target)

    def mix(self, x: np.ndarray, share: float) -> None:
        """Move x by this share of the way to the mixture of the targets."""
        arguments = (self._weights, self._changes[1], self._target, share, x)
        native.call("half_combine", self._dtype, self._size, len(self._weights), *arguments)
