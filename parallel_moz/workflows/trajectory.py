"""Solvation along a trajectory, and its change on binding."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parallel_moz.core.calculation import WarmStart, placement_for
from parallel_moz.core.planning import Plan, plan_solvation
from parallel_moz.core.result import Result
from parallel_moz.core.settings import Settings
from parallel_moz.core.solvent_choice import settings_for
from parallel_moz.parallel.team import Team
from parallel_moz.solute.complex import checked_ligand
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import ConvergenceError, InputError
from parallel_moz.workflows.series import Values, solve_series
from parallel_moz.workflows.solvation import solvate

_ADDITIVE = ("free_energy", "nonpolar", "polar", "partial_molar_volume")
_WHEN_ASKED = ("enthalpy", "minus_t_entropy", "raw", "pc", "pc_plus")


class Binding(NamedTuple):
    """One frame's three solutions."""

    complex: Result
    receptor: Result
    ligand: Result

    @property
    def change(self) -> dict[str, float]:
        """Complex - receptor - ligand, for the free energy, its parts and the volume."""
        both, first, second = map(additive_values, self)
        return {key: value - first[key] - second[key] for key, value in both.items()}


def additive_values(result: Result) -> dict[str, float]:
    """The numbers of a result that are averaged over frames, or subtracted on binding."""
    values = result.thermodynamics
    return {key: values[key] for key in (*_ADDITIVE, *_WHEN_ASKED) if key in values}


def _superposed(frames: list[Solute], settings: Settings) -> tuple[list[Solute], dict[str, Any]]:
    """Frames turned to match the first, and settings that give them all one grid."""
    if not frames or any(len(frame) != len(frames[0]) for frame in frames):
        raise InputError("give at least one frame, and the same atoms in each")
    if settings.periodic:
        return frames, {}
    if settings.align:
        first = frames[0].positions
        target = (first - first.mean(axis=0)) @ placement_for(frames[0], settings).axes.T
        arms = (frame.positions - frame.positions.mean(axis=0) for frame in frames)
        frames = [f.moved_to(a @ _best_turn(a, target)) for f, a in zip(frames, arms, strict=True)]
    fixed = replace(settings, align=False)
    box = np.max([placement_for(frame, fixed).lengths for frame in frames], axis=0)
    return frames, {"align": False, "box": box.tolist()}


def _best_turn(arms: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Kabsch's rotation: `arms` times it lies closest to `target`."""
    left, _, right = np.linalg.svd(arms.T @ target)
    return left * [1, 1, np.sign(np.linalg.det(left @ right))] @ right


class FrameSolver:
    """Solves for any of a solute's `frames` on one grid, each from the solution before."""

    def __init__(
        self,
        frames: Iterable[Solute],
        solvent: Solvent | str | Path,
        settings: Mapping[str, Any],
    ) -> None:
        self._options = settings_for(solvent, settings)
        self.frames, grid = _superposed(list(frames), self._options)
        self._solvent, self._settings = solvent, {**settings, **grid}
        self._store: WarmStart | None = None

    def plan(self) -> Plan:
        """That of the first frame on one rank, with the settings as they were given."""
        plan = plan_solvation(self.frames[0], self._solvent, **self._settings)
        return replace(plan, settings=self._options)

    def changed(self, change: Callable[[Solute], Solute]) -> FrameSolver:
        """A solver on the same grid for altered frames."""
        other = copy(self)
        other.frames, other._store = list(map(change, self.frames)), None
        return other

    def solve(self, index: int, **keywords: Any) -> Result:
        """The frame of this index, with further keywords of `solvate`. Collective."""
        frame, keywords = self.frames[index], self._settings | keywords
        if self._store:
            with suppress(ConvergenceError):  # the frame before may have been a poor guess
                return solvate(frame, self._solvent, store=self._store, **keywords)
        self._store = WarmStart()
        return solvate(frame, self._solvent, store=self._store, **keywords)


def solvate_frames(
    frames: Iterable[Solute],
    solvent: Solvent | str | Path = "tip3p",
    *,
    comm: Any = None,
    **settings: Any,
) -> Iterator[Result]:
    """Solve for each frame, starting from the solution of the one before. Collective.

    The frames are superposed, so that they share a small grid. Each result's fields and forces
    belong to its own `solute`; with `align=False` that is the frame as it was given.
    """
    solver = FrameSolver(frames, solvent, settings)
    return (solver.solve(index, comm=comm) for index in range(len(solver.frames)))


def trajectory_values(
    frames: Mapping[int, Solute],
    solvent: Solvent | str | Path = "tip3p",
    *,
    comm: Any = None,
    checkpoint: str | Path | None = None,
    report: Callable[[int, Values], None] | None = None,
    **settings: Any,
) -> dict[int, Values]:
    """The `additive_values` under each frame's number, as `solve_series` makes them. Collective."""
    team, indices = Team.of(comm), {number: index for index, number in enumerate(frames)}
    with team.together():
        solver = FrameSolver(frames.values(), solvent, settings)
        plan = solver.plan()

    def work(number: int, keywords: Mapping[str, Any]) -> Values:
        return additive_values(solver.solve(indices[number], **keywords))

    return solve_series(frames, work, plan, team, {"command": "trajectory"}, checkpoint, report)


def _part(solute: Solute, atoms: np.ndarray, name: str) -> Solute:
    def some(key: str) -> Any:
        values = getattr(solute, key)
        if isinstance(values, tuple):
            return tuple(value for value, is_in in zip(values, atoms, strict=False) if is_in)
        return None if values is None else values[atoms]

    keys = ("positions", "charges", "sigma", "epsilon", "atomic_numbers", "polarizability")
    return replace(solute, name=name, **{key: some(key) for key in (*keys, "names", "residues")})


def _without(solute: Solute, atoms: np.ndarray, name: str) -> Solute:
    """Some atoms become inert. They stay, so that the grid does not move and its error cancels."""
    keys = [
        key for key in ("charges", "epsilon", "polarizability") if getattr(solute, key) is not None
    ]
    return replace(solute, name=name, **{key: getattr(solute, key) * ~atoms for key in keys})


def binding_solvers(
    frames: Iterable[Solute],
    ligand: np.ndarray,
    solvent: Solvent | str | Path,
    settings: Mapping[str, Any],
) -> list[FrameSolver]:
    """Those of the complex, the receptor and the ligand."""
    both = FrameSolver(frames, solvent, settings)
    ligand = checked_ligand(ligand, len(both.frames[0]))
    alone = FrameSolver((_part(one, ligand, "ligand") for one in both.frames), solvent, settings)
    return [both, both.changed(lambda frame: _without(frame, ligand, "receptor")), alone]


def solvate_binding(
    frames: Iterable[Solute],
    ligand: np.ndarray,
    solvent: Solvent | str | Path = "tip3p",
    *,
    comm: Any = None,
    **settings: Any,
) -> Iterator[Binding]:
    """Solve for the complex, the receptor and the ligand in each frame of a complex. Collective.

    `ligand` is true for the ligand's atoms, and the rest are the receptor. Both keep the shapes
    that they have in the complex. The energy between them, in vacuum, is no part of the result.
    """
    solvers = binding_solvers(frames, ligand, solvent, settings)
    return (
        Binding(*(solver.solve(index, comm=comm) for solver in solvers))
        for index in range(len(solvers[0].frames))
    )
