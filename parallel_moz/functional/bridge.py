"""The weighted-density bridge: what the quadratic excess term misses where the liquid is depleted.

Under a Gaussian of the solvent's `width`, let x = n̄/n - 1 be the relative density and q = ρ̄/n the
bound charge per molecule. Wherever x < 0,

    βF_b = n ∫ [A x³ + B (1 + x)² x⁴ - K (1 + x) x² q²] dr.

A = 1 - n c(0)/2 cancels the pressure of the quadratic functional, so that a liquid at 1 bar nearly
coexists with its vapour. B is the solvent's `barrier`; these two terms are those of Borgis and
co-workers (doi 10.1063/5.0057506). K is its `softening`: a molecule at a surface has fewer
neighbours to hinder it, and polarises more easily than the bulk kernel says. The bridge is of third
order, so it leaves the linear response alone.
"""

from __future__ import annotations

import numpy as np

from parallel_moz import native
from parallel_moz.moments.harmonics import moment_indices, odd_factorial, solid_harmonics
from parallel_moz.solvent.model import Solvent
from parallel_moz.space.grid import Grid


class Bridge:
    """See `Term`."""

    name = "bridge"

    def __init__(self, grid: Grid, solvent: Solvent) -> None:
        self.grid, self._density, constants = grid, solvent.density, solvent.bridge
        pressure = solvent.hnc_pressure / solvent.density
        softening = constants.get("softening", 0.0)
        self._coefficients = (pressure, float(constants["barrier"]), float(softening))

        # Each weighted density is Σ (-i)^l form(k) F over some of the moments.
        _, l, m = moment_indices(solvent.degrees)
        gaussian = np.exp(-((grid.wavenumbers * constants["width"]) ** 2) / 2) / solvent.density
        numbers = np.array(solvent.numbers, np.int32)
        multipoles = solvent.multipoles
        bound = np.flatnonzero(multipoles * l * softening).astype(np.int32)
        forms = solid_harmonics(int(l.max()), grid.wavevectors)[(l * l + l + m)[bound]]
        for form, index in zip(forms, bound, strict=True):
            form *= gaussian * float(multipoles[index] / odd_factorial(l[index]))
        self._forms = [
            (len(numbers), numbers, l[numbers], np.array([gaussian] * len(numbers), grid.dtype)),
            (len(bound), bound, l[bound], forms),
        ]
        self._spectra, self._weighted, self._work = grid.spectrum(2), grid.field(2), grid.field(2)

    def _contract(self, moments: np.ndarray, adjoint: bool) -> None:
        for form, spectrum in zip(self._forms, self._spectra, strict=True):
            arguments = (int(adjoint), self.grid.waves, *form, moments, spectrum)
            native.call("contract", self.grid.dtype, *arguments)

    def _weigh(self, moments: np.ndarray, out: np.ndarray) -> None:
        self._contract(moments, adjoint=False)
        self.grid.backward(self._spectra, out)

    def _differentiate(self, order: int) -> float:
        coefficients = (self._density * value for value in self._coefficients)
        arguments = (order, self._work[0].size, *coefficients, self._weighted, self._work)
        return native.call("bridge", self.grid.dtype, *arguments)

    def _add_work(self, out: np.ndarray) -> None:
        self.grid.forward(self._work, self._spectra)
        self._contract(out, adjoint=True)

    def add_gradient(self, excess: np.ndarray, out: np.ndarray) -> float:
        self._weigh(excess, self._weighted)
        energy = self._differentiate(1)
        self._add_work(out)
        return self.grid.cell_volume * float(self.grid.team.sum(energy))

    def add_hessian(self, change: np.ndarray, out: np.ndarray) -> None:
        self._weigh(change, self._work)
        self._differentiate(2)
        self._add_work(out)

    def add_density(self, excess: np.ndarray, out: np.ndarray) -> None:
        self._weigh(excess, self._weighted)
        self._differentiate(0)
        out += self._work[0]
