"""A calculation that stays alive while its solute moves, for minimisers and dynamics."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_moz.core.calculation import grid_for
from parallel_moz.core.extensions import Extensions
from parallel_moz.core.moving import MovingCalculation
from parallel_moz.core.planning import MOST_POINTS, plan_solvation, require_memory
from parallel_moz.fields.potential import ExtraPotential
from parallel_moz.fields.source import Distribution, Scene, SourceMaker
from parallel_moz.functional.term import TermMaker
from parallel_moz.parallel.team import Team
from parallel_moz.solute import following
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement
from parallel_moz.solvent.model import Solvent
from parallel_moz.solvers.extrapolation import Extrapolation
from parallel_moz.support.errors import ConvergenceError, InputError

_STAGE = "solvent"
_NEAR = 1.0  # Å, over all atoms together


@dataclass(frozen=True, eq=False)
class LiveStep:
    """The solvation free energy in kcal/mol, and the forces (atoms, 3) in kcal/mol/Å or None."""

    free_energy: float
    forces: np.ndarray | None
    evaluations: int


class LiveCalculation:
    """The solvent about a solute whose positions or charges change. Every call is collective.

    It takes the arguments of `solvate`, and keeps its grid, its kernels and its last solutions
    from one `update` to the next. Each of `fields` is called again at every update.

    The grid moves and turns with the solute, so the forces have no sum and no torque. With a
    `potential` or `fields` it stands still, unless `follow` says that they move with the atoms.
    """

    def __init__(
        self,
        solute: Solute | str | Path,
        solvent: Solvent | str | Path = "tip3p",
        *,
        comm: Any = None,
        potential: ExtraPotential | None = None,
        terms: Sequence[TermMaker] = (),
        fields: Sequence[SourceMaker] = (),
        follow: bool | None = None,
        **settings: Any,
    ) -> None:
        self.team = Team.of(comm)
        with self.team.together():
            self._extensions = Extensions.of(terms, fields)
            plan = plan_solvation(solute, solvent, self.team.size, **settings)
            if plan.settings.thermo:
                raise InputError("a live calculation gives no enthalpy or entropy: use solvate")
        require_memory(plan, self.team)
        self.solute, self.solvent, self.settings = plan.solute, plan.solvent, plan.settings
        if follow is None:
            follow = potential is None and not self._extensions.fields
        self.placement = following.begin(plan.placement, self.solute, follow, self.settings.align)
        self._potential = potential
        self._calculation: MovingCalculation | None = None
        self._past = Extrapolation()
        self._home: tuple[Placement, Solute] | None = None
        self._liquid: Distribution | None = None
        self._is_solved = False
        #: How many updates have succeeded, their evaluations, and the grids that were built.
        self.steps = self.evaluations = self.grids = 0

    def update(
        self,
        positions: ArrayLike | None = None,
        charges: ArrayLike | None = None,
        *,
        forces: bool = True,
        tol: float | None = None,
    ) -> LiveStep:
        """Solve with these positions (atoms, 3) in Å and charges in e; None keeps the last ones.

        `tol` replaces the setting for this step. Raises InputError or ConvergenceError, on every
        rank, and can be called again after either.
        """
        self._is_solved, self._liquid = False, None
        with self.team.together():
            tolerance = self.settings.tol if tol is None else replace(self.settings, tol=tol).tol
            solute = self._changed(positions, charges)
        solute = self._agreed(solute)
        carried = following.advance(self.placement, self.solute, solute)
        placement = self._fitted(carried, solute)
        if placement is not carried:
            self._leave_box(solute, placement)
        self.solute, self.placement = solute, placement
        energy, evaluations = self._solve(tolerance, forces)
        self._is_solved = True
        self.steps, self.evaluations = self.steps + 1, self.evaluations + evaluations
        return LiveStep(energy, self.forces() if forces else None, evaluations)

    @property
    def calculation(self) -> MovingCalculation:
        """The solved calculation of the last update, with its `grid`, `field` and `functional`."""
        if not (self._is_solved and self._calculation):
            raise ConvergenceError("there is no solution: the last update failed, or none was made")
        return self._calculation

    @property
    def scene(self) -> Scene:
        """The grid, the solute and the placement of the last update."""
        return self.calculation.field.scene

    @property
    def liquid(self) -> Distribution:
        """The solvent at the last update, at this rank's points."""
        calculation = self.calculation
        if self._liquid is None:
            self._liquid = calculation.functional.last_distribution(calculation.reaction)
        return self._liquid

    def forces(self) -> np.ndarray:
        """-∂ΔG/∂position (atoms, 3) at the last update, in kcal/mol/Å."""
        gradient = self.calculation.field.gradient(self.liquid)
        return -self.placement.user_gradient(gradient, self.solute.positions)

    def close(self) -> None:
        """Free the grid. A later update builds it again."""
        if self._calculation:
            self._calculation.grid.close()
        self._calculation, self._liquid, self._is_solved = None, None, False
        self._past.clear()

    def __enter__(self) -> LiveCalculation:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _changed(self, positions: ArrayLike | None, charges: ArrayLike | None) -> Solute:
        given: dict[str, Any] = {"positions": positions, "charges": charges}
        if charges is not None and np.size(charges) != len(self.solute):
            count = np.size(charges)
            raise InputError(f"{self.solute.name} needs {len(self.solute)} charges, not {count}")
        return replace(self.solute, **{k: v for k, v in given.items() if v is not None})

    def _agreed(self, solute: Solute) -> Solute:
        """Rank 0's solute, if the others differ from it by no more than rounding."""
        if self.team.size == 1:
            return solute
        given = self.team.gather(np.column_stack([solute.positions, solute.charges]))
        if np.ptp(given, axis=0).max() > 1e-6:
            raise InputError(
                "the ranks were given different positions or charges: give them the same input "
                "and the same random seeds, or give each its own solvent with comm=MPI.COMM_SELF"
            )
        return replace(solute, positions=given[0][:, :3], charges=given[0][:, 3])

    def _fitted(self, placement: Placement, solute: Solute) -> Placement:
        """This placement while its box suits the solute, or else one with another box."""
        if placement.periodic:
            return placement
        if (reach := np.ptp(solute.positions, axis=0).max()) > MOST_POINTS * placement.spacing[0]:
            raise InputError(
                f"the atoms of {solute.name} are {reach:.3g} Å apart: no grid holds them"
            )
        box = (self.settings.buffer, self.settings.box)
        if abs(solute.net_charge) > 0.5 >= abs(self.solute.net_charge):  # an ion needs more room
            self._home = None
            return following.refit(placement, solute, *box, renew=True)
        body = placement.to_grid(solute.positions)
        has_jumped = following.has_jumped(self.placement.to_grid(self.solute.positions), body)
        # The box that a jump has left is taken up again, so that a minimiser's wild trial leaves
        # neither a larger box nor a slightly different energy behind.
        if self._home and has_jumped:
            home = following.advance(*self._home, solute)
            if following.suits(home, solute, *box):
                self._home = None
                return home
        if following.suits(placement, solute, *box):
            return placement
        if has_jumped and not self._home:
            self._home = self.placement, self.solute
        return following.refit(placement, solute, *box, renew=True)

    def _leave_box(self, solute: Solute, placement: Placement) -> None:
        """Forget what belongs to the old box, and check that the new one fits in memory."""
        self._past.clear()
        if placement.shape != self.placement.shape:
            box = {"box": placement.lengths, "spacing": placement.spacing[0], "align": False}
            resolved = {"order": None, "temperature": None, "salt": 0.0}  # the solvent has them
            settings = vars(self.settings) | box | resolved
            body = solute.moved_to(placement.to_grid(solute.positions))
            with self.team.together():
                plan = plan_solvation(body, self.solvent, self.team.size, **settings)
            require_memory(plan, self.team)
            self.close()

    def _solve(self, tolerance: float, forces: bool) -> tuple[float, int]:
        if self._calculation is None:
            grid = grid_for(self.placement, self.settings, self.team, self.solvent)
            inputs = (self.solute, self.solvent, self.placement, self.settings)
            self._calculation = MovingCalculation(grid, *inputs, self._potential, self._extensions)
            self.grids += 1
        calculation = self._calculation
        calculation.move(self.solute, self.placement)
        before = calculation.evaluations
        # A hundredth of a charge changes the field about as much as a hundredth of an ångström.
        point = np.r_[calculation.field.positions.ravel(), self.solute.charges]
        calculation.is_near = self._past.distance(point) < _NEAR
        calculation.start_from(self._past.guess(point))
        if forces and not self._past:  # as in `solvate`, and the next steps build on this one
            tolerance = calculation.derivative_tolerance(tolerance)
        try:
            energy = calculation.solve(_STAGE, tolerance)
        except ConvergenceError:
            if not self._past:
                raise
            # A solution of another geometry can be a worse start than none.
            calculation.is_near = False
            calculation.start_from(None)
            energy = calculation.solve(_STAGE, tolerance)
        self._past.remember(point, calculation.state(), tolerance)
        return energy, calculation.evaluations - before
