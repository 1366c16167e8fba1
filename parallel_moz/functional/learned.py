"""The learned bridge of water: the network of invariants.py, and fixed parts.

With N the number of molecules in the ball, x₋ = min(x, 0), (N - 1)₊ = max(N - 1, 0) and P the
vector field, which is mostly the polarisation,

    βF_b = n ∫ {A x³ + B (1 + x)² x₋⁴ + W (N - 1)₊³ + G u₊³ |P|² + Σ units} dr.

A and B are as in bridge.py. W keeps a second molecule out of a place that holds one, and so bounds
the whole functional below. The units are bounded, and their sum vanishes in the vapour. No solute
of the fit makes the wide density u much higher than the bulk's, and there the units alone could let
the liquid turn into a dense, polarised phase. G forbids that phase.
"""

from __future__ import annotations

import numpy as np

from parallel_moz import native
from parallel_moz.functional import invariants
from parallel_moz.functional.filters import filters_of
from parallel_moz.functional.weighted import KernelWeights, WeightedTerm
from parallel_moz.grid.grid import Grid
from parallel_moz.solvent.model import Solvent

CROWDING, GUARD = 150.0, 40.0  # W and G


def _constants(solvent: Solvent) -> np.ndarray:
    """`Model` of native/learned.cpp."""
    density, constants = solvent.density, solvent.constants
    network = invariants.Network.of(np.array(constants.learned))
    network.curvatures[...] *= density
    network.slopes[...] *= density
    units = np.c_[network.units, network.offsets / np.hypot(1, network.offsets)]
    strengths = density * np.array([constants.barrier or 0.0, CROWDING, GUARD])
    counts, limits = (density * invariants.BALL_VOLUME, *invariants.ONSETS), invariants.LIMITS
    return np.r_[solvent.hnc_pressure, strengths, counts, (limits / 3) ** 2, units.ravel()]


def _weights(grid: Grid, solvent: Solvent) -> KernelWeights:
    return KernelWeights(grid, *filters_of(solvent), solvent.constants.band or np.inf)


class LearnedBridge(WeightedTerm):
    """See `Term`."""

    def __init__(self, grid: Grid, solvent: Solvent) -> None:
        super().__init__(grid, _weights(grid, solvent), invariants.FIELDS)
        self._constants = _constants(solvent).astype(grid.dtype)

    @property
    def scratch(self) -> np.ndarray:
        """As many fields as `weighted`, which are free between two calls."""
        return self._work

    def adopt(self, solvent: Solvent) -> None:
        """Use the coefficients of this solvent from now on, which must be the same liquid."""
        self._weights = _weights(self.grid, solvent)
        self._constants = _constants(solvent).astype(self.grid.dtype)

    def _differentiate(self, order: int) -> float:
        arguments = (self._work[0].size, self._constants, self.weighted, self._work)
        return native.call("learned", self.grid.dtype, order, *arguments)
