"""φ = -βU: everything the solute does to the solvent's moments."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from parallel_moz.fields.coulomb import Coulomb
from parallel_moz.fields.isolation import Isolation
from parallel_moz.fields.lennard_jones import LennardJones
from parallel_moz.fields.lowered_repulsion import LoweredRepulsion
from parallel_moz.fields.mesh import Mesh
from parallel_moz.fields.off_centre import OffCentre
from parallel_moz.functional.atmosphere import Atmosphere, CellCharge
from parallel_moz.grid.grid import Grid
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement
from parallel_moz.solvent.model import Solvent, Species
from parallel_moz.support.units import COULOMB

#: Where a species' Lennard-Jones field is this low (in kT) it has no density: the point is skipped.
CORE = -200.0
# A pose this far up the wall is left uncharged: a bare hydrogen there could fall on a charge.
_FORBIDDEN_POSE = -60.0

#: Takes points (..., 3) in the user's frame; gives a further energy for any molecule, in kcal/mol.
ExtraPotential = Callable[[np.ndarray], np.ndarray]


class SoluteField:
    """`values` (M, *local_shape) starts as the uncharged solute's field; `charge` completes it.

    What is not a field on the moments is in `walls`, for sites off a molecule's centre, and in
    `atmosphere`, for ions.
    """

    def __init__(
        self,
        grid: Grid,
        solute: Solute,
        solvent: Solvent,
        placement: Placement,
        extra: ExtraPotential | None = None,
        quadrature: int | None = None,
    ) -> None:
        self.grid, self.solute, self.solvent, self.placement = grid, solute, solvent, placement
        self.positions = placement.to_grid(solute.positions)
        self.mesh = Mesh(grid, self.positions)
        self.values = grid.field(solvent.size)
        self.coulomb: Coulomb | None = None
        self.isolation: Isolation | None = None
        boundary = CellCharge if placement.periodic else Atmosphere
        self.atmosphere = boundary(grid, solvent) if solvent.ions else None
        self.walls = [self._wall(one, quadrature) for one in solvent.species]
        for wall, index in zip(self.walls, solvent.numbers, strict=True):
            number = self.values[index]
            wall.add_to(number)
            if extra is not None:
                points = placement.to_user(np.stack(np.broadcast_arrays(*grid.axes()), axis=-1))
                number -= np.minimum(extra(points) / solvent.kt, -2 * CORE)
            number[number <= CORE] = 100 * CORE

    def _wall(self, species: Species, quadrature: int | None) -> LennardJones | OffCentre:
        atoms, kt = (self.mesh, self.solute, self.positions), self.solvent.kt
        if not species.molecule.is_centred:
            return OffCentre(*atoms, species, kt, quadrature)
        if (depth := self.solvent.constants.repulsion_lowering) and not species.is_ion:
            return LoweredRepulsion(*atoms, species.molecule, kt, depth)
        return LennardJones(*atoms, species.molecule, kt)

    @property
    def is_polar(self) -> bool:
        """Whether the charges act on this solvent at all."""
        polar_solvent = any(one.multipoles.any() for one in self.solvent.species)
        return polar_solvent and bool(self.solute.charges.any())

    def charge(self, splitting: float | None = None) -> Coulomb:
        """Turn the solute's charges on. Collective."""
        solvent = self.solvent
        self.coulomb = Coulomb(self.mesh, self.solute, self.positions, solvent, splitting)
        if self.atmosphere:
            self.atmosphere.charge(self.coulomb)
        if not self.placement.periodic:
            self.isolation = Isolation(self.coulomb)
        self.coulomb.add_to(self.values, CORE, self.isolation.potential if self.isolation else 0.0)
        for wall, index, one in zip(self.walls, solvent.numbers, solvent.species, strict=True):
            if isinstance(wall, OffCentre) and one.molecule.charges.any():
                wall.charge(self.coulomb, self.values[index], _FORBIDDEN_POSE)
        if not (self.isolation or self.atmosphere):
            # As in an Ewald simulation, the background acts on each molecule's second moment.
            background = 2 * np.pi / 3 * COULOMB * self.solute.net_charge / self.grid.volume
            for one, index in zip(solvent.species, solvent.numbers, strict=True):
                self.values[index] -= background * one.second_moment / solvent.kt
        return self.coulomb

    @property
    def correction(self) -> float:
        """What the free energy has beyond the functional's value, in kcal/mol."""
        return self.isolation.lattice + self.isolation.convention if self.isolation else 0.0

    def mean_energy(self, moments: np.ndarray) -> float:
        """The free energy's derivative by a factor on the whole field, in kcal/mol. Collective."""
        grid, kt = self.grid, self.solvent.kt
        energy = self.correction - kt * grid.inner(self.values, moments)
        if self.isolation:
            energy += self.isolation.lattice  # which is quadratic
        if self.atmosphere:
            energy += kt * self.atmosphere.solute_energy(moments)
        for wall, index in zip(self.walls, self.solvent.numbers, strict=True):
            if isinstance(wall, OffCentre):
                energy -= kt * grid.inner(wall.penalties, wall.populations)
            elif isinstance(wall, LoweredRepulsion):
                energy -= kt * wall.nonlinear_part(moments[index])
        return energy

    def forces(self, moments: np.ndarray) -> np.ndarray:
        """-∂ΔG/∂position (atoms, 3) in kcal/mol/Å, in the user's frame. Collective.

        The functional is stationary, so only the field's own derivative counts.
        """
        solvent, isolation = self.solvent, self.isolation
        pairs = zip(self.walls, solvent.numbers, strict=True)
        pull = sum(wall.gradient(moments[index]) for wall, index in pairs)
        outside = self.atmosphere if isinstance(self.atmosphere, Atmosphere) else None
        if self.coulomb:
            sheets: np.ndarray | float = 0.0
            if isolation:
                charge = -outside.unscreened * outside.sheets if outside else isolation.charge
                sheets = -COULOMB / solvent.kt * isolation.screening * charge
            pull = pull + self.coulomb.gradient(moments, sheets)
        gradient = -solvent.kt * self.grid.team.sum(pull)
        if isolation:
            gradient += isolation.image_gradient
        if outside and self.coulomb:
            gradient += solvent.kt * outside.gradient(self.coulomb)
        return -self.placement.user_gradient(gradient, self.solute.positions)
