"""φ = -βU: everything the solute does to the solvent's moments."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from parallel_moz.solute.coulomb import Coulomb
from parallel_moz.solute.isolation import Isolation
from parallel_moz.solute.lennard_jones import LennardJones
from parallel_moz.solute.mesh import Mesh
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement
from parallel_moz.solvent.model import Solvent
from parallel_moz.space.grid import Grid
from parallel_moz.units import COULOMB

#: Where a species' Lennard-Jones field is this low (in kT) it has no density: the point is skipped.
CORE = -200.0

#: Takes points (..., 3) in the user's frame; gives a further energy for any molecule, in kcal/mol.
ExtraPotential = Callable[[np.ndarray], np.ndarray]


class SoluteField:
    """`values` (M, *local_shape) starts as the uncharged solute's field; `charge` completes it."""

    def __init__(
        self,
        grid: Grid,
        solute: Solute,
        solvent: Solvent,
        placement: Placement,
        extra: ExtraPotential | None = None,
    ) -> None:
        self.grid, self.solute, self.solvent, self.placement = grid, solute, solvent, placement
        self.positions = placement.to_grid(solute.positions)
        self.mesh = Mesh(grid, self.positions)
        self.values = grid.field(solvent.size)
        self.coulomb: Coulomb | None = None
        self.isolation: Isolation | None = None
        self._walls = [
            LennardJones(self.mesh, solute, self.positions, one.molecule, solvent.kt)
            for one in solvent.species
        ]
        for wall, index in zip(self._walls, solvent.numbers, strict=True):
            number = self.values[index]
            wall.add_to(number)
            if extra is not None:
                points = placement.to_user(np.stack(np.broadcast_arrays(*grid.axes()), axis=-1))
                number -= np.minimum(extra(points) / solvent.kt, -2 * CORE)
            number[number <= CORE] = 100 * CORE

    @property
    def is_polar(self) -> bool:
        """Whether the charges act on this solvent at all."""
        polar_solvent = any(one.multipoles.any() for one in self.solvent.species)
        return polar_solvent and bool(self.solute.charges.any())

    def charge(self, splitting: float | None = None) -> Coulomb:
        """Turn the solute's charges on. Collective."""
        solvent = self.solvent
        self.coulomb = Coulomb(self.mesh, self.solute, self.positions, solvent, splitting)
        if self.placement.periodic:
            # As in an Ewald simulation, the background acts on each molecule's second moment.
            self.coulomb.add_to(self.values, CORE)
            background = 2 * np.pi / 3 * COULOMB * self.solute.net_charge / self.grid.volume
            for one, index in zip(solvent.species, solvent.numbers, strict=True):
                self.values[index] -= background * one.second_moment / solvent.kt
        else:
            self.isolation = Isolation(self.coulomb)
            self.coulomb.add_to(self.values, CORE, self.isolation.potential)
        return self.coulomb

    @property
    def correction(self) -> float:
        """What the free energy has beyond the functional's value, in kcal/mol."""
        return self.isolation.lattice + self.isolation.convention if self.isolation else 0.0

    def forces(self, moments: np.ndarray) -> np.ndarray:
        """-∂ΔG/∂position (atoms, 3) in kcal/mol/Å, in the user's frame. Collective.

        The functional is stationary, so only the field's own derivative counts.
        """
        solvent, isolation = self.solvent, self.isolation
        pairs = zip(self._walls, solvent.numbers, strict=True)
        pull = sum(wall.gradient(moments[index]) for wall, index in pairs)
        if self.coulomb:
            scale = -COULOMB / solvent.kt
            sheets = scale * isolation.screening * isolation.charge if isolation else 0.0
            pull = pull + self.coulomb.gradient(moments, sheets)
        gradient = -solvent.kt * self.grid.team.sum(pull)
        if isolation:
            gradient += isolation.image_gradient
        return -self.placement.user_gradient(gradient, self.solute.positions)
