"""A solute relaxed in the solvent, by OpenMM's minimiser."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.core.live import LiveCalculation, LiveStep
from parallel_moz.interop.openmm import (
    Solvation,
    energy_and_forces,
    in_nanometres,
    openmm,
    reference_context,
    shelter_of,
    unit,
)
from parallel_moz.parallel.team import Team
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import ConvergenceError, InputError, MozError
from parallel_moz.support.units import KILOJOULES_PER_KILOCALORIE as KILOJOULES

_FORCE = 10 * KILOJOULES  # kJ/mol/nm in one kcal/mol/Å
_ROUNDS = 4  # a line search that fails is begun again
_SOLVENT_GROUP = 31


@dataclass(frozen=True, eq=False)
class Stage:
    """A geometry: its energies in kcal/mol, and the r.m.s. force component in kcal/mol/Å."""

    solute: Solute
    energy: float
    free_energy: float
    rms_force: float

    def summary(self) -> dict[str, float]:
        """`total` is the sum of the force field's `energy` and the solvation `free_energy`."""
        parts = {"energy": self.energy, "free_energy": self.free_energy}
        return parts | {"total": self.energy + self.free_energy, "rms_force": self.rms_force}


@dataclass(frozen=True, eq=False)
class Minimisation:
    """The first geometry and the last, with the minimiser's steps and the solver's evaluations."""

    start: Stage
    end: Stage
    solvent: str
    steps: int
    evaluations: int

    @property
    def rmsd(self) -> float:
        """How far the atoms moved, in Å."""
        moves = self.end.solute.positions - self.start.solute.positions
        return float(np.sqrt((moves**2).sum(axis=1).mean()))


class Unfinished(ConvergenceError):
    """The forces stayed too large. `solute` is the last geometry, from which to go on."""

    solute: Solute


class _Shared(Solvation):
    """Rank 0 runs the minimiser, and tells the other ranks each geometry."""

    live: LiveCalculation

    def _step(self, positions: np.ndarray, edges: np.ndarray | None) -> LiveStep:
        self.live.team.gather(positions)
        return self.live.update(positions)


class _Reporter(openmm.MinimizationReporter):
    def __init__(self, progress: Callable[[int, float], None] | None, most: int) -> None:
        super().__init__()
        self._progress, self._most, self.steps = progress, most, 0

    def report(self, iteration: int, positions: Any, gradient: Any, values: Any) -> bool:
        self.steps += 1
        if self._progress:
            self._progress(self.steps, math.sqrt(np.mean(np.square(gradient))) / _FORCE)
        return self.is_spent

    @property
    def is_spent(self) -> bool:
        return self.steps >= self._most


def minimise(
    solute: Solute,
    system: openmm.System | None,
    solvent: Solvent | str | Path = "tip3p",
    *,
    force_tolerance: float = 0.02,
    max_steps: int = 2000,
    comm: Any = None,
    progress: Callable[[int, float], None] | None = None,
    **settings: Any,
) -> Minimisation:
    """Go downhill until the r.m.s. force is under `force_tolerance`, in kcal/mol/Å. Collective.

    `system` is the solute's force field in vacuum, which only rank 0 needs. `progress` is called
    there with each step's number and force. Raises InputError or ConvergenceError on every rank.
    """
    if not 0 < force_tolerance < math.inf:
        raise InputError(f"the force tolerance must be positive, not {force_tolerance:g}")
    if max_steps < 1:
        raise InputError(f"the minimiser needs at least 1 step, not {max_steps}")
    if settings.get("periodic"):
        raise InputError("only an isolated solute can be minimised: leave out --periodic")
    # The forces' error is about six times the solver's tolerance.
    least = 1e-9 if settings.get("precision") == "double" else 2e-5
    settings = {"tol": min(max(force_tolerance / 100, least), 1e-3)} | settings
    team = Team.of(comm)
    outcome: Any = None
    with LiveCalculation(solute, solvent, comm=team, **settings) as live, team.together():
        if team.rank:
            while (positions := team.gather(None)[0]) is not None:
                with suppress(MozError):  # rank 0 has it too, and decides
                    live.update(positions)
        else:
            try:
                outcome = _lead(live, system, force_tolerance, _Reporter(progress, max_steps))
            except MozError:
                team.gather(None)
                raise
            team.gather(None)
    done: Minimisation = team.gather(outcome)[0]
    if done.end.rms_force > force_tolerance:
        remedy = "raise --max-steps" if done.steps >= max_steps else "use --precision double"
        error = Unfinished(
            f"the minimiser did not converge: after {done.steps} steps the r.m.s. force is "
            f"{done.end.rms_force:.2g} kcal/mol/Å, and the tolerance is {force_tolerance:g}; "
            f"{remedy}, or raise --force-tolerance"
        )
        error.solute = done.end.solute
        raise error
    return done


def _lead(
    live: LiveCalculation, system: openmm.System, tolerance: float, reporter: _Reporter
) -> Minimisation:
    solute, system = live.solute, copy.deepcopy(system)
    if system.getNumParticles() != len(solute):
        count = system.getNumParticles()
        raise InputError(f"{solute.name} has {len(solute)} atoms, but its System {count}")
    solvation = _Shared(solute, shelter_of(solute, system), live.solvent, {})
    solvation.live = live
    for force in system.getForces():
        force.setForceGroup(0)
    system.getForce(system.addForce(solvation.force())).setForceGroup(_SOLVENT_GROUP)
    context = reference_context(system)
    context.setPositions(solute.positions / 10)
    context.computeVirtualSites()
    try:
        start = end = _stage(context, solute)
        for _ in range(_ROUNDS):
            if end.rms_force <= tolerance or reporter.is_spent:
                break
            openmm.LocalEnergyMinimizer.minimize(context, _FORCE * tolerance, 0, reporter)
            end = _stage(context, solute)
    except openmm.OpenMMException as error:
        raise solvation.error or ConvergenceError(f"the minimiser failed: {error}") from None
    return Minimisation(start, end, live.solvent.name, reporter.steps, live.evaluations)


def _stage(context: openmm.Context, solute: Solute) -> Stage:
    system, positions = context.getSystem(), in_nanometres(context.getState(getPositions=True))
    total, forces = energy_and_forces(context)
    own = energy_and_forces(context, 1)[0]
    is_free = np.array([system.getParticleMass(i) / unit.dalton > 0 for i in range(len(solute))])
    forces[~is_free] = 0
    if count := system.getNumConstraints():  # they hold some of the force
        held = np.zeros((count, *forces.shape))
        for index in range(count):
            first, second, _ = system.getConstraintParameters(index)
            held[index, [first, second]] = np.outer([1, -1], positions[first] - positions[second])
        rows = held.reshape(count, -1).T
        forces -= (rows @ np.linalg.lstsq(rows, forces.ravel())[0]).reshape(-1, 3)
    rms = math.sqrt((forces**2).sum() / max(3 * is_free.sum(), 1)) / _FORCE
    return Stage(solute.moved_to(10 * positions), own / KILOJOULES, (total - own) / KILOJOULES, rms)
