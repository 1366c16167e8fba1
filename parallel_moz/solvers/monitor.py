"""The record of one solve: it counts work, keeps the history and recognises a runaway."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parallel_moz.solvers.problem import Problem
from parallel_moz.support.errors import ConvergenceError, RunawayError

# No liquid puts this many molecules in a cubic ångström, or in a smaller cell.
_RUNAWAY_CROWDING = 8.0
_SADDLE = 0.05  # kT


class Step(NamedTuple):
    """One evaluation. `energy` is in kT, and `evaluations` counts Hessian products too."""

    stage: str
    solver: str
    evaluations: int
    energy: float
    residual: float


class Monitor:
    """`observe(step, x)` is called on every rank, at each point that is the lowest so far."""

    def __init__(
        self,
        problem: Problem,
        stage: str,
        tolerance: float,
        budget: int,
        observe: Callable[[Step, np.ndarray], None] | None = None,
    ) -> None:
        self.problem, self.stage, self.tolerance, self.budget = problem, stage, tolerance, budget
        self._observe, self.evaluations = observe, 0
        self.history: list[Step] = []
        self.lowest = self.least_residual = math.inf

    def spend(self) -> None:
        """Count one pass over the grid."""
        if self.evaluations >= self.budget:
            raise self.failure(f"{self.budget} evaluations were not enough")
        self.evaluations += 1

    def evaluate(self, solver: str, x: np.ndarray, residual: np.ndarray) -> Step:
        """Evaluate the problem at x, and record it."""
        self.spend()
        energy, size = self.problem.evaluate(x, residual), self.problem.norm(residual)
        if not math.isfinite(energy + size):
            energy = size = math.inf
        step = Step(self.stage, solver, self.evaluations, energy, size)
        self.history.append(step)
        if self.is_lowest(step):
            if (
                energy < min(0, self.history[0].energy)
                and self.problem.crowding > _RUNAWAY_CROWDING
            ):
                raise RunawayError(
                    f"the {self.stage} solve ran away: solvent piles up at one place and the free "
                    "energy falls without limit; use the capped or kh closure, with the bridge"
                )
            self.lowest, self.least_residual = (
                min(energy, self.lowest),
                min(size, self.least_residual),
            )
            if self._observe:
                self._observe(step, x)
        return step

    def forget_lowest(self) -> None:
        """Judge the coming steps among themselves alone."""
        self.lowest = self.least_residual = math.inf

    def is_lowest(self, step: Step) -> bool:
        """Whether no earlier energy was lower by more than rounding."""
        return step.energy < math.inf and step.energy <= self.lowest + self.problem.noise(
            step.energy
        )

    def is_on_saddle(self, step: Step) -> bool:
        """Whether a converged point lies above an earlier one by more than its own error."""
        error = getattr(self.problem, "molecules", 0) * self.tolerance**2
        return step.energy > self.lowest + _SADDLE + error + self.problem.noise(step.energy)

    def failure(self, cause: str) -> ConvergenceError:
        """The error for a solve that stopped short."""
        return ConvergenceError(
            f"the {self.stage} solve did not converge: {cause} (the residual reached "
            f"{self.least_residual:.1e}, and the tolerance is {self.tolerance:.1e})"
        )
