"""Buried pockets, tried wet and dry, so that a solution does not depend on the path to it.

The liquid is close to boiling, so a pocket with room for several molecules can have two minima.
Each such pocket is forced into its other state in a `Window` and then let go. Those that end lower
are adopted, and the whole solve goes on from there. Room for one molecule has a single minimum.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from parallel_moz.core.calculation import Calculation, StateStore
from parallel_moz.core.cuts import Cut, share_out
from parallel_moz.core.window import State, Window, add_changes, has_windows, window_shape
from parallel_moz.grid.bodies import grown, label, nodes_of_bodies
from parallel_moz.grid.grid import Grid
from parallel_moz.support.errors import ConvergenceError

_OPEN = -3.0  # kT: a molecule can lie where the solute's field is above this
# Under a Gaussian of this width (Å), the bulk has more than this share of open space.
_WIDTH, _ROOMY = 2.0, 0.35
_LEAST_VOLUME, _WIDEST = 8.0, 20.0  # Å³ open to the molecules' centres; Å across
_SIZES, _REACH = 2.4, 4.0  # Å: the step between windows' sizes; over which pockets interact
_LEAST_WALL = 4000.0  # Å³: what it takes to close a cavity that is roomy throughout
_LEAST_ATOMS = 30  # fewer enclose no such pocket
_REPULSION, _ATTRACTIONS = 20.0, (3.0, 1.0, 0.0)  # kT
_EMPTY, _FULL = 0.1, 1.5  # a pocket's mean density, over the bulk's
_FORCED, _RELEASED = 2e-2, 3e-3  # tolerances; the first leaves an error of up to `_HOPELESS`
_GAIN, _HOPELESS = 0.2, 2.0  # kT
_AT_ONCE = 8  # pockets for each rank


@dataclass(frozen=True, eq=False)
class Pocket:
    """Its `nodes` (n, 3), and the `centre` and `extent` (Å) of the ball that holds them."""

    nodes: np.ndarray
    centre: np.ndarray
    extent: float

    def touches(self, others: list[Pocket]) -> bool:
        """Whether a change in one of the others could change this one."""
        return any(
            math.dist(self.centre, one.centre) < (self.extent + one.extent) / 2 + _REACH
            for one in others
        )


def _enclosed(is_open: np.ndarray, is_roomy: np.ndarray, spacing: np.ndarray) -> list[Pocket]:
    """The bodies of open space that no roomy path joins to the faces of the box."""
    bodies = label(is_roomy)
    is_bulk = np.zeros(bodies.max() + 1, bool)
    is_bulk[np.concatenate([bodies.take([0, -1], axis).ravel() for axis in range(3)])] = True
    is_bulk[0] = False
    pockets = []
    for nodes in nodes_of_bodies(is_open & ~is_bulk[bodies]):
        places = nodes * spacing
        centre = (places.min(axis=0) + places.max(axis=0)) / 2
        extent = 2 * float(np.linalg.norm(places - centre, axis=1).max())
        if len(nodes) * spacing.prod() >= _LEAST_VOLUME and extent <= _WIDEST:
            pockets.append(Pocket(nodes, centre, extent))
    return pockets


def find_pockets(calculation: Calculation) -> list[Pocket]:
    """The buried pockets that have room for several molecules. Collective."""
    grid, team = calculation.grid, calculation.grid.team
    is_open = calculation.field.values[0] > _OPEN
    is_roomy = is_open & (grid.backward(grid.forward(is_open) * grid.gaussian(_WIDTH)) > _ROOMY)
    solid, tight = grid.integrate(np.array([~is_open, is_open & ~is_roomy]))
    if tight < _LEAST_VOLUME and solid < _LEAST_WALL:
        return []
    whole = np.zeros((2, *grid.shape) if team.rank == 0 else 0, bool)
    for (x, y, z), block in team.in_turn_on_root(grid.slices, np.array([is_open, is_roomy])):
        whole[:, x, y, z] = block
    return team.on_root(lambda: _enclosed(whole[0], whole[1], grid.spacing))


def _dried(window: Window, inside: np.ndarray) -> float:
    """Push the solvent out, and let it go. Returns the free energy where the trial ends."""
    energy = window.relax(_REPULSION * inside, _FORCED)
    # A dry minimum lies hardly below the forced state, as the repulsion has nothing to act on.
    return window.relax(0.0, _RELEASED) if energy < _HOPELESS else energy


def _wetted(window: Window, inside: np.ndarray, filling: float) -> float:
    """Raise the density from this share of the bulk's, under an attraction that is then let go."""
    grid = window.grid
    spectrum = grid.forward(grown(inside)) * grid.gaussian(0.7 * float(grid.spacing.max()))
    shape = grid.backward(spectrum)
    # γ makes up for each change of the attraction, or else the density would jump with it.
    window.reaction[0] += math.log(_FULL / max(filling, 1e-6)) * spectrum
    for before, depth in pairwise((0.0, *_ATTRACTIONS)):
        window.reaction[0] += (before - depth) * spectrum
        energy = window.relax(-depth * shape, _FORCED if depth else _RELEASED)
        if energy > _HOPELESS:  # it can only rise from here
            break
    return energy


