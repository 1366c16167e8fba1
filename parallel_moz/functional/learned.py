"""The learned bridge of water: a polynomial in the invariants of invariants.py, and fixed parts.

With N the number of molecules in the ball, x₋ = min(x, 0) and (N - 1)₊ = max(N - 1, 0),

    βF_b = n ∫ {A x³ + B (1 + x)² x₋⁴ + W (N - 1)₊³ + G u₊³ |P|² + Σ coefficient · monomial} dr.

A and B are as in bridge.py. W keeps a second molecule out of a place that holds one, and so bounds
the whole functional below. The polynomial is bounded, and vanishes in the vapour. No solute of
the fit makes the wide density u much higher than the bulk's, and there the polynomial alone would
let the liquid turn into a dense, polarised phase. G forbids that phase.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parallel_moz import native
from parallel_moz.functional import invariants
from parallel_moz.functional.weighted import Weight, WeightedTerm
from parallel_moz.grid.grid import Grid
from parallel_moz.moments.harmonics import moment_indices, solid_harmonics
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import InputError

CROWDING, GUARD = 1500.0, 40.0  # W and G
BALL_VOLUME = 4 / 3 * np.pi * invariants.BALL_RADIUS**3


def density_shapes(k: np.ndarray, width: float) -> list[np.ndarray]:
    """The transforms of the ball and of the two Gaussians, each 1 at k = 0."""
    widths = (invariants.BALL_BLUR, width, invariants.SHELL_WIDTH)
    blur, *gaussians = (np.exp(-((k * one) ** 2) / 2) for one in widths)
    s = np.maximum(k.astype(float) * invariants.BALL_RADIUS, 1e-3)
    return [3 * (np.sin(s) - s * np.cos(s)) / s**3 * blur, *gaussians]


def weights_of(grid: Grid, solvent: Solvent) -> list[Weight]:
    """The nine weighted fields, or the first three if the solvent has no multipoles."""
    k, width = grid.wavenumbers, solvent.constants.width
    if width is None:
        raise InputError(f"the bridge of {solvent.name} needs a width")

    def gaussian(width: float) -> np.ndarray:
        return np.exp(-((k * width) ** 2) / 2) / solvent.density

    numbers = np.array(solvent.numbers)
    sizes = np.where(np.isin(numbers, solvent.ions), solvent.constants.ion_size, 1.0)
    sizes /= sizes @ solvent.bulk_moments[numbers]  # so that the vapour has the value -1
    shapes = density_shapes(k, width)
    weights = [Weight(numbers, 0 * numbers, np.outer(sizes, one)) for one in shapes]
    _, l, m = moment_indices(solvent.degrees)
    multipoles = solvent.multipoles * (l > 0)
    if not multipoles.any():
        return weights

    # Each degree's multipole, as a function of unit mean square over the orientations.
    densities = solvent.self_correlation * (m == 0) * (multipoles != 0)
    squares = (
        np.bincount(l, densities * multipoles**2) / densities[l == l[multipoles != 0][0]].sum()
    )
    shares = multipoles / np.sqrt(np.maximum(squares, 1e-30))[l]
    harmonics = solid_harmonics(len(invariants.CHARGE_WIDTHS), grid.wavevectors)
    for degree, spread in enumerate(invariants.CHARGE_WIDTHS, 1):
        own = np.flatnonzero(shares * (l == degree))
        forms = harmonics[(l * l + l + m)[own]] * (gaussian(spread) * spread**degree)
        weights.append(Weight(own, l[own], forms * shares[own, None].astype(grid.dtype)))
    for component in (-1, 0, 1):
        own = np.flatnonzero(shares * (l == 1) * (m == component))
        weights.append(
            Weight(own, 0 * own, np.outer(shares[own], gaussian(invariants.POLARISATION_WIDTH)))
        )
    return weights


class LearnedBridge(WeightedTerm):
    """See `Term`."""

    def __init__(self, grid: Grid, solvent: Solvent) -> None:
        weights, self._density = weights_of(grid, solvent), solvent.density
        super().__init__(grid, weights, len(weights))
        barrier = solvent.constants.barrier or 0.0
        strengths = solvent.hnc_pressure, *(self._density * np.array([barrier, CROWDING, GUARD]))
        counts = self._density * BALL_VOLUME, *invariants.ONSETS
        self._fixed = np.r_[strengths, counts, invariants.LIMITS**-2]
        self.adopt(solvent.constants.learned)

    def adopt(self, coefficients: Sequence[float] | np.ndarray) -> None:
        """Use these coefficients from now on."""
        monomials = invariants.monomials()
        if len(coefficients) != len(monomials):
            count = len(coefficients)
            raise InputError(f"a learned bridge has {len(monomials)} coefficients, not {count}")
        terms = sorted(zip(monomials, coefficients, strict=True))  # as in native/monomials.h
        scaled = [self._density * value for _, value in terms]
        self._constants = np.r_[self._fixed, scaled].astype(self.grid.dtype)

    def _differentiate(self, order: int) -> float:
        sizes = (self._work[0].size, len(self._work))
        arguments = (self._constants, self.weighted, self._work)
        return native.call("learned", self.grid.dtype, order, *sizes, *arguments)
