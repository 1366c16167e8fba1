"""The main job: a solute's solvation free energy, structure and forces."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from parallel_moz.analysis import thermodynamics
from parallel_moz.calculation import Calculation, StateStore, grid_for, placement_for
from parallel_moz.result import Result
from parallel_moz.settings import Settings
from parallel_moz.solute.field import ExtraPotential
from parallel_moz.solute.load import load_solute
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Solvent
from parallel_moz.solvent.resolve import resolve_solvent
from parallel_moz.solvers.monitor import Step
from parallel_moz.space.team import Team


def solvate(
    solute: Solute | str | Path,
    solvent: Solvent | str | Path = "tip3p",
    *,
    comm: Any = None,
    progress: Callable[[Step], None] | None = None,
    store: StateStore | None = None,
    potential: ExtraPotential | None = None,
    **settings: Any,
) -> Result:
    """Solve for the solvent around a rigid solute. Collective over `comm`.

    `comm` is an mpi4py communicator; by default, every rank that the launcher started. `progress`
    is called with each step, `store` keeps the solver's state, and `potential` adds an energy
    that acts on every solvent molecule. The other keywords are the fields of `Settings`.

    Raises InputError or ConvergenceError, on every rank.
    """
    started, team = time.perf_counter(), Team.of(comm)
    with team.together():
        options = Settings.of(settings)
        solvent = resolve_solvent(solvent, options)
        solute = solute if isinstance(solute, Solute) else load_solute(solute)
        placement = placement_for(solute, options)
    with grid_for(placement, options, team) as grid:
        calculation = Calculation(grid, solute, solvent, placement, options, potential)
        calculation.progress, calculation.store = progress, store
        values = _solve(calculation)
        moments, density = calculation.functional.fields(calculation.reaction)
        values["solute_solvent_energy"] = thermodynamics.solute_solvent_energy(calculation, moments)
        forces = calculation.field.forces(moments) if options.forces else None
        if options.thermo:
            values |= thermodynamics.entropy_and_enthalpy(calculation, values["free_energy"])
            values |= thermodynamics.pressure_corrections(calculation)
    run = {
        "evaluations": calculation.evaluations,
        "ranks": team.size,
        "process_grid": list(grid.process_grid),
        "backend": grid.transform.name,
        "seconds": float(team.max(time.perf_counter() - started)),
    }
    fields = {"moments": moments, "free_energy_density": solvent.kt * density}
    inputs = (solute, solvent, placement, options.as_dict())
    return Result(values, forces, *inputs, run, calculation.history, fields, grid.slices, team)


def _solve(calculation: Calculation) -> dict[str, Any]:
    """Solve without the solute's charges, then with them."""
    settings, field = calculation.settings, calculation.field
    last = settings.tol
    if settings.forces or settings.thermo:
        # A derivative's error is of first order in the residual, the free energy's of second.
        last = max(last / 10, min(last, 100 * calculation.grid.rounding))
    nonpolar = total = calculation.solve("uncharged", settings.tol if field.is_polar else last)
    if field.is_polar:
        calculation.charge()
        total = calculation.solve("charged", last)
    numbers = thermodynamics.excess_numbers(calculation)
    names = [one.molecule.name for one in calculation.solvent.species]
    values = {
        "free_energy": total,
        "nonpolar": nonpolar,
        "polar": total - nonpolar,
        "partial_molar_volume": thermodynamics.partial_molar_volume(calculation, numbers),
        "excess_charge": thermodynamics.excess_charge(calculation),
        "excess_numbers": dict(zip(names, numbers.tolist(), strict=True)),
        "lattice_term": field.isolation.lattice if field.isolation else 0.0,
        "convention_term": field.isolation.convention if field.isolation else 0.0,
    }
    if calculation.constraint:
        values["multiplier"] = calculation.solvent.kt * calculation.constraint.multiplier
    return values
