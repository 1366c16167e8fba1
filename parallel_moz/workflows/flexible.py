"""A flexible solute's free energy: sample it alone, and solve for a few of its frames."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.core.planning import Plan, plan_solvation
from parallel_moz.io.conformer_files import Conformer, write_conformers
from parallel_moz.parallel.team import Team
from parallel_moz.readers.load import load_solute
from parallel_moz.sampling import continuum
from parallel_moz.sampling.barriers import slow_torsions
from parallel_moz.sampling.correction import Correction, Estimate, Prior
from parallel_moz.sampling.ensemble import Ensemble, engine_for, run_chains
from parallel_moz.sampling.isomers import InputIsomer, input_isomers, rarity_note
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import ConvergenceError, InputError
from parallel_moz.support.units import BOLTZMANN
from parallel_moz.workflows.solvation import solvate

__all__ = ["Conformer", "Ensemble", "FlexibleResult", "sample_ensemble", "solvate_flexible"]

Report = Callable[[str], None]

# The default standard error: 0.1 kcal/mol, or 1% of the free energy if that is more.
_TARGET, _RELATIVE_TARGET, _LEAST_TARGET = 0.1, 0.01, 0.005
_SAMPLING_SHARE = 0.45  # of the target, for the solute's own sampling
# The limits at the default target. A smaller one raises them, by up to `_MOST_EFFORT` times.
_MOST_CYCLES, _MOST_FRAMES, _MOST_EFFORT = 960, 40, 25
_FIRST_FRAMES, _FIRST_FRAMES_IF_STIFF, _STIFF_SCATTER = 8, 4, 0.11
_TOLERANCE = 5e-3  # of a frame's solve, whose free energy is then within 0.005 kcal/mol
_MOST_CONFORMERS, _LEAST_POPULATION = 20, 0.01
_log = logging.getLogger("parallel_moz")


@dataclass(frozen=True, eq=False)
class FlexibleResult:
    """The solvation free energy of a flexible solute, in kcal/mol.

    It `is_precise` if its `standard_error` has reached the `target_error`. `frames` counts the
    solves, and `conformers` lists the main ones in solution, the most populated first.
    `slow_torsions` are those that ordinary dynamics would not cross. With `keep_isomer`, the
    sampling did not cross them either.
    """

    free_energy: float
    standard_error: float
    target_error: float
    solute: Solute
    solvent: Solvent
    model: str
    conformers: tuple[Conformer, ...]
    seed: int
    frames: int
    cycles: int
    evaluations: int
    ranks: int
    seconds: float
    keep_isomer: bool
    slow_torsions: tuple[InputIsomer, ...]

    @property
    def rare_isomer(self) -> str:
        """A note if the input is a rare isomer behind a slow torsion, and else empty."""
        return rarity_note(self.slow_torsions)

    @property
    def is_precise(self) -> bool:
        """Whether the sampling ended because the error was small enough."""
        return self.standard_error <= self.target_error

    def summary(self) -> dict[str, Any]:
        """The numbers that `moz solvate --flexible --json` prints."""
        return {
            "free_energy": self.free_energy,
            "standard_error": self.standard_error,
            "target_error": self.target_error,
            "precise": self.is_precise,
            "converged": True,
            "solute": self.solute.name,
            "solvent": self.solvent.name,
            "temperature": self.solvent.temperature,
            "model": self.model,
            "conformers": [one.population for one in self.conformers],
            "keep_isomer": self.keep_isomer,
            "slow_torsions": [one.record() for one in self.slow_torsions],
            "rare_isomer": self.rare_isomer,
            "seed": self.seed,
            "frames": self.frames,
            "cycles": self.cycles,
            "evaluations": self.evaluations,
            "ranks": self.ranks,
            "seconds": self.seconds,
            "notes": list(self.solute.notes),
        }

    def save_conformers(self, path: str | Path) -> None:
        """Write the conformers with their populations, as PDB, SDF or XYZ. Call it on one rank."""
        write_conformers(path, self.conformers, self.solvent.name)


@dataclass(frozen=True)
class Goal:
    """A seed, the standard error that the caller asks for, if any, and the choice of isomers."""

    seed: int
    error: float | None
    keep_isomer: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.keep_isomer, (bool, np.bool_)):
            raise InputError(f"keep_isomer must be True or False, not {self.keep_isomer!r}")
        if isinstance(self.seed, bool) or not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"the seed must be a whole number, 0 or more, not {self.seed!r}")
        error: Any = _TARGET if self.error is None else self.error
        if isinstance(error, bool) or not isinstance(error, Real) or not math.isfinite(error):
            raise InputError(f"the target error must be a finite number, not {error!r}")
        if error < _LEAST_TARGET:
            raise InputError(
                f"the target error must be at least {_LEAST_TARGET} kcal/mol, not {error:g}"
            )

    def target(self, free_energy: float) -> float:
        return self.error or max(_TARGET, _RELATIVE_TARGET * abs(free_energy))

    def limit(self, usual: int) -> int:
        return round(usual * min(max((_TARGET / (self.error or _TARGET)) ** 2, 1), _MOST_EFFORT))


def sample_ensemble(
    solute: Solute | str | Path,
    temperature: float = 298.15,
    *,
    seed: int = 0,
    target_error: float | None = None,
    keep_isomer: bool = False,
    comm: Any = None,
    report: Report | None = None,
) -> Ensemble:
    """The conformations of the solute alone, which serve any solvent. Collective.

    The keywords are those of `solvate_flexible`.
    """
    team, goal = Team.of(comm), Goal(seed, target_error, keep_isomer)
    if not (isinstance(temperature, Real) and 0 < float(temperature) < math.inf):
        raise InputError(f"the temperature must be positive, not {temperature!r}")
    molecule = solute if isinstance(solute, Solute) else team.on_root(lambda: load_solute(solute))
    engine = team.on_root(lambda: engine_for(molecule))
    (polar,), _ = continuum.energies(continuum.tables(molecule), molecule.positions[None])
    say, kt = report or (lambda text: None), BOLTZMANN * temperature
    return run_chains(
        engine,
        temperature,
        team.on_root(lambda: slow_torsions(engine, kt, lambda: say("scanning the torsions"))),
        keep_isomer=bool(keep_isomer),
        seed=int(seed),
        tolerance=_SAMPLING_SHARE * goal.target(polar),
        most_cycles=goal.limit(_MOST_CYCLES),
        team=team,
        report=lambda cycles: say(f"sampling {cycles} cycles"),
    )


def solvate_flexible(
    solute: Solute | str | Path,
    solvent: Solvent | str | Path = "tip3p",
    *,
    seed: int = 0,
    target_error: float | None = None,
    keep_isomer: bool = False,
    ensemble: Ensemble | None = None,
    comm: Any = None,
    report: Report | None = None,
    **settings: Any,
) -> FlexibleResult:
    """The solvation free energy of a solute that flexes in both gas and solvent. Collective.

    Frames are solved until the standard error is below `target_error`, in kcal/mol: by default 0.1,
    or 1% of the result if that is more. The ranks share them, and the result depends on the `seed`
    but not on their number. An `ensemble` from `sample_ensemble` saves sampling the solute again.
    With `keep_isomer`, the solute stays in its own isomer about each torsion whose barrier is over
    10 kT, as it would in a plain simulation.
    `report` is called often, with a line of progress. The other keywords are those of `Settings`.
    """
    started, team = time.perf_counter(), Team.of(comm)
    settings = _frame_settings(settings)
    with team.together():
        goal = Goal(seed, target_error, keep_isomer)
        plan = plan_solvation(solute, solvent, 1, **settings)
        _check(plan, ensemble, keep_isomer)
    liquid = plan.solvent
    ensemble = ensemble or sample_ensemble(
        plan.solute,
        liquid.temperature,
        seed=seed,
        target_error=target_error,
        keep_isomer=keep_isomer,
        comm=team,
        report=report,
    )
    correction = Correction(ensemble, _prior(liquid), int(seed))
    solver = _FrameSolver(ensemble, solvent, settings, team, report or (lambda text: None))
    count = _FIRST_FRAMES_IF_STIFF if correction.scatter < _STIFF_SCATTER else _FIRST_FRAMES
    while count:
        frames = _agreed(correction.draw(count), team)
        estimate = _agreed(correction.add(frames, solver.solve(frames)), team)
        target = goal.target(estimate.free_energy)
        count = _more_frames(estimate, target, len(correction.solved), goal.limit(_MOST_FRAMES))
    result = FlexibleResult(
        estimate.free_energy,
        estimate.standard_error,
        target,
        plan.solute,
        liquid,
        liquid.model if plan.settings.bridge else "none",
        _conformers(ensemble, correction),
        int(seed),
        len(correction.solved),
        ensemble.cycles,
        solver.evaluations,
        team.size,
        float(team.max(time.perf_counter() - started)),
        ensemble.keeps_isomer,
        input_isomers(ensemble, correction.weights),
    )
    if not result.is_precise and team.rank == 0:
        _log.warning(
            "warning: %s in %s: sampling stopped at its limit, with a standard error of %.2f "
            "kcal/mol that is above the target of %.2g; a smaller --target-error raises the limit",
            *(plan.solute.name, liquid.name, result.standard_error, target),
        )
    return result


def plan_frames(
    solute: Solute,
    solvent: Solvent | str | Path,
    *,
    seed: int = 0,
    target_error: float | None = None,
    keep_isomer: bool = False,
    **settings: Any,
) -> tuple[Plan, tuple[int, int]]:
    """The plan of one frame's solve, and the least and most frames, or what `solvate_flexible`
    would refuse."""
    goal = Goal(seed, target_error, keep_isomer)
    plan = plan_solvation(solute, solvent, 1, **_frame_settings(settings))
    _check(plan, None, keep_isomer)
    engine_for(plan.solute)
    return plan, (_FIRST_FRAMES_IF_STIFF, goal.limit(_MOST_FRAMES))


def _frame_settings(settings: dict[str, Any]) -> dict[str, Any]:
    return {"tol": _TOLERANCE} | settings | {"split": False}


def _agreed(value: Any, team: Team) -> Any:
    """Rank 0's value, since unlike processors may round differently."""
    return team.on_root(lambda: value)


