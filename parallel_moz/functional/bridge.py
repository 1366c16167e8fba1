"""The weighted-density bridge."""

from __future__ import annotations

import numpy as np

from parallel_moz.solvent.model import Solvent
from parallel_moz.space.grid import Grid


class Bridge:
    name = "bridge"

    def __init__(self, grid: Grid, solvent: Solvent) -> None:
        self.grid, self.solvent = grid, solvent
        p = self.p = solvent.bridge
        self.w = np.exp(-((grid.wavenumbers * p["width"]) ** 2) / 2) / solvent.density
        self.A = solvent.hnc_pressure / solvent.density

    def f(self, x):
        p = self.p
        A = np.where(x > 0, p.get("Ap", 1) * self.A, self.A).astype(x.dtype)
        B = np.where(x > 0, p.get("Bp", 8), p.get("B", 8)).astype(x.dtype)
        x2 = x * x
        e = x2 * x * (A + B * x * (1 + x) ** 2)
        g = x2 * (3 * A + B * x * (4 + x * (10 + 6 * x)))
        return e, g, A, B

    def add_gradient(self, excess, out):
        n = self.solvent.density
        self.x = self.grid.backward(self.w * excess[0])
        e, g, *_ = self.f(self.x)
        out[0] += n * self.w * self.grid.forward(g)
        return n * float(self.grid.integrate(e))

    def add_hessian(self, change, out):
        x = self.x
        _, _, A, B = self.f(x)
        h = x * (6 * A + B * x * (12 + x * (40 + 30 * x)))
        out[0] += (
            self.solvent.density
            * self.w
            * self.grid.forward(h * self.grid.backward(self.w * change[0]))
        )

    def add_density(self, excess, out):
        out += self.solvent.density * self.f(self.x)[0]
