"""The excess term of the molecular Ornstein-Zernike equation: -½ ⟨ΔF, C * ΔF⟩."""

from __future__ import annotations

import numpy as np

from parallel_moz import native
from parallel_moz.operators.grid_kernel import GridKernel
from parallel_moz.solvent.model import Solvent
from parallel_moz.space.grid import Grid


class Excess:
    """See `Term`."""

    name = "excess"

    def __init__(self, grid: Grid, solvent: Solvent) -> None:
        self.grid, self._direct = grid, GridKernel(solvent.direct, grid)
        self._product = grid.spectrum(solvent.size)

    def add_gradient(self, excess: np.ndarray, out: np.ndarray) -> float:
        self.add_hessian(excess, out)
        return -self.grid.inner(excess, self._product) / 2

    def add_hessian(self, change: np.ndarray, out: np.ndarray) -> None:
        native.add_scaled(out, -1.0, self._direct.apply(change, self._product))

    def add_density(self, excess: np.ndarray, out: np.ndarray) -> None:
        self._direct.apply(excess, self._product)
        for moment, reaction in zip(excess, self._product, strict=True):
            out -= self.grid.backward(moment) * self.grid.backward(reaction) / 2
