"""One solute on one grid: its field, its functional, and the solves that are run on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from parallel_moz.core.extensions import Extensions
from parallel_moz.core.settings import Settings
from parallel_moz.core.solute_field import SoluteField
from parallel_moz.fields.coulomb import periodic_green
from parallel_moz.fields.potential import ExtraPotential
from parallel_moz.functional.bridge import Bridge
from parallel_moz.functional.closures import Closure, closure_named
from parallel_moz.functional.constraint import NumberConstraint
from parallel_moz.functional.excess import Excess
from parallel_moz.functional.functional import Functional
from parallel_moz.functional.ideal import make_ideal
from parallel_moz.functional.ionic import IonicFunctional, ion_cap
from parallel_moz.functional.learned import LearnedBridge
from parallel_moz.functional.posed_ideal import PosedIdeal
from parallel_moz.functional.term import Term
from parallel_moz.grid.grid import Grid
from parallel_moz.parallel.team import Team
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement, place, place_periodic
from parallel_moz.solvent.model import Solvent, Species
from parallel_moz.solvent.orientationless import rough_solvent
from parallel_moz.solvers.driver import minimise
from parallel_moz.solvers.monitor import Monitor, Step
from parallel_moz.support.errors import ConvergenceError

# The first guess screens charges smeared by this Ewald parameter (1/Å) as a conductor would.
# A closure that grows faster than linearly needs more of the near field screened.
_SCREENED_SPLITTING, _SHARPLY_SCREENED = 0.75, 0.9
_MULTIPLIER_STEPS = 25
_ROUGH_TOLERANCE, _ROUGH_STEPS = 1e-2, 400
_WELL_WIDTH = 0.5  # Å
_DRY = 0.95  # the share of its molecules that a box has lost when it counts as dry
# A periodic solute leaves room for solvent where it repels it by less than this, in kT. Room for
# only a few molecules is a cavity in a crystal, which may rightly be empty.
_OPEN, _CAVITY = 2.0, 10.0


class StateStore(Protocol):
    """Keeps the unknown γ of each stage: a checkpoint, or the frame before. Collective."""

    def restore(self, stage: str, grid: Grid, reaction: np.ndarray) -> bool:
        """Fill `reaction` with the stage's last state, and say whether there was one."""

    def update(self, stage: str, grid: Grid, reaction: np.ndarray, converged: bool) -> None:
        """Called with each better state, and once more with the converged one."""


class WarmStart:
    """A `StateStore` in memory: pass one to each `solvate` call along a trajectory."""

    def __init__(self) -> None:
        self._states: dict[str, tuple[tuple, np.ndarray]] = {}

    @staticmethod
    def _key(grid: Grid, reaction: np.ndarray) -> tuple:
        return grid.shape, tuple(grid.lengths), grid.process_grid, len(reaction)

    def restore(self, stage: str, grid: Grid, reaction: np.ndarray) -> bool:
        key, state = self._states.get(stage, (None, reaction))
        if key == self._key(grid, reaction):
            reaction[...] = state
        return key == self._key(grid, reaction)

    def update(self, stage: str, grid: Grid, reaction: np.ndarray, converged: bool) -> None:
        if converged:
            self._states[stage] = (self._key(grid, reaction), reaction.copy())


def placement_for(solute: Solute, settings: Settings) -> Placement:
    """The box and grid that these settings give a solute."""
    if settings.periodic:
        return place_periodic(solute, settings.spacing, settings.box)
    return place(solute, settings.spacing, settings.buffer, settings.box, settings.align)


def band_of(solvent: Solvent, settings: Settings) -> float:
    """The wavenumber (1/Å) at which the kernel and the bridge end."""
    return (settings.bridge and solvent.constants.band) or math.inf


def grid_for(
    placement: Placement, settings: Settings, team: Team, solvent: Solvent | None = None
) -> Grid:
    """The distributed grid of a placement. It omits the waves that a given `solvent` ignores."""
    band = max(band_of(solvent, settings), 8 * (settings.ewald or 0)) if solvent else math.inf
    return Grid(
        placement.shape,
        placement.lengths,
        comm=team,
        dtype=np.float32 if settings.precision == "single" else np.float64,
        band=band,
        backend=settings.backend,
        threads=settings.threads,
    )


def _closure_of(species: Species, solvent: Solvent, settings: Settings) -> Closure:
    if not isinstance(settings.closure, str):
        return settings.closure
    if species.is_ion:
        return closure_named(settings.closure, ion_cap(species.density))
    return closure_named(
        settings.closure, solvent.constants.cap, round(solvent.constants.cap_degree)
    )


