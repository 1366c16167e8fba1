"""A small box cut from a solution, in which the solvent answers a local disturbance.

With t* = φ + γ and F* the solution's total field and moments, and δF = F - F*, the window minimises

    βΔΩ[δγ] = ⟨δγ, F⟩ - log Z₁(t* + δγ) + Σ (term[F* + δF] - term[F*] - ⟨∂term/∂F, δF⟩),

which is the whole functional about that solution. Only δF is taken as periodic in the window. So
the solution itself is an exact stationary point, however the cut runs through solute and solvent.
Outside the ball that the window holds δF is zero, or else unlike faces would meet and be unstable.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parallel_moz.core.calculation import Calculation, grid_for
from parallel_moz.core.cuts import Cut
from parallel_moz.fields.field import CORE
from parallel_moz.functional.term import Term
from parallel_moz.functional.weighted import WeightedTerm
from parallel_moz.grid.grid import Grid
from parallel_moz.grid.layout import Shape, fast_size
from parallel_moz.parallel.team import Team
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement
from parallel_moz.solvent.model import Solvent
from parallel_moz.solvers.driver import minimise
from parallel_moz.solvers.monitor import Monitor

_EDGE = 5.9  # in radii of the probe: 10.7 Å in water
_MARGIN = 0.3  # Å between the faces and the solvent that may change
_TOLERANCE, _EVALUATIONS = 3e-3, 400
_HIGHEST_PROBE = 100.0  # kT


def probe_radius(solvent: Solvent) -> float:
    """R in Å, at which a probe kT (R/r)¹² shuts out the volume of one molecule of the liquid."""
    return (4 / 3 * math.pi * math.gamma(3 / 4) * solvent.density) ** (-1 / 3)


def window_shape(calculation: Calculation, extent: float = 0.0) -> Shape:
    """The nodes of a window for a disturbance that is `extent` (Å) wider than one molecule."""
    grid, edge = calculation.grid, _EDGE * probe_radius(calculation.solvent) + extent
    sizes = np.ceil(edge / grid.spacing).astype(int).tolist()
    x, y, z = (min(fast_size(size), most) for size, most in zip(sizes, grid.shape, strict=True))
    return x, y, z


def has_windows(calculation: Calculation) -> bool:
    """Whether crevices can dry, and a window can hold the functional.

    It holds neither a fixed number of molecules nor a user's terms.
    """
    has_bridge = calculation.settings.bridge and calculation.solvent.constants.learned
    return bool(has_bridge and not (calculation.constraint or calculation.extensions.terms))


def weighted_fields(terms: Sequence[Term]) -> list[np.ndarray]:
    """Those of each bridge among the terms, at its last gradient."""
    return [term.weighted for term in terms if isinstance(term, WeightedTerm)]


class State(NamedTuple):
    """What a window needs of a solution, as fields: t*, the bridges' weighted fields, and the
    penalties of the poses of each species whose cores are off its centre."""

    total: np.ndarray
    weighted: list[np.ndarray]
    penalties: list[np.ndarray]

    @classmethod
    def of(cls, calculation: Calculation) -> State:
        """A calculation's state at its last evaluation. Collective."""
        total = calculation.grid.backward(calculation.reaction)
        total += calculation.field.values
        penalties = [sites.penalties for sites in calculation.field.off_centre.values()]
        return cls(total, weighted_fields(calculation.functional.terms), penalties)

    def fields(self) -> list[np.ndarray]:
        """All of its fields, in a row."""
        return [self.total, *self.weighted, *self.penalties]

    def with_fields(self, fields: Sequence[np.ndarray]) -> State:
        """The state that has these in place of its `fields`, such as a window's parts of them."""
        end = 1 + len(self.weighted)
        return State(fields[0], list(fields[1:end]), list(fields[end:]))


def add_changes(calculation: Calculation, changes: Sequence[tuple[Cut, np.ndarray]]) -> None:
    """Add each window's field δγ to the calculation's γ. Collective."""
    grid = calculation.grid
    for index, reaction in enumerate(calculation.reaction if changes else ()):
        field = grid.field()
        for cut, change in changes:
            cut.add(change[index], field)
        reaction += grid.forward(field)


class _Departure:
    """A `Term`: other terms at F* + δF, less their value and their slope at F*."""

    name = "departure"

    def __init__(self, grid: Grid, size: int, terms: Sequence[Term]) -> None:
        self._grid, self._terms, self._value = grid, terms, 0.0
        self._slope = grid.spectrum(size)
        #: The spectrum of F* - F₀, which the first gradient after `anchor` sets.
        self.origin: np.ndarray | None = None
        #: The spectrum of δF and the term's value, at the last gradient.
        self.change, self.energy = grid.spectrum(size), 0.0

    def anchor(self, weighted: Sequence[np.ndarray]) -> None:
        """Go to the state that has these weighted fields."""
        bridges = [term for term in self._terms if isinstance(term, WeightedTerm)]
        for bridge, fields in zip(bridges, weighted, strict=True):
            bridge.background = fields
        self.origin, self.change[...], self._slope[...] = None, 0, 0
        self._value = sum(bridge.add_gradient(self.change, self._slope) for bridge in bridges)

    def add_departure(self, change: np.ndarray, out: np.ndarray) -> float:
        """`add_gradient`, from δF."""
        value = sum(term.add_gradient(change, out) for term in self._terms)
        out -= self._slope
        return value - self._value - self._grid.inner(self._slope, change)

    def add_gradient(self, excess: np.ndarray, out: np.ndarray) -> float:
        if self.origin is None:
            self.origin, self.energy = excess.copy(), 0.0
        else:
            self.energy = self.add_departure(np.subtract(excess, self.origin, self.change), out)
        return self.energy

    def add_hessian(self, change: np.ndarray, out: np.ndarray) -> None:
        for term in self._terms:
            term.add_hessian(change, out)

    def add_density(self, excess: np.ndarray, out: np.ndarray) -> None:
        """A window has no map of its energy."""


