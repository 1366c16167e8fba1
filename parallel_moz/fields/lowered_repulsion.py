"""The part of the bridge that acts between solute and solvent: a lower foot to the wall.

A hydrogen bond holds a molecule some way up the solute's Lennard-Jones wall, and the closure alone
leaves it too far out. So where φ = -βU is negative it gains D (1 - e^(φ/D))², with D the solvent's
`repulsion_lowering`. That is at most D, never more than halves the wall's slope, and leaves the
well alone.
"""

from __future__ import annotations

import numpy as np

from parallel_moz.fields.lennard_jones import LennardJones
from parallel_moz.fields.mesh import Mesh
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Molecule


class LoweredRepulsion(LennardJones):
    """A Lennard-Jones field whose repulsion is lowered by up to `depth` kT."""

    def __init__(
        self,
        mesh: Mesh,
        solute: Solute,
        positions: np.ndarray,
        molecule: Molecule,
        kt: float,
        depth: float,
    ) -> None:
        super().__init__(mesh, solute, positions, molecule, kt)
        self._lowering, self._bare = float(depth), self.grid.field()

    def _shape(self) -> tuple[np.ndarray, np.ndarray]:
        """What the field gains at each point, and the gain's derivative by the field."""
        # The floor keeps the exponential clear of underflow, which is slow.
        mayer = np.expm1(np.clip(self._bare / self._lowering, -40, 0))
        return self._lowering * mayer**2, 2 * mayer * (1 + mayer)

    def add_to(self, field: np.ndarray) -> None:
        self._bare[...] = 0
        super().add_to(self._bare)
        field += self._bare + self._shape()[0]

    def gradient(self, density: np.ndarray) -> np.ndarray:
        return super().gradient(density * (1 + self._shape()[1]))

    def nonlinear_field(self) -> np.ndarray:
        """∂/∂λ of the field of λU, less the field, at λ = 1."""
        gain, slope = self._shape()
        return slope * self._bare - gain

    def nonlinear_part(self, density: np.ndarray) -> float:
        """∫ density `nonlinear_field` dr. Collective."""
        return self.grid.inner(density, self.nonlinear_field())
