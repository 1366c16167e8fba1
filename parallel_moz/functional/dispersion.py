"""The Casimir term: the free energy of the solute's fluctuating dipoles in a polarizable fluid.

Each component i of an atom's dipole is Gaussian, and at one standard deviation it puts the field
bᵢ on the solvent's dipole moments. The average over all of them gives

    βF = ½ log det(1 - A),    Aᵢⱼ = ⟨bᵢ, (1/n - C)⁻¹ bⱼ⟩ = ⟨bᵢ, n eⱼ⟩,    δAᵢⱼ/δn = eᵢ · eⱼ.

The part that is linear in n, -½ Σ ⟨bᵢ, n bᵢ⟩, is Hamaker's 1/r⁶ potential. That is too steep for
the band-limited density that a term sees, so it joins the external field, and the term is the rest.
"""

from __future__ import annotations

import math

import numpy as np

from parallel_moz.functional.polarization import Polarization, PolarizationCatastrophe

# A solver's step may overshoot into a catastrophe and be taken back, but not again and again.
_OVERSHOOTS = 4


def log_determinant(response: np.ndarray) -> float:
    """½ log det(1 - A)."""
    eigenvalues = np.linalg.eigvalsh(response)
    if not eigenvalues[-1] < 1:
        raise PolarizationCatastrophe(
            "polarization catastrophe: the solvent's reaction to the solute's dipole is "
            f"{eigenvalues[-1]:.3g} times what the dipole's stiffness can hold, so it grows "
            "without limit; lower a polarizability, or enlarge the solute's core"
        )
    return float(np.log1p(-eigenvalues).sum() / 2)


class Dispersion:
    """See `Term`. `sources` (solute dipoles, solvent dipole moments, *local_shape) holds the bᵢ.

    `hamaker_field` is ½ Σ bᵢ² for each dipole moment, which belongs in the field on its species.
    After `add_gradient`, `response` is A and `local` holds the eᵢ.
    """

    name = "dispersion"

    def __init__(self, fluid: Polarization, sources: np.ndarray) -> None:
        self.grid, self.fluid, self.sources = fluid.grid, fluid, sources
        self.hamaker_field = np.einsum("i...,i...->...", sources, sources) / 2
        self.local, self.response = sources.copy(), np.zeros((len(sources), len(sources)))
        self._reactions: list[np.ndarray | None] = [None] * len(sources)
        self._overshoots = 0

    def overlaps(self, first: np.ndarray, weight: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The symmetric part of the matrix ⟨firstᵢ, weight secondⱼ⟩."""
        matrix = np.array([self.grid.inners(first, weight * one) for one in second])
        return (matrix + matrix.T) / 2

    def evaluate(self, excess: np.ndarray) -> float:
        """The term's value. Raises PolarizationCatastrophe if it has none."""
        fluid = self.fluid
        fluid.set_density(excess)
        for i, source in enumerate(self.sources):
            self._reactions[i] = found = fluid.reaction(fluid.density * source, self._reactions[i])
            self.local[i] = source + self.grid.backward(found)
        self.response = self.overlaps(self.sources, fluid.density, self.local)
        return log_determinant(self.response) + self.grid.inner(fluid.density, self.hamaker_field)

    @property
    def _covariance(self) -> np.ndarray:
        """W = (1 - A)⁻¹, the covariance of the solute's dipoles in the liquid."""
        return np.linalg.inv(np.eye(len(self.response)) - self.response)

    def _add_to_numbers(self, fields: np.ndarray, out: np.ndarray) -> None:
        for owner, spectrum in zip(self.fluid.owners, self.grid.forward(fields), strict=True):
            out[owner] += spectrum

    def _contract(self, matrix: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """Σ matrixᵢⱼ eᵢ fieldsⱼ, for each dipole moment."""
        total = np.zeros_like(self.fluid.density)
        for row, local in zip(matrix.astype(self.grid.dtype), self.local, strict=True):
            total += local * np.tensordot(row, fields, 1)
        return total

    def add_gradient(self, excess: np.ndarray, out: np.ndarray) -> float:
        try:
            value = self.evaluate(excess)
        except PolarizationCatastrophe:
            self._overshoots += 1
            if self._overshoots > _OVERSHOOTS:
                raise
            self._reactions = [None] * len(self.sources)
            return math.inf
        self._add_to_numbers(
            self.hamaker_field - self._contract(self._covariance / 2, self.local), out
        )
        return value

    def add_hessian(self, change: np.ndarray, out: np.ndarray) -> None:
        grid, covariance = self.grid, self._covariance
        shift = grid.backward(change[self.fluid.owners])
        moved = np.array([grid.backward(self.fluid.reaction(shift * one)) for one in self.local])
        widening = covariance @ self.overlaps(self.local, shift, self.local) @ covariance
        second = self._contract(covariance, moved) + self._contract(widening / 2, self.local)
        self._add_to_numbers(-second, out)

    def add_density(self, excess: np.ndarray, out: np.ndarray) -> None:
        """Each normal mode's free energy is shared out as its n b · e is."""
        eigenvalues, modes = np.linalg.eigh(self.response)
        safe = np.where(abs(eigenvalues) > 1e-12, eigenvalues, 1e-12)
        shares = modes * np.log1p(-safe) / (2 * safe) @ modes.T
        per_molecule = self._contract(shares, self.sources) + self.hamaker_field
        out += (self.fluid.density * per_molecule).sum(axis=0)
