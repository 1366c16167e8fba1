"""The excess term of the molecular Ornstein-Zernike equation: -½ ⟨ΔF, C * ΔF⟩."""

from __future__ import annotations

import math

import numpy as np

from parallel_moz.grid.grid import Grid
from parallel_moz.operators.grid_kernel import GridKernel
from parallel_moz.solvent.model import Solvent


class Excess:
    """See `Term`. Waves beyond the `band` (1/Å) are left out."""

    name = "excess"

    def __init__(self, grid: Grid, solvent: Solvent, band: float = math.inf) -> None:
        self.grid, self._direct = grid, GridKernel(solvent.direct, grid, band)

    def add_gradient(self, excess: np.ndarray, out: np.ndarray) -> float:
        return -float(self.grid.team.sum(self._direct.subtract(excess, out))) / 2

    def add_hessian(self, change: np.ndarray, out: np.ndarray) -> None:
        self._direct.subtract(change, out)

    def add_density(self, excess: np.ndarray, out: np.ndarray) -> None:
        product, factor = self.grid.field(), self.grid.field()
        for moment, reaction in zip(excess, self._direct.apply(excess), strict=True):
            self.grid.backward(moment, product)
            product *= self.grid.backward(reaction, factor)
            product /= 2
            out -= product
