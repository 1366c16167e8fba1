"""The work of emptying a place of its solvent, and the enthalpy of that.

A probe with the energy kT (R/r)¹² makes a hole of one molecule's size, and the solvent about it
relaxes in a `Window`. The work is the rise of the free energy.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from parallel_moz.analysis.warming import nearby_states
from parallel_moz.core.cuts import Cut
from parallel_moz.core.rebuilding import Rebuilt
from parallel_moz.core.window import State, Window, weighted_fields
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import ConvergenceError


class _Emptying:
    """Windows on one solution, at its own temperature and at any `solvents`' nearby ones."""

    def __init__(self, found: Rebuilt, solvents: list[Solvent]) -> None:
        here = found.calculation
        self.grid, self.window, self._state = here.grid, Window(here), State.of(here)
        # The enthalpy is linear in δF through ∂/∂β (Σ ∂term/∂F - φ), which is `_pull`.
        self._pull, self._nearby = self.grid.field(here.solvent.size * bool(solvents)), []
        self._weighted: list[list[np.ndarray]] = []
        for state in nearby_states(found, solvents) if solvents else ():
            there = state.calculation
            for pull, gradient, field in zip(
                self._pull, state.gradient, there.field.values, strict=True
            ):
                pull += np.copysign(1, state.weight) * (self.grid.backward(gradient) - field)
            self._weighted.append(weighted_fields(there.functional.terms))
            self._nearby.append((state.weight, state.scales, Window(here, there.solvent)))

    def cut(self, centre: np.ndarray) -> tuple:
        """The arguments of `empty` for a place on the grid. Collective."""
        cut = Cut(self.grid, self.window.grid.shape, centre)
        weighted = [[cut.take(field) for field in fields] for fields in self._weighted]
        state = self._state.with_fields([cut.take(field) for field in self._state.fields()])
        return cut.centre, state, cut.take(self._pull), weighted

    def bulk(self) -> tuple:
        """The same for the liquid with no solute, at a place between the nodes."""
        grid, state = self.window.grid, self.window.bulk
        centre = grid.lengths / 2 + grid.spacing / 4
        return centre, state, grid.field(len(self._pull)), [state.weighted] * len(self._nearby)

    def empty(
        self, centre: np.ndarray, state: State, pull: np.ndarray, weighted: Sequence[list]
    ) -> tuple[float, float]:
        """The work and its enthalpy, in kcal/mol."""
        window, kt = self.window, self.window.solvent.kt
        window.load(state)
        before = window.moments() if self._nearby else None
        try:
            work = window.relax(window.probe(centre))
        except ConvergenceError:
            return math.nan, math.nan
        if before is None:
            return kt * work, math.nan
        change, linear = window.departure.change, work - window.departure.energy
        enthalpy = self._nearby[0][0] * window.grid.inner(pull, window.moments() - before)
        for (weight, scales, other), fields in zip(self._nearby, weighted, strict=True):
            other.departure.anchor(fields)
            scaled = change * scales[:, None].astype(window.grid.dtype)
            curved = other.departure.add_departure(scaled, np.zeros_like(change))
            enthalpy += weight * (other.solvent.density / window.solvent.density * linear + curved)
        return kt * work, enthalpy


def emptying_energies(
    found: Rebuilt, solvents: list[Solvent], centres: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The work and its enthalpy (kcal/mol) in the bulk (2), and at places on the grid (n, 2).

    `solvents` are `nearby_solvents`; with none, the enthalpies are NaN. So are both numbers of a
    place whose solve fails. The ranks share the places. Collective.
    """
    emptying, team = _Emptying(found, solvents), found.calculation.grid.team
    energies = np.zeros((len(centres) + 1, 2))
    for start in range(0, len(energies), team.size):
        own = None
        for index in range(start, min(start + team.size, len(energies))):
            arguments = emptying.cut(centres[index - 1]) if index else emptying.bulk()
            own = arguments if index == start + team.rank else own
        if own:
            energies[start + team.rank] = emptying.empty(*own)
    energies = team.sum(energies)
    return energies[0], energies[1:]