def build_functional(
    grid: Grid,
    solvent: Solvent,
    field: np.ndarray,
    settings: Settings,
    extra_terms: Sequence[Term] = (),
    source: SoluteField | None = None,
) -> Functional:
    """The functional that the settings describe, in any external field.

    If the field is a solute's, `source` has what else that solute does to the solvent.
    """
    posed = source.off_centre if source else {}
    closures = [_closure_of(one, solvent, settings) for one in solvent.species]
    ideals = [
        PosedIdeal(one.density, closure, posed[index])
        if index in posed
        else make_ideal(one, closure, settings.quadrature, grid.threads)
        for index, (one, closure) in enumerate(zip(solvent.species, closures, strict=True))
    ]
    terms: list[Term] = [Excess(grid, solvent, band_of(solvent, settings)), *extra_terms]
    if settings.bridge and solvent.bridge:
        terms.append((LearnedBridge if solvent.constants.learned else Bridge)(grid, solvent))
    if source and source.atmosphere:
        functional = IonicFunctional(grid, solvent, field, ideals, [*terms, source.atmosphere])
        functional.atmosphere = source.atmosphere
        return functional
    return Functional(grid, solvent, field, ideals, terms)


class Calculation:
    """It starts with the solute uncharged and γ = 0. Each `solve` starts from the one before."""

    def __init__(
        self,
        grid: Grid,
        solute: Solute,
        solvent: Solvent,
        placement: Placement,
        settings: Settings,
        extra: ExtraPotential | None = None,
        extensions: Extensions | None = None,
    ) -> None:
        self.extensions = extensions = extensions or Extensions()
        self.grid, self.solvent, self.settings, self.extra = grid, solvent, settings, extra
        # Parts of the bridge are in the solute's field.
        felt = replace(solvent, bridge={}) if solvent.bridge and not settings.bridge else solvent
        self.field = SoluteField(
            grid, solute, felt, placement, extra, settings.quadrature, extensions.fields
        )
        terms = [make(grid, solvent) for make in extensions.terms]
        self.functional = build_functional(
            grid, solvent, self.field.values, settings, terms, self.field
        )
        self.functional.atoms = len(solute)
        self.constraint = None
        if settings.ensemble == "canonical":
            self.constraint = NumberConstraint(grid, solvent, settings.molecules)
            self.functional.terms.append(self.constraint)
        self.reaction = grid.spectrum(solvent.size)
        self.history: list[Step] = []
        self.evaluations = 0
        self.progress: Callable[[Step], None] | None = None
        self.store: StateStore | None = None
        #: It is called when a solve stalls near its end, and moves `reaction` on.
        self.remedy: Callable[[Calculation], None] | None = None

    def variant(self, solvent: Solvent, settings: Settings) -> Calculation:
        """A new calculation of this solute, charged if this one is, with the same additions."""
        solute, placement = self.field.solute, self.field.placement
        other = Calculation(
            self.grid, solute, solvent, placement, settings, self.extra, self.extensions
        )
        if self.field.coulomb:
            other.charge()
        return other

    def charge(self) -> None:
        """Turn the solute's charges on, and guess the solvent's answer to them."""
        self.field.charge(self.settings.ewald)
        self.screen(self.sources())

    def sources(self) -> np.ndarray:
        """The spectra of the solute's charge and of its counter-charge's potential."""
        sources = self.grid.spectrum(2)
        if self.field.coulomb:
            sources[0] = self.field.coulomb.charge
        if self.field.isolation:
            sources[1] = self.field.isolation.potential
        return sources

    def screen(self, sources: np.ndarray, splitting: float | None = None) -> None:
        """Add to γ the answer of a conductor to such `sources`, smeared by an Ewald parameter."""
        if not (coulomb := self.field.coulomb):
            return
        is_sharp = self.solvent.constants.cap_degree > 1
        splitting = splitting or (_SHARPLY_SCREENED if is_sharp else _SCREENED_SPLITTING)
        potential = periodic_green(self.grid, splitting) * sources[0] + sources[1]
        potential[self.grid.uniform] = 0
        for index, coupling in coulomb.couplings():
            if index not in self.solvent.ions:  # φ holds only their short-ranged field
                self.reaction[index] -= coupling * potential

    def solve(self, stage: str, tolerance: float | None = None) -> float:
        """Minimise the functional, and return the free energy in kcal/mol."""
        is_restored = self.store and self.store.restore(stage, self.grid, self.reaction)
        if not (is_restored or self.evaluations or self.grid.team.max(self.reaction[0].any())):
            self._guess_roughly(stage)
        tolerance = tolerance or self.settings.tol
        energy = self._minimise(stage, tolerance)
        if self.constraint:
            energy = self._fix_number(self.constraint, stage, tolerance, energy)
        if self._has_dried(self.functional):
            remedy = "use a larger cell" if self.settings.periodic else "raise the buffer"
            raise ConvergenceError(
                f"the {stage} solve emptied the whole box, as the liquid is close to boiling and "
                f"too little of it surrounds the solute: {remedy}"
            )
        if self.store:
            self.store.update(stage, self.grid, self.reaction, True)
        return self._free_energy(energy)

    def derivative_tolerance(self, tolerance: float) -> float:
        """The tolerance that gives forces and entropies as well as this one gives the energy.

        A derivative's error is of first order in the residual, and the free energy's of second.
        """
        return max(tolerance / 10, min(tolerance, 100 * self.grid.rounding))

    def free_energy_at(self, reaction: np.ndarray) -> float:
        """The functional in kcal/mol at the γ of a nearby problem, with no solve."""
        return self._free_energy(self.functional.evaluate(reaction, np.empty_like(reaction)))

    def _free_energy(self, energy: float) -> float:
        return self.solvent.kt * energy + self.field.correction

    def _has_dried(self, functional: Functional) -> bool:
        """Whether the last evaluation was of the vapour, which the bridge makes a minimum too."""
        is_bridged = self.settings.bridge and self.solvent.bridge
        if not is_bridged or self.constraint or self.extra or self.extensions.fields:
            return False
        room = bulk = functional.solvent.density * self.grid.volume
        if self.settings.periodic:  # the solute may fill most of its cell
            is_open = self.field.values[0] > -_OPEN
            room = functional.solvent.density * float(self.grid.integrate(is_open))
            if room < min(_CAVITY, bulk / 2):
                return False
        return bool(bulk + functional.excess_numbers().sum() < (1 - _DRY) * room)

    def _guess_roughly(self, stage: str) -> None:
        """Solve for the number density alone. These steps are not counted as evaluations."""
        liquid = self.settings.bridge and self.solvent.bridge and rough_solvent(self.solvent)
        if not liquid:
            return

        def observe(step: Step, number: np.ndarray) -> None:
            if self.store:
                self.store.update(stage, self.grid, self.reaction, False)

        # The start cancels the solute's attraction. With crevices that began overfull, a protein
        # would take ten times the steps.
        wells = self.grid.forward(np.maximum(self.field.values[0], 0))
        self.reaction[0] = -wells * self.grid.gaussian(_WELL_WIDTH)
        functional = build_functional(self.grid, liquid, self.field.values[:1], self.settings)
        tolerance = max(_ROUGH_TOLERANCE, self.settings.tol)
        with suppress(ConvergenceError):  # it is still a guess
            monitor = Monitor(functional, stage, tolerance, _ROUGH_STEPS, observe)
            minimise(monitor, self.reaction[:1])
        if self._has_dried(functional):
            self.reaction[0] = 0

    def _minimise(self, stage: str, tolerance: float) -> float:
        def observe(step: Step, reaction: np.ndarray) -> None:
            if self.progress:
                self.progress(step)
            if self.store:
                self.store.update(stage, self.grid, reaction, False)

        monitor = Monitor(self.functional, stage, tolerance, self.settings.max_evaluations, observe)
        remedy = partial(self.remedy, self) if self.remedy else None
        with self.functional.following() as pace:
            energy = minimise(monitor, self.reaction, self.settings.solver, remedy, **pace)
        self.history += monitor.history
        self.evaluations += monitor.evaluations
        return energy

    def _fix_number(
        self, constraint: NumberConstraint, stage: str, tolerance: float, energy: float
    ) -> float:
        """The secant method on ν. The energy is stationary in ν: its error is of second order."""
        slope = constraint.bulk_slope
        for _ in range(_MULTIPLIER_STEPS):
            before = constraint.surplus
            if abs(before) <= 10 * tolerance * math.sqrt(constraint.bulk_slope):
                return energy
            change = float(np.clip(-before / slope, -1, 1))
            constraint.multiplier += change
            tight = max(tolerance / 10, min(tolerance, 30 * self.grid.rounding))
            energy = self._minimise(stage, tight)
            measured = (constraint.surplus - before) / change
            slope = measured if measured > 0.1 * slope else slope
        raise ConvergenceError(
            f"the {stage} solve found no multiplier for this number of molecules"
        )
