"""The linear response of a polarizable fluid whose density is not uniform.

A field b on the dipole moments gives P = (1/n - C)⁻¹ b. This is solved as P = n e, for the local
field e = b + C * (n e), so that the density is never divided by.
"""

from __future__ import annotations

import math

import numpy as np

from parallel_moz import native
from parallel_moz.grid.grid import Grid
from parallel_moz.moments.harmonics import moment_indices
from parallel_moz.operators.grid_kernel import GridKernel
from parallel_moz.operators.radial_kernel import RadialKernel
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import ConvergenceError, InputError, RunawayError
from parallel_moz.support.units import COULOMB

_KRYLOV_LIMIT = 200
_MAKE_ONE = "make one with 'moz bulk polarizable-hard-sphere --density 0.8 -o FILE'"


class PolarizationCatastrophe(RunawayError):
    """The induced dipoles have no stable state, so their free energy does not exist."""


def dipole_moments(solvent: Solvent) -> np.ndarray:
    """The indices of the dipole moments, if they respond apart from all the others."""
    l = moment_indices(solvent.degrees)[1]
    dipoles, numbers = np.flatnonzero(l == 1), np.flatnonzero(l == 0)
    charges = solvent.multipoles
    if not charges[dipoles].any():
        raise InputError(f"the solvent {solvent.name} has no dipoles to polarize: {_MAKE_ONE}")
    kernel = abs(solvent.short_range.values).max(axis=0)
    coupled = kernel[np.ix_(numbers, dipoles)].max() > 1e-6 * kernel.max()
    spheres = all(one.molecule.is_centred for one in solvent.species)
    if l.max() > 1 or charges[numbers].any() or coupled or not spheres:
        raise InputError(
            f"dispersion needs a fluid of neutral spheres with point dipoles, and {solvent.name} "
            f"is not one: {_MAKE_ONE}"
        )
    return dipoles


class Polarization:
    """Fields and spectra here hold the solvent's dipole moments alone. Calls are collective."""

    def __init__(self, grid: Grid, solvent: Solvent, tolerance: float) -> None:
        self.grid, self._tolerance = grid, max(tolerance, 10 * grid.rounding)
        moments, direct = dipole_moments(solvent), solvent.direct
        block = (..., moments[:, None], moments)
        degrees = (1,) * (len(moments) // 3)
        kernel = RadialKernel(
            degrees, direct.wavenumbers, direct.values[block], direct.uniform[block]
        )
        self._direct, self.uniform = GridKernel(kernel, grid), kernel.uniform
        #: For each dipole moment: its species' number moment, its bulk density, and √α (Å^1.5).
        self.owners = np.repeat(solvent.numbers, [one.basis.size for one in solvent.species])[
            moments
        ]
        self.bulk = solvent.self_correlation[moments]
        charges = solvent.multipoles[moments]
        self.amplitudes = charges * math.sqrt(COULOMB / solvent.kt)
        #: n, for each dipole moment.
        self.density = grid.field(len(moments))

    def set_density(self, excess: np.ndarray) -> None:
        """Take n from the spectrum of F - F₀."""
        self.grid.backward(excess[self.owners], self.density)
        self.density += self.bulk[:, None, None, None]

    def coupled(self, polarization: np.ndarray) -> np.ndarray:
        """The spectrum of C * P."""
        return self._direct.apply(self.grid.forward(polarization))

    def _left_side(self, spectrum: np.ndarray) -> np.ndarray:
        return spectrum - self.coupled(self.density * self.grid.backward(spectrum))

    def reaction(self, source: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
        """The spectrum x with x = C * (source + n x), by GMRES from a guess.

        The band-limited n dips below zero in a core, so there is no inner product that would suit
        conjugate gradients.
        """
        grid, right = self.grid, self.coupled(source)
        goal = self._tolerance * math.sqrt(grid.inner(right, right))
        solution = np.zeros_like(right) if guess is None else guess.copy()
        vector = right if guess is None else right - self._left_side(guess)
        length = math.sqrt(grid.inner(vector, vector))
        if length <= goal:
            return solution
        vectors: list[np.ndarray] = []
        hessenberg, target = (
            np.zeros((_KRYLOV_LIMIT + 1, _KRYLOV_LIMIT)),
            np.zeros(_KRYLOV_LIMIT + 1),
        )
        target[0] = length
        for size in range(1, _KRYLOV_LIMIT + 1):
            vectors.append(vector / length)
            vector = self._left_side(vectors[-1])
            for row, earlier in enumerate(vectors):
                hessenberg[row, size - 1] = overlap = grid.inner(earlier, vector)
                native.add_scaled(vector, -overlap, earlier)
            hessenberg[size, size - 1] = length = math.sqrt(grid.inner(vector, vector))
            if not math.isfinite(length):
                raise PolarizationCatastrophe("polarization catastrophe: the density is not finite")
            matrix = hessenberg[: size + 1, :size]
            weights = np.linalg.lstsq(matrix, target[: size + 1])[0]
            if converged := np.linalg.norm(matrix @ weights - target[: size + 1]) <= goal:
                break
        if np.linalg.eigvals(matrix[:-1]).real.min() <= 0:
            raise PolarizationCatastrophe(
                "polarization catastrophe: where the solvent is densest, its own dipoles grow "
                "without limit; lower its polarizability, or the solute's attraction"
            )
        if not converged:
            raise ConvergenceError(f"the induced dipoles did not converge in {size} iterations")
        for weight, earlier in zip(weights, vectors, strict=True):
            native.add_scaled(solution, float(weight), earlier)
        return solution