class Window:
    """A window on solutions of this calculation's grid. It works on one rank, in units of kT.

    `solvent` may replace the calculation's own by the same liquid at another temperature. The
    window suits a disturbance of one molecule's size, unless it is given a `window_shape`.
    """

    def __init__(
        self, calculation: Calculation, solvent: Solvent | None = None, shape: Shape | None = None
    ) -> None:
        whole, self.solvent = calculation.grid, solvent or calculation.solvent
        self.radius = probe_radius(calculation.solvent)
        x, y, z = shape or window_shape(calculation)
        lengths = whole.spacing * (x, y, z)
        box = Placement((x, y, z), lengths, np.zeros(3), np.eye(3), periodic=True)
        settings = replace(calculation.settings, ensemble="grand", molecules=None, threads=1)
        self.grid = grid_for(box, settings, Team(), self.solvent)
        nothing = Solute(np.zeros((1, 3)), *np.zeros((3, 1)))
        empty = Calculation(self.grid, nothing, self.solvent, box, settings)
        self._functional, self._posed = empty.functional, list(empty.field.off_centre.values())
        self.departure = _Departure(self.grid, self.solvent.size, self._functional.terms)
        self._functional.terms = [self.departure]
        #: δγ, and the evaluations that all solves have taken.
        self.reaction, self.evaluations = empty.reaction, 0
        bridges = [np.zeros_like(one) for one in weighted_fields(self.departure._terms)]
        #: The state of the liquid with no solute.
        self.bulk = State(
            self.grid.field(self.solvent.size), bridges, [0 * one.penalties for one in self._posed]
        )
        arms = (
            (axis - length / 2) / (length / 2 - _MARGIN) * (size < most)
            for axis, length, size, most in zip(
                self.grid.axes(), lengths, box.shape, whole.shape, strict=True
            )
        )
        #: Where the solvent cannot change.
        self.is_held = sum(arm**2 for arm in arms) > 1
        self._numbers, self._rest = self.bulk.total[self.solvent.numbers], 0.0

    def load(self, state: State) -> None:
        """Start from the window's part of a solution."""
        field, numbers = self._functional.field, self.solvent.numbers
        field[...] = state.total
        # A point in a core has no solvent that could change.
        field[numbers] = self._numbers = np.where(self.is_held, 100 * CORE, field[numbers])
        for sites, penalties in zip(self._posed, state.penalties, strict=True):
            sites.penalties[...] = penalties
        self.departure.anchor(state.weighted)
        self.reaction[...] = 0
        self._rest = self._functional.evaluate(self.reaction, np.empty_like(self.reaction))

    def distances(self, centre: np.ndarray) -> np.ndarray:
        """From a place in the window to each of its nodes, in Å."""
        arms = (axis - at for axis, at in zip(self.grid.axes(), centre, strict=True))
        return np.sqrt(sum(arm**2 for arm in arms))

    def probe(self, centre: np.ndarray) -> np.ndarray:
        """The energy (R/r)¹² that empties a place of one molecule's size."""
        return np.minimum((self.radius / (self.distances(centre) + 1e-3)) ** 12, _HIGHEST_PROBE)

    def relax(self, energy: np.ndarray | float, tolerance: float = _TOLERANCE) -> float:
        """Go on to the nearest minimum with this further energy of every molecule.

        Returns the free energy above the loaded solution's, or raises ConvergenceError.
        """
        self._functional.field[self.solvent.numbers] = self._numbers - energy
        monitor = Monitor(self._functional, "local", tolerance, _EVALUATIONS)
        try:
            with self._functional.following() as pace:
                return minimise(monitor, self.reaction, **pace) - self._rest
        finally:
            self.evaluations += monitor.evaluations

    def cancel(self, residual: np.ndarray, tolerance: float) -> np.ndarray:
        """The field δγ that leads to the minimum, if the loaded state has this residual field.

        A residual r acts as a further field -r, which δγ = r makes up for at the start.
        """
        self.grid.forward(residual * ~self.is_held, self.reaction)
        residual = self.grid.backward(self.reaction)
        self._functional.field -= residual
        self._numbers = self._functional.field[self.solvent.numbers]
        self.relax(0.0, tolerance)
        return (self.grid.backward(self.reaction) - residual) * ~self.is_held

    def moments(self) -> np.ndarray:
        """F at the present state, in Å⁻³."""
        return self._functional.distribution(self.reaction)[0].moments
