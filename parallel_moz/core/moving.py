"""A calculation on one grid, whose solute can be replaced without building the rest again."""

from __future__ import annotations

import numpy as np

from parallel_moz.core.calculation import Calculation
from parallel_moz.core.solute_field import SoluteField
from parallel_moz.functional.ionic import IonicFunctional
from parallel_moz.functional.posed_ideal import PosedIdeal
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement
from parallel_moz.solvers.anderson import MIXING
from parallel_moz.solvers.monitor import Monitor
from parallel_moz.solvers.recycling import RecycledMixing

# The solvent's true answer is this smooth (1/Å). A large change needs a sharper, safer guess.
_GENTLY_SCREENED = 0.5


class MovingCalculation(Calculation):
    """It keeps its functional, with the kernels and the work arrays. Every call is collective."""

    #: Whether `reaction` is near the solution, so that the last solves' mixing can go on.
    is_near = False
    _mixing: RecycledMixing | None = None
    _ahead: np.ndarray | None = None

    def move(self, solute: Solute, placement: Placement) -> None:
        """Take the field of this solute, with its charges on."""
        old, functional = self.field, self.functional
        self.field = new = SoluteField(
            self.grid,
            solute,
            old.solvent,
            placement,
            self.extra,
            self.settings.quadrature,
            self.extensions.fields,
        )
        functional.field = new.values
        for index, (ideal, _) in enumerate(functional.ideals):
            if isinstance(ideal, PosedIdeal):
                ideal.sites = new.off_centre[index]
        if isinstance(functional, IonicFunctional) and new.atmosphere:
            functional.terms[functional.terms.index(functional.atmosphere)] = new.atmosphere
            functional.atmosphere = new.atmosphere
        self.history.clear()
        if new.is_polar:
            new.charge(self.settings.ewald)

    def start_from(self, state: np.ndarray | None) -> None:
        """Set γ from the `state` of another solute, with a guess for the change of the charges."""
        # With no charges left there is nothing to screen with, and the old answer would stay.
        if state is None or (not self.field.coulomb and self.grid.team.max(state[-2:].any())):
            self.reaction[...], self.is_near = 0, False
            self.screen(self.sources())
        else:
            self.reaction[...] = state[:-2]
            self.screen(self.sources() - state[-2:], _GENTLY_SCREENED if self.is_near else None)

    def state(self) -> np.ndarray:
        """The best γ that is known after a solve, and the `sources` that it answers."""
        return np.vstack([self.reaction if self._ahead is None else self._ahead, self.sources()])

    def _minimise(self, stage: str, tolerance: float) -> float:
        self._ahead = None
        if self.is_near and self.settings.solver != "newton":
            self._mixing = self._mixing or RecycledMixing(self.functional)
            monitor = Monitor(self.functional, stage, tolerance, self.settings.max_evaluations)
            with self.functional.following() as pace:
                mixing = pace.get("mixing", MIXING)
                is_solved = self._mixing.solve(monitor, self.reaction, mixing)
                if is_solved and monitor.evaluations > 1:  # or else a repeated step would creep on
                    self._ahead = self._mixing.step_on(self.reaction, mixing)
            self.history += monitor.history
            self.evaluations += monitor.evaluations
            if is_solved:
                return monitor.history[-1].energy
        self._mixing = None  # the other solvers need its memory
        return super()._minimise(stage, tolerance)
