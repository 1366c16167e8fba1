"""The functional of a solvent with ions: the same values, but steps and a norm that suit them."""

from __future__ import annotations

import math

import numpy as np

from parallel_moz.functional.atmosphere import CellCharge
from parallel_moz.functional.functional import Functional
from parallel_moz.support.units import MOLAR

# A species counts in the norm by its share of the molecules, but by no less than this.
_LEAST_SHARE = 1e-3
# Ions crowd at a solute or are shut out of it, so the bulk's stiffness is only a guide.
_BULK_SHARE = 0.3
_CROWDED, _HIGHEST_CAP = 2.0 * MOLAR, 5.0


def ion_cap(density: float) -> float:
    """The capped closure's threshold for an ion: its density turns linear at 2 mol/L.

    The kernel knows nothing of how ions pack, so it is their local concentration that must not
    run away, and not its ratio to the bulk's.
    """
    return min(max(math.log(_CROWDED / density), 0.0), _HIGHEST_CAP)


class IonicFunctional(Functional):
    """Its `atmosphere` is one of its terms."""

    atmosphere: CellCharge

    def norm(self, residual: np.ndarray) -> float:
        solvent, square = self.solvent, 0.0
        for one, block in zip(solvent.species, solvent.blocks, strict=True):
            share = max(one.density / solvent.density, _LEAST_SHARE)
            square += share * super().norm(residual[block]) ** 2
        return math.sqrt(square)

    def _reference(self, vector: np.ndarray) -> float:
        """The part of `vector` that acts on the ions as a potential, where that has its zero."""
        cell = self.atmosphere
        potential = cell.charges @ vector[:, cell.modes][cell.ions].real
        return float(self.grid.team.sum(potential @ cell.profile) / (cell.charges @ cell.charges))

    def precondition(self, residual: np.ndarray, out: np.ndarray) -> None:
        """The solvent screens differences of potential, so the step keeps the potential's zero."""
        cell, uniform = self.atmosphere, self.grid.uniform
        wanted = self._reference(residual) / (1 + _BULK_SHARE * cell.capacity * cell.stiffness)
        out[...] = residual
        mean = cell.charges @ out[cell.ions, uniform] / (cell.charges @ cell.charges)
        out[cell.ions, uniform] -= np.outer(cell.charges, mean)
        super().precondition(out, out)
        shift = (wanted - self._reference(out)) * math.sqrt(self.grid.volume)
        out[cell.ions, uniform] += shift * cell.charges[:, None]
