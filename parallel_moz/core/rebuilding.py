"""The calculation behind a result, made again from its moments with no solve.

At the minimum γ = -Σ ∂term/∂F, so one pass over the terms gives back the unknown.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from parallel_moz.core.calculation import Calculation, grid_for
from parallel_moz.core.result import Result
from parallel_moz.core.settings import Settings
from parallel_moz.fields.source import Distribution
from parallel_moz.functional.closures import closure_named
from parallel_moz.functional.posed_ideal import PosedIdeal
from parallel_moz.grid.grid import Grid
from parallel_moz.support.errors import InputError

_MACHINE_SETTINGS = ("backend", "threads")
# The rebuilt free energy is lower by about ½ n ∫ r² dr in kT. It may be this many times that.
_SLACK, _LEAST_MOLECULES = 100.0, 1e4


class NotRebuiltError(InputError):
    """A result holds too little to make its functional again."""

    def __init__(self) -> None:
        super().__init__(
            "this result was made with a potential, field, term or closure that it does not hold, "
            "so its energies cannot be divided among places"
        )


class Rebuilt(NamedTuple):
    """The `calculation` at its minimum, its `liquid`, and the spectrum `excess` of F - F₀.

    `ideal` (species, *local_shape) is the density γ · F - log Z₁ of each species, in kT/Å³.
    """

    calculation: Calculation
    liquid: Distribution
    excess: np.ndarray
    ideal: np.ndarray


def gathered(grid: Grid, block: np.ndarray) -> np.ndarray:
    """A scalar field on the whole grid, from each rank's block. Collective."""
    field = np.zeros(grid.shape)
    field[tuple(grid.slices)] = block
    return grid.team.sum(field)


def _settings_of(result: Result) -> Settings:
    known = {item.name for item in fields(Settings)}.difference(_MACHINE_SETTINGS)
    settings = Settings.of({key: value for key, value in result.settings.items() if key in known})
    try:
        closure_named(settings.closure)
    except InputError:
        raise NotRebuiltError from None
    return settings


def _moments_on(grid: Grid, result: Result) -> np.ndarray:
    """The moments in this grid's blocks, which need not be the result's."""
    stored = result.fields["moments"]
    if all(result.team.gather(tuple(result.slices) == tuple(grid.slices))):
        return np.ascontiguousarray(stored, grid.dtype)
    moments = grid.field(len(stored))
    for own, block in zip(moments, stored, strict=True):
        whole = np.zeros(grid.shape)
        whole[tuple(result.slices)] = block
        own[...] = result.team.sum(whole)[tuple(grid.slices)]
    return moments


def _at_minimum(calculation: Calculation, moments: np.ndarray) -> tuple[Rebuilt, float]:
    """Also the free energy there, in kcal/mol."""
    grid, solvent, functional = calculation.grid, calculation.solvent, calculation.functional
    excess, reaction = grid.spectrum(solvent.size), calculation.reaction
    for spectrum, moment, bulk in zip(excess, moments, solvent.bulk_moments.tolist(), strict=True):
        grid.forward(moment - bulk, spectrum)
    reaction[...] = 0
    energy = sum(term.add_gradient(excess, reaction) for term in functional.terms)
    np.negative(reaction, out=reaction)
    ideal, poses = grid.field(len(solvent.species)), {}
    for index, (term, block) in enumerate(functional.ideals):
        field, own = functional.field[block], grid.backward(reaction[block])
        if isinstance(term, PosedIdeal):
            poses[index] = term.populations(field, own)
        answer = own.copy()
        term.evaluate(field, answer, ideal[index])
        # γ is off by the residual, but with the stored F in place of its own, only to second order.
        answer[0] += solvent.species[index].density
        ideal[index] += np.einsum("m...,m...->...", own, moments[block] - answer)
    energy += float(grid.integrate(ideal).sum())
    found = Rebuilt(calculation, Distribution(moments, poses), excess, ideal)
    return found, solvent.kt * energy + calculation.field.correction


@contextmanager
def rebuilt(result: Result) -> Iterator[Rebuilt]:
    """A result's calculation, on its ranks. Collective.

    Raises NotRebuiltError unless that gives the result's own free energy and mean energy.
    """
    settings, solvent = _settings_of(result), result.solvent
    if result.run.get("extensions"):
        raise NotRebuiltError
    with grid_for(result.placement, settings, result.team, result.solvent) as grid:
        calculation = Calculation(grid, result.solute, solvent, result.placement, settings)
        if calculation.field.is_polar:
            calculation.charge()
        if calculation.constraint:
            calculation.constraint.multiplier = result.multiplier / solvent.kt
        found, free_energy = _at_minimum(calculation, _moments_on(grid, result))
        molecules = max(solvent.density * grid.volume, _LEAST_MOLECULES)
        slack = 0.05 + _SLACK * solvent.kt * molecules * settings.tol**2 / 2
        energy = result.solute_solvent_energy
        # The poses' densities are not stored, and come from γ with an error of first order.
        allowed = slack + 0.05 * abs(energy) if found.liquid.poses else 0.01 + 1e-4 * abs(energy)
        if not (
            abs(free_energy - result.free_energy) <= slack + 1e-5 * abs(energy)
            and abs(calculation.field.energy(found.liquid) - energy) <= allowed
        ):
            raise NotRebuiltError
        yield found