def _check(plan: Plan, ensemble: Ensemble | None, keep_isomer: bool) -> None:
    settings = plan.settings
    if settings.forces or settings.thermo:
        raise InputError("forces and thermo are not averaged for a flexible solute: leave them out")
    if settings.periodic:
        raise InputError("a periodic solute cannot be made flexible: leave one of the two out")
    if ensemble is None:
        return
    if not isinstance(ensemble, Ensemble):
        raise InputError("the ensemble must be one that sample_ensemble has given")
    keys = ("charges", "sigma", "epsilon")
    if not all(np.array_equal(getattr(ensemble.solute, k), getattr(plan.solute, k)) for k in keys):
        raise InputError(f"the ensemble is of another solute than {plan.solute.name}")
    if abs(ensemble.temperature - plan.solvent.temperature) > 0.5:
        raise InputError(
            f"the ensemble is at {ensemble.temperature:g} K, "
            f"but {plan.solvent.name} at {plan.solvent.temperature:g} K"
        )
    if ensemble.keeps_isomer != keep_isomer:
        raise InputError(
            f"the ensemble was sampled with keep_isomer={ensemble.keeps_isomer}: pass the same here"
        )
    if keep_isomer and not all(
        one.contains(plan.solute.positions[None])[0] for one in ensemble.slow_torsions
    ):
        raise InputError(f"the ensemble keeps another isomer than that of {plan.solute.name}")


