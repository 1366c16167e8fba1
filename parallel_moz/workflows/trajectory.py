"""Solvation along a trajectory, and its change on binding."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parallel_moz.core.calculation import WarmStart, placement_for
from parallel_moz.core.result import Result
from parallel_moz.core.settings import Settings
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import ConvergenceError, InputError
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


def _in_turn(frames: Iterable[Solute], solvent: Any, keywords: dict[str, Any]) -> Iterator[Result]:
    store, is_warm = WarmStart(), False
    for frame in frames:
        try:
            result = solvate(frame, solvent, store=store, **keywords)
        except ConvergenceError:
            if not is_warm:
                raise
            store = WarmStart()  # the frame before may have been a poor guess
            result = solvate(frame, solvent, store=store, **keywords)
        is_warm = True
        yield result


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
    placed, grid = _superposed(list(frames), Settings.of(settings))
    return _in_turn(placed, solvent, {**settings, **grid, "comm": comm})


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
    placed, grid = _superposed(list(frames), Settings.of(settings))
    ligand = np.asarray(ligand)
    if ligand.dtype != bool or ligand.shape != (len(placed[0]),):
        raise InputError(f"the ligand needs one true or false for each of {len(placed[0])} atoms")
    if ligand.all() or not ligand.any():
        raise InputError("the ligand must be some of the complex's atoms, and not all of them")
    shared = {**settings, **grid, "comm": comm}
    receptors = (_without(frame, ligand, "receptor") for frame in placed)
    ligands = [_part(frame, ligand, "ligand") for frame in placed]
    alone = solvate_frames(ligands, solvent, comm=comm, **settings)
    return map(
        Binding, _in_turn(placed, solvent, shared), _in_turn(receptors, solvent, shared), alone
    )
