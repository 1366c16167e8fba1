"""The main job: a solute's solvation free energy, structure and forces."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parallel_moz.analysis import thermodynamics
from parallel_moz.core.calculation import Calculation, StateStore, grid_for, placement_for
from parallel_moz.core.extensions import Extensions
from parallel_moz.core.hot_spots import remedy_for
from parallel_moz.core.planning import Plan, plan_solvation, require_memory
from parallel_moz.core.result import Result
from parallel_moz.core.wetting import solve_wet_and_dry
from parallel_moz.fields.potential import ExtraPotential
from parallel_moz.fields.source import SourceMaker
from parallel_moz.functional.term import TermMaker
from parallel_moz.parallel.team import Team
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.loading import first_model
from parallel_moz.solvent.model import Solvent
from parallel_moz.solvers.monitor import Step
from parallel_moz.support import signals
from parallel_moz.support.errors import InputError

if TYPE_CHECKING:
    from parallel_moz.io.checkpoint import Checkpoint

FIRST_MODEL_NOTE = (
    "warning: %s was begun with the water model v1, and goes on with that; "
    "name a new file to use the present model, %s"
)
# Trying an uncharged protein's pockets wet and dry can double its time, and leaves the total alone.
_MOST_ATOMS_TRIED_UNCHARGED = 500
# Of the split's uncharged solve only the free energy is kept, whose error is of second order. So
# its residual is counted over at least this many molecules, and a small solute's can stop sooner.
_UNCHARGED_MOLECULES = 4e4
_log = logging.getLogger(__name__)


def solvate(
    solute: Solute | str | Path,
    solvent: Solvent | str | Path = "tip3p",
    *,
    comm: Any = None,
    progress: Callable[[Step], None] | None = None,
    store: StateStore | None = None,
    checkpoint: str | Path | None = None,
    checkpoint_interval: float = signals.CHECKPOINT_INTERVAL,
    potential: ExtraPotential | None = None,
    terms: Sequence[TermMaker] = (),
    fields: Sequence[SourceMaker] = (),
    **settings: Any,
) -> Result:
    """Solve for the solvent around a rigid solute. Collective over `comm`.

    `comm` is an mpi4py communicator; by default, every rank that the launcher started. `progress`
    is called with each step, `store` keeps the solver's state, and `potential` adds an energy
    that acts on every solvent molecule. The other keywords are the fields of `Settings`.

    Each of `terms` is called with the grid and the solvent, and gives a `Term` to add to the
    functional. Each of `fields` is called with a `Scene`, and gives a `Source` to add to the
    solute's field. Both act on the uncharged solute too.

    The file `checkpoint` is resumed if it exists. It is written every `checkpoint_interval`
    seconds, after each stage, and on SIGUSR1 or SIGTERM, which then raise Interrupted.

    Raises InputError, ConvergenceError or Interrupted, on every rank.
    """
    with signals.held() if checkpoint else nullcontext():
        started, team = time.perf_counter(), Team.of(comm)
        with team.together():
            if checkpoint and store:
                raise InputError("give a checkpoint or a store, not both")
            extensions = Extensions.of(terms, fields)
            plan = plan_solvation(solute, solvent, team.size, **settings)
        if checkpoint:
            plan = _as_begun(checkpoint, plan, potential, extensions, team)
        require_memory(plan, team)
        is_named = not (potential or extensions.names or callable(plan.settings.closure))
        provenance = _provenance(solute, solvent, team) if is_named else {}
        saver = None
        if checkpoint:
            saver = _open(checkpoint, checkpoint_interval, plan, potential, extensions, team)
        inputs = (plan.solute, plan.solvent, plan.placement)
        with grid_for(plan.placement, plan.settings, team, plan.solvent) as grid:
            calculation = Calculation(grid, *inputs, plan.settings, potential, extensions)
            calculation.progress, calculation.store = progress, saver or store
            calculation.remedy = remedy_for(calculation)
            if saver:
                saver.constraint = calculation.constraint
            values, forces, maps = _solve_and_derive(calculation)
    run = {
        "grid": list(grid.shape),
        "evaluations": calculation.evaluations,
        "ranks": team.size,
        "process_grid": list(grid.process_grid),
        "nodes": team.count_nodes(),
        "backend": grid.transform.name,
        "resumed": saver.resumed if saver else [],
        "seconds": float(team.max(time.perf_counter() - started)),
    }
    if extensions.names:
        run["extensions"] = list(extensions.names)
    return Result(
        thermodynamics=values,
        forces=forces,
        solute=plan.solute,
        solvent=plan.solvent,
        placement=plan.placement,
        settings=plan.settings.as_dict(),
        run=run,
        history=calculation.history,
        fields=maps,
        slices=grid.slices,
        team=team,
        provenance=provenance,
    )


def _provenance(solute: object, solvent: object, team: Team) -> dict[str, Any]:
    """Where the inputs came from, if both are named and not objects."""
    if not (isinstance(solute, (str, Path)) and isinstance(solvent, (str, Path))):
        return {}
    from parallel_moz.core.provenance import describe_arguments

    return team.on_root(lambda: describe_arguments({"topology": solute, "solvent": solvent}))


def _identity(
    plan: Plan, potential: ExtraPotential | None, extensions: Extensions
) -> dict[str, Any]:
    from parallel_moz.io.problem_identity import identify_problem

    inputs = (plan.solute, plan.solvent, plan.placement, plan.settings)
    return identify_problem(*inputs, potential, extensions.names)


def _as_begun(
    path: str | Path,
    plan: Plan,
    potential: ExtraPotential | None,
    extensions: Extensions,
    team: Team,
) -> Plan:
    """The plan with the first model of its water, if the checkpoint was begun with that."""
    from parallel_moz.io.checkpoint import belongs_to

    if not team.on_root(lambda: os.path.exists(path)):
        return plan
    with team.together():
        water = first_model(plan.solvent)
    if not water:
        return plan
    earlier = replace(plan, solvent=water, placement=placement_for(plan.solute, plan.settings))
    if not team.on_root(lambda: belongs_to(path, _identity(earlier, potential, extensions))):
        return plan
    if team.rank == 0:
        _log.warning(FIRST_MODEL_NOTE, f"the checkpoint {path}", plan.solvent.model)
    return earlier


def _open(
    path: str | Path,
    interval: float,
    plan: Plan,
    potential: ExtraPotential | None,
    extensions: Extensions,
    team: Team,
) -> Checkpoint:
    """The checkpoint of this plan, once it is known to be usable."""
    from parallel_moz.io.checkpoint import Checkpoint
    from parallel_moz.support.atomic import require_writable

    if not interval >= 0:
        raise InputError(f"the checkpoint interval must be 0 seconds or more, not {interval:g}")
    team.on_root(lambda: require_writable(path, plan.solvent.size * plan.moment_bytes))
    inputs = _identity(plan, potential, extensions)
    checkpoint = Checkpoint(path, plan.solute.name, inputs, team, interval)
    checkpoint.stop_if_signalled()
    return checkpoint


def _solve_and_derive(calculation: Calculation) -> tuple[dict[str, Any], Any, dict[str, Any]]:
    """The thermodynamics, the forces if they were asked for, and the fields."""
    values, settings = _solve(calculation), calculation.settings
    liquid, density = calculation.functional.distribution(calculation.reaction)
    values["solute_solvent_energy"] = calculation.field.energy(liquid)
    forces = calculation.field.forces_in(liquid) if settings.forces else None
    if settings.thermo:
        values |= thermodynamics.entropy_and_enthalpy(calculation, values["free_energy"])
        values |= thermodynamics.pressure_corrections(calculation)
    fields = {"moments": liquid.moments, "free_energy_density": calculation.solvent.kt * density}
    return values, forces, fields


def _solve(calculation: Calculation) -> dict[str, Any]:
    """Solve without the solute's charges if the split is wanted, then with them."""
    settings, field = calculation.settings, calculation.field
    last = settings.tol
    if settings.forces or settings.thermo:
        last = calculation.derivative_tolerance(last)
    if not field.is_polar:
        nonpolar = total = solve_wet_and_dry(calculation, "uncharged", last)
    else:
        first = (
            settings.tol * max(1, _UNCHARGED_MOLECULES / calculation.functional.molecules) ** 0.5
        )
        if settings.split and len(field.solute) > _MOST_ATOMS_TRIED_UNCHARGED:
            nonpolar = calculation.solve("uncharged", first)
        elif settings.split:
            nonpolar = solve_wet_and_dry(calculation, "uncharged", first)
        calculation.charge()
        total = solve_wet_and_dry(calculation, "charged", last)
    numbers = thermodynamics.excess_numbers(calculation)
    names = [one.molecule.name for one in calculation.solvent.species]
    values = {
        "free_energy": total,
        **({"nonpolar": nonpolar, "polar": total - nonpolar} if settings.split else {}),
        "partial_molar_volume": thermodynamics.partial_molar_volume(calculation, numbers),
        "excess_charge": thermodynamics.excess_charge(calculation),
        "excess_numbers": dict(zip(names, numbers.tolist(), strict=True)),
        "lattice_term": field.isolation.lattice if field.isolation else 0.0,
        "convention_term": field.isolation.convention if field.isolation else 0.0,
    }
    if calculation.constraint:
        values["multiplier"] = calculation.solvent.kt * calculation.constraint.multiplier
    return values