def _other_minimum(window: Window, state: State, inside: np.ndarray) -> np.ndarray | None:
    """The field δγ of a lower minimum, if a trial on these nodes leads to one."""
    window.load(state)
    filling = float(window.moments()[0][inside].mean()) / window.solvent.density
    trials = [partial(_dried, window, inside)] * (filling > _EMPTY)
    trials += [partial(_wetted, window, inside, filling)] * (filling < _FULL / 2)
    for trial in trials:
        window.reaction[...] = 0
        with suppress(ConvergenceError):
            if trial() < -_GAIN:
                return window.grid.backward(window.reaction) * ~window.is_held
    return None


def _lower_states(
    calculation: Calculation, pockets: list[Pocket]
) -> Iterator[tuple[Pocket, Cut, np.ndarray]]:
    """Each pocket that has one, with its window and δγ there. The ranks share the trials."""
    grid, state = calculation.grid, State.of(calculation)
    window_of = cache(lambda shape: Window(calculation, shape=shape))

    def cut_about(pocket: Pocket) -> Cut:
        shape = window_shape(calculation, _SIZES * (pocket.extent // _SIZES))
        return Cut(grid, shape, pocket.centre)

    def trial(index: int, parts: list[np.ndarray]) -> np.ndarray | None:
        cut = cuts[index]
        inside = np.zeros(cut.shape, bool)
        inside[cut.inner(some[index].nodes)] = True
        return _other_minimum(window_of(cut.shape), state.with_fields(parts), inside)

    at_once = _AT_ONCE * grid.team.size
    for start in range(0, len(pockets), at_once):
        some = pockets[start : start + at_once]
        cuts = [cut_about(pocket) for pocket in some]
        changes = share_out(grid, cuts, state.fields(), trial)
        for pocket, cut, change in zip(some, cuts, changes, strict=True):
            if change is not None:
                yield pocket, cut, change


def _flip(calculation: Calculation, pockets: list[Pocket]) -> list[Pocket]:
    """Move γ to the pockets' lower states, and return those that moved. No two of them touch."""
    moved, changes = list[Pocket](), []
    for pocket, cut, change in _lower_states(calculation, pockets):
        if not pocket.touches(moved):
            moved.append(pocket)
            changes.append((cut, change))
    add_changes(calculation, changes)
    return moved


class _Onward(NamedTuple):
    """A `StateStore` that keeps states but gives none back."""

    store: StateStore

    def restore(self, stage: str, grid: Grid, reaction: np.ndarray) -> bool:
        return False

    def update(self, stage: str, grid: Grid, reaction: np.ndarray, converged: bool) -> None:
        self.store.update(stage, grid, reaction, converged)


def _can_dry(calculation: Calculation) -> bool:
    is_large = len(calculation.field.solute) >= _LEAST_ATOMS
    can_enclose = is_large or calculation.extra or calculation.extensions.fields
    return bool(can_enclose) and has_windows(calculation)


def solve_wet_and_dry(
    calculation: Calculation, stage: str, tolerance: float | None = None
) -> float:
    """`Calculation.solve`, with each buried pocket left in the lower of its states. Collective."""
    energy, store = calculation.solve(stage, tolerance), calculation.store
    pockets = find_pockets(calculation) if _can_dry(calculation) else []
    calculation.store = store and _Onward(store)
    try:
        while pockets:
            before, other = calculation.reaction.copy(), math.inf
            if not (moved := _flip(calculation, pockets)):
                break
            with suppress(ConvergenceError):
                other = calculation.solve(stage, tolerance)
            if other > energy:
                calculation.reaction[...] = before
                return calculation.solve(stage, tolerance)
            energy, pockets = other, [p for p in pockets if p not in moved and p.touches(moved)]
        return energy
    finally:
        calculation.store = store
