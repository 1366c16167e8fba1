"""What a solver may ask of a functional."""

from __future__ import annotations

from typing import Protocol

import numpy as np


class Problem(Protocol):
    """An energy of x whose gradient is H r, where the residual r has the Jacobian I + K H.

    H, the Hessian of log Z₁, is local and never negative. K couples the points.

    A problem that is shared among ranks also has `summed(values)`, the sum of each rank's array.
    One whose norm is per molecule has `molecules`, the number that it divides by.
    """

    crowding: float

    def vectors(self, count: int) -> np.ndarray:
        """`count` vectors of zeros."""

    def inners(self, rows: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """The inner product of each row with a vector."""

    def norm(self, residual: np.ndarray) -> float:
        """The measure that the tolerance bounds."""

    def noise(self, energy: float) -> float:
        """The rounding error of an energy."""

    def evaluate(self, reaction: np.ndarray, residual: np.ndarray) -> float:
        """Fill `residual`, and return the energy."""

    def precondition(self, residual: np.ndarray, out: np.ndarray) -> None:
        """Apply an approximate inverse of the Jacobian."""

    def linearise(self, reaction: np.ndarray) -> None:
        """Fix H at the point that was evaluated last."""

    def ideal_hessian(self, direction: np.ndarray, out: np.ndarray) -> None:
        """out = H direction."""

    def add_coupling(self, change: np.ndarray, out: np.ndarray) -> None:
        """out += K change."""