def _prior(solvent: Solvent) -> Prior:
    molecule = solvent.species[0].molecule
    is_polar = bool(np.any(molecule.charges))
    return Prior.of(molecule.name == "water", solvent.dielectric_constant if is_polar else 1.0)


class _FrameSolver:
    """Each rank solves whole frames, each from a cold start, so that their order cannot matter."""

    def __init__(
        self, ensemble: Ensemble, solvent: Any, settings: dict[str, Any], team: Team, report: Report
    ) -> None:
        self._ensemble, self._solvent, self._settings = ensemble, solvent, settings
        self._team, self._report = team, report
        self._done = self.evaluations = 0

    def solve(self, frames: np.ndarray) -> np.ndarray:
        """The free energies of these frames of the ensemble. Collective."""
        team, found = self._team, np.zeros((2, len(frames)))
        with team.together():
            for index in range(team.rank, len(frames), team.size):
                label = f"frame {self._done + index + 1} of {self._done + len(frames)}"
                found[:, index] = self._one(int(frames[index]), label)
        energies, evaluations = team.sum(found)
        self._done += len(frames)
        self.evaluations += round(evaluations.sum())
        return energies

    def _one(self, frame: int, label: str) -> tuple[float, int]:
        try:
            result = solvate(
                self._ensemble.solute.moved_to(self._ensemble.positions[frame]),
                self._solvent,
                comm=Team(),
                progress=lambda step: self._report(f"solving {label}"),
                **self._settings,
            )
        except (InputError, ConvergenceError) as error:
            raise type(error)(f"{label}: {error}") from None
        return result.free_energy, result.evaluations


def _more_frames(estimate: Estimate, target: float, done: int, limit: int) -> int:
    """How many to solve next: an even number, for the error falls as the root of their count."""
    # If the sampling has used up the target, more frames help only until theirs is the lesser part.
    allowed = max(target**2 - estimate.sampling_error**2, estimate.sampling_error**2 / 4)
    if estimate.frame_error**2 <= allowed:
        return 0
    wanted = done * (estimate.frame_error**2 / allowed - 1)
    return min(2 * math.ceil(min(wanted, done) / 2), limit - done)


def _conformers(ensemble: Ensemble, correction: Correction) -> tuple[Conformer, ...]:
    labels, weights = correction.wells.conformers(), correction.weights
    solution, vacuum = (np.bincount(labels, one) for one in (weights, np.exp(ensemble.log_weights)))
    distances = (correction.wells.offset**2).sum(axis=1)
    found: list[Conformer] = []
    for label in np.argsort(-solution, kind="stable")[:_MOST_CONFORMERS]:
        if solution[label] >= _LEAST_POPULATION or not found:
            members = np.flatnonzero(labels == label)
            positions = ensemble.positions[members[distances[members].argmin()]]
            solute = ensemble.solute.moved_to(_superposed(positions, ensemble.solute))
            found.append(Conformer(solute, float(solution[label]), float(vacuum[label])))
    return tuple(found)


def _superposed(positions: np.ndarray, solute: Solute) -> np.ndarray:
    """The positions, moved rigidly to lie closest to the solute's own (Kabsch)."""
    centre, moved = solute.positions.mean(axis=0), positions - positions.mean(axis=0)
    left, _, right = np.linalg.svd(moved.T @ (solute.positions - centre))
    left[:, 2] *= np.sign(np.linalg.det(left @ right))
    return moved @ left @ right + centre
