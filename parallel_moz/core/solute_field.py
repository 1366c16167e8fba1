"""Which sources make up a solute's field in a given solvent and box."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from parallel_moz.fields.coulomb import Background, Coulomb, PeriodicCharges
from parallel_moz.fields.field import TotalField
from parallel_moz.fields.isolation import IsolatedCharges, Isolation
from parallel_moz.fields.lennard_jones import CentralCore, LennardJones
from parallel_moz.fields.lowered_repulsion import LoweredRepulsion
from parallel_moz.fields.off_centre import OffCentre, OffCentreCharges, OffCentreCores
from parallel_moz.fields.potential import ExtraPotential, GivenPotential
from parallel_moz.fields.source import Distribution, Scene, Source, SourceMaker
from parallel_moz.functional.atmosphere import Atmosphere, CellCharge, ChargesOnIons
from parallel_moz.grid.grid import Grid
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement
from parallel_moz.solvent.model import Solvent, Species


class SoluteField(TotalField):
    """It starts as the uncharged solute's field, with the user's own `fields`. See `charge`.

    Two things are no field on the moments, and the functional takes them from here: `off_centre`,
    under the index of each species whose cores are off its centre, and the ions' `atmosphere`.
    """

    def __init__(
        self,
        grid: Grid,
        solute: Solute,
        solvent: Solvent,
        placement: Placement,
        extra: ExtraPotential | None = None,
        quadrature: int | None = None,
        fields: Sequence[SourceMaker] = (),
    ) -> None:
        scene = Scene(grid, solute, solvent, placement)
        self.grid, self.solute, self.solvent, self.placement = grid, solute, solvent, placement
        self.positions, self.mesh = scene.positions, scene.mesh
        #: The atmosphere, if it reaches beyond the box.
        self.outside = (
            Atmosphere(grid, solvent) if solvent.ions and not placement.periodic else None
        )
        self.atmosphere = self.outside or (CellCharge(grid, solvent) if solvent.ions else None)
        self.off_centre = {
            index: OffCentre(self.mesh, solute, self.positions, one, solvent.kt, quadrature)
            for index, one in enumerate(solvent.species)
            if not one.molecule.is_centred
        }
        self._central = {
            index: self._lennard_jones(one)
            for index, one in enumerate(solvent.species)
            if one.molecule.is_centred
        }
        #: What `charge` has made, for those who report on it.
        self.coulomb: Coulomb | None = None
        self.isolation: Isolation | None = None
        self._is_free = not fields and extra is None
        given = [] if extra is None else [GivenPotential(scene, extra)]
        super().__init__(scene, [*self._cores(), *given, *(make(scene) for make in fields)])

    def _lennard_jones(self, species: Species) -> LennardJones:
        arguments = (self.mesh, self.solute, self.positions, species.molecule, self.solvent.kt)
        depth = 0.0 if species.is_ion else self.solvent.constants.repulsion_lowering
        return LoweredRepulsion(*arguments, depth) if depth else LennardJones(*arguments)

    def _cores(self) -> Iterator[Source]:
        for index, pair in self._central.items():
            yield CentralCore(pair, self.solvent.numbers[index], self.solvent.kt)
        for index, sites in self.off_centre.items():
            yield OffCentreCores(sites, self.solvent, index)

    def _charges(self, coulomb: Coulomb, isolation: Isolation | None) -> Iterator[Source]:
        if self.atmosphere:
            yield ChargesOnIons(self.atmosphere, coulomb)
        if isolation:
            sheets = self.outside.sheet_charge if self.outside else lambda: isolation.charge
            yield IsolatedCharges(coulomb, isolation, sheets)
        else:
            yield PeriodicCharges(coulomb)
        for index, sites in self.off_centre.items():
            if self.solvent.species[index].molecule.charges.any():
                yield OffCentreCharges(sites, coulomb, index)
        if not (isolation or self.atmosphere):
            yield Background(self.scene)

    @property
    def is_polar(self) -> bool:
        """Whether the charges act on this solvent at all."""
        polar_solvent = any(one.multipoles.any() for one in self.solvent.species)
        return polar_solvent and bool(self.solute.charges.any())

    def charge(self, splitting: float | None = None) -> Coulomb:
        """Add the sources that the solute's charges make. Collective."""
        self.coulomb = Coulomb(self.mesh, self.solute, self.positions, self.solvent, splitting)
        self.isolation = None if self.placement.periodic else Isolation(self.coulomb)
        for source in self._charges(self.coulomb, self.isolation):
            self.add(source)
        return self.coulomb

    def forces_in(self, liquid: Distribution) -> np.ndarray:
        """-∂ΔG/∂position (atoms, 3) in kcal/mol/Å, in the user's frame. Collective."""
        gradient = self.gradient(liquid)
        if self._is_free:
            return -self.placement.user_gradient(gradient, self.solute.positions)
        # A user's field need not move with the solute, so it can exert a net force and a torque.
        return -gradient @ self.placement.axes

    def energy_density(self, liquid: Distribution, species: int) -> np.ndarray:
        """The mean energy of one species with the solute, in kcal/mol/Å³. Collective.

        The integrals add up to `energy`, less the terms that stand for the solvent beyond the box.
        """
        block, one = self.solvent.blocks[species], self.solvent.species[species]
        moments = liquid.moments[block]
        density = np.einsum("m...,m...->...", self.values[block], moments)
        if isinstance(pair := self._central.get(species), LoweredRepulsion):
            density += pair.nonlinear_field() * moments[0]
        if sites := self.off_centre.get(species):
            density += np.einsum("p...,p...->...", sites.penalties, liquid.poses[species])
        if one.is_ion and (ions := self.atmosphere):
            density -= ions.bjerrum * one.charge * self.grid.backward(ions.potential) * moments[0]
        return -self.solvent.kt * density

    # The rest serves scripts that hold the bare moments of `Functional.fields`.

    @property
    def walls(self) -> list[LennardJones | OffCentre]:
        """What sums the Lennard-Jones field of each species."""
        return [
            self._central.get(i) or self.off_centre[i] for i in range(len(self.solvent.species))
        ]

    def _with_poses(self, moments: np.ndarray) -> Distribution:
        return Distribution(moments, {i: one.populations for i, one in self.off_centre.items()})

    def mean_energy(self, moments: np.ndarray) -> float:
        """`energy`, from the moments."""
        return self.energy(self._with_poses(moments))

    def forces(self, moments: np.ndarray) -> np.ndarray:
        """`forces_in`, from the moments."""
        return self.forces_in(self._with_poses(moments))
