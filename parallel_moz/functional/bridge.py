"""The first model's bridge: what the quadratic excess term misses near a surface.

Under a Gaussian of the solvent's `width`, x = n̄/n - 1 is the relative density, and under one of
its `charge_width`, q = ρ̄/n is the bound charge per molecule. With x₋ = min(x, 0), q₊ = max(q, 0),

    βF_b = n ∫ {A x³ + x₋² [B (1 + x)² x² - K (1 + x) q² - K₊ q₊² + L (1 + x) q]} dr.

A = 1 - n c(0)/2 cancels the pressure of the quadratic functional, so that a liquid at 1 bar nearly
coexists with its vapour. B is the solvent's `barrier`; these two terms are those of Borgis and
co-workers (doi 10.1063/5.0057506). A molecule at a surface has fewer neighbours to hinder it, and
polarises more easily than the bulk kernel says: either way by K, the `softening`, or only to give a
hydrogen bond by K₊, the `donation`. L, the `bias`, is the surface's own preference for one sign.
The bridge is of third order, so it leaves the linear response alone. If the solvent has a `ball`, x
is also averaged over a ball of that radius.
"""

from __future__ import annotations

import numpy as np

from parallel_moz import native
from parallel_moz.functional.weighted import ListedWeights, Weight, WeightedTerm
from parallel_moz.grid.grid import Grid
from parallel_moz.moments.harmonics import moment_indices, odd_factorial, solid_harmonics
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import InputError


class Bridge(WeightedTerm):
    """See `Term`."""

    def __init__(self, grid: Grid, solvent: Solvent) -> None:
        constants = solvent.constants
        if constants.width is None or constants.barrier is None:
            raise InputError(f"the bridge of {solvent.name} needs a width and a barrier")
        charge_width = constants.width if constants.charge_width is None else constants.charge_width
        pressure = solvent.hnc_pressure / solvent.density
        polar = [constants.softening, constants.donation, constants.bias]
        self._coefficients = solvent.density * np.array([pressure, constants.barrier, *polar])

        _, l, m = moment_indices(solvent.degrees)
        gaussian, charge_gaussian = (
            grid.gaussian(width) / solvent.density for width in (constants.width, charge_width)
        )
        if constants.ball:
            s = np.maximum(grid.wavenumbers.astype(float) * constants.ball, 1e-3)
            gaussian = gaussian * 3 * (np.sin(s) - s * np.cos(s)) / s**3
        numbers, multipoles = np.array(solvent.numbers), solvent.multipoles
        weights = [Weight(numbers, l[numbers], np.array([gaussian] * len(numbers)))]
        if len(bound := np.flatnonzero(multipoles * l * any(polar))):  # or else q stays zero
            forms = solid_harmonics(int(l.max()), grid.wavevectors)[(l * l + l + m)[bound]]
            for form, index in zip(forms, bound, strict=True):
                form *= charge_gaussian * float(multipoles[index] / odd_factorial(l[index]))
            weights.append(Weight(bound, l[bound], forms))
        super().__init__(grid, ListedWeights(grid, weights), 2)

    def _differentiate(self, order: int) -> float:
        arguments = (order, self._work[0].size, self._coefficients, self.weighted, self._work)
        return native.call("bridge", self.grid.dtype, *arguments)
