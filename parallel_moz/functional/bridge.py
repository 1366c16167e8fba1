"""The weighted-density bridge: what the quadratic excess term misses near a surface.

Under a Gaussian of the solvent's `width`, x = n̄/n - 1 is the relative density, and under one of
its `charge_width`, q = ρ̄/n is the bound charge per molecule. With x₋ = min(x, 0), q₊ = max(q, 0),

    βF_b = n ∫ {A x³ + x₋² [B (1 + x)² x² - K (1 + x) q² - K₊ q₊² + L (1 + x) q]} dr.

A = 1 - n c(0)/2 cancels the pressure of the quadratic functional, so that a liquid at 1 bar nearly
coexists with its vapour. B is the solvent's `barrier`; these two terms are those of Borgis and
co-workers (doi 10.1063/5.0057506). A molecule at a surface has fewer neighbours to hinder it, and
polarises more easily than the bulk kernel says: either way by K, the `softening`, or only to give a
hydrogen bond by K₊, the `donation`. L, the `bias`, is the surface's own preference for one sign.
The bridge is of third order, so it leaves the linear response alone.
"""

from __future__ import annotations

import numpy as np

from parallel_moz import native
from parallel_moz.grid.grid import Grid
from parallel_moz.moments.harmonics import moment_indices, odd_factorial, solid_harmonics
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import InputError


class Bridge:
    """See `Term`."""

    name = "bridge"

    def __init__(self, grid: Grid, solvent: Solvent) -> None:
        self.grid, constants = grid, solvent.constants
        if constants.width is None or constants.barrier is None:
            raise InputError(f"the bridge of {solvent.name} needs a width and a barrier")
        charge_width = constants.width if constants.charge_width is None else constants.charge_width
        pressure = solvent.hnc_pressure / solvent.density
        polar = [constants.softening, constants.donation, constants.bias]
        self._coefficients = solvent.density * np.array([pressure, constants.barrier, *polar])

        # Each weighted density is Σ (-i)^l form(k) F over some of the moments.
        _, l, m = moment_indices(solvent.degrees)
        gaussian, charge_gaussian = (
            np.exp(-((grid.wavenumbers * width) ** 2) / 2) / solvent.density
            for width in (constants.width, charge_width)
        )
        numbers = np.array(solvent.numbers, np.int32)
        multipoles = solvent.multipoles
        bound = np.flatnonzero(multipoles * l * any(polar)).astype(np.int32)
        forms = solid_harmonics(int(l.max()), grid.wavevectors)[(l * l + l + m)[bound]]
        for form, index in zip(forms, bound, strict=True):
            form *= charge_gaussian * float(multipoles[index] / odd_factorial(l[index]))
        self._forms = [
            (len(numbers), numbers, l[numbers], np.array([gaussian] * len(numbers), grid.dtype)),
            (len(bound), bound, l[bound], forms),
        ]
        self._forms = self._forms[: 2 if len(bound) else 1]  # with no charge, q stays zero
        self._spectra = grid.spectrum(len(self._forms))
        self._weighted, self._work = grid.field(2), grid.field(2)

    def _contract(self, moments: np.ndarray, adjoint: bool) -> None:
        for form, spectrum in zip(self._forms, self._spectra, strict=True):
            arguments = (int(adjoint), self.grid.waves, *form, moments, spectrum)
            native.call("contract", self.grid.dtype, *arguments)

    def _weigh(self, moments: np.ndarray, out: np.ndarray) -> None:
        self._contract(moments, adjoint=False)
        self.grid.backward(self._spectra, out[: len(self._forms)])

    def _differentiate(self, order: int) -> float:
        arguments = (order, self._work[0].size, self._coefficients, self._weighted, self._work)
        return native.call("bridge", self.grid.dtype, *arguments)

    def _add_work(self, out: np.ndarray) -> None:
        self.grid.forward(self._work[: len(self._forms)], self._spectra)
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
