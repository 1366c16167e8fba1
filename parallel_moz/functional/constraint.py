"""The multiplier of the fixed-N ensemble: -ν (N - N₀)."""

from __future__ import annotations

import math

import numpy as np

from parallel_moz.grid.grid import Grid
from parallel_moz.solvent.model import Solvent


class NumberConstraint:
    """See `Term`. N counts molecules of all species; `multiplier` is ν, in kT."""

    name = "constraint"

    def __init__(self, grid: Grid, solvent: Solvent, molecules: float | None) -> None:
        self.grid, self._numbers, self.multiplier = grid, solvent.numbers, 0.0
        bulk = solvent.density * grid.volume
        self._wanted = 0.0 if molecules is None else molecules - bulk
        #: N - N₀ at the last evaluation, and the bulk liquid's ∂N/∂ν.
        self.surplus, self.bulk_slope = 0.0, bulk * solvent.structure_factor_0

    def add_gradient(self, excess: np.ndarray, out: np.ndarray) -> float:
        grid, root = self.grid, math.sqrt(self.grid.volume)
        uniform = excess[self._numbers, grid.uniform].real.sum(dtype=np.float64)
        self.surplus = root * float(grid.team.sum(uniform)) - self._wanted
        out[self._numbers, grid.uniform] -= root * self.multiplier
        return -self.multiplier * self.surplus

    def add_hessian(self, change: np.ndarray, out: np.ndarray) -> None:
        """The term is linear."""

    def add_density(self, excess: np.ndarray, out: np.ndarray) -> None:
        out -= self.multiplier * self.surplus / self.grid.volume
