"""A solvent's bridge, fitted to the simulated free energies of several rigid solutes.

The functional is stationary, so a free energy's slope by a constant needs no further solve.
"""

from __future__ import annotations

import csv
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parallel_moz.core.calculation import Calculation, build_functional, grid_for
from parallel_moz.core.planning import plan_solvation, require_memory
from parallel_moz.parallel.team import Team
from parallel_moz.readers.load import load_solute
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import ConvergenceError, InputError
from parallel_moz.workflows.bridge_calibration import size_constant

LEAST_REFERENCES = 4
_MODEL_ERROR = 0.15  # kcal/mol: no reference counts as more exact than this
_ROUNDS, _SETTLED = 12, 0.03  # kcal/mol, the largest change that another round would make


class Reference(NamedTuple):
    """A rigid solute's solvation free energy and its standard error, in kcal/mol."""

    solute: Solute
    free_energy: float
    error: float = 0.0


def read_references(path: str | Path) -> list[Reference]:
    """A CSV file with the columns `solute`, `free_energy` and, optionally, `error`.

    A solute is named as for `load_solute`, and its file is looked for beside the table.
    """
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file, skipinitialspace=True, restval=""))
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"{path} cannot be read as a table of references: {error}") from None
    if not rows or not {"solute", "free_energy"} <= rows[0].keys():
        raise InputError(f"{path} needs the columns solute and free_energy, and a row a solute")
    references = []
    for number, row in enumerate(rows, 1):
        try:
            values = float(row["free_energy"]), float(row.get("error") or 0)
        except ValueError:
            values = math.nan, math.nan
        if None in row or not (math.isfinite(sum(values)) and values[1] >= 0):
            raise InputError(
                f"{path}, row {number}: give one finite free energy, and an error of 0 or more"
            )
        name = row["solute"].strip()
        beside = Path(path).parent / name
        references.append(Reference(load_solute(beside if beside.is_file() else name), *values))
    _require_enough(references)
    return references


def _require_enough(references: Sequence[Reference]) -> None:
    if len(references) < LEAST_REFERENCES:
        raise InputError(
            f"a fit of the bridge needs at least {LEAST_REFERENCES} solutes, not {len(references)}"
        )


def _use(calculation: Calculation, solvent: Solvent) -> Calculation:
    """Give it another bridge. Its field, which costs as much as a solve, stays."""
    field, calculation.solvent = calculation.field, solvent
    calculation.functional = build_functional(
        calculation.grid, solvent, field.values, calculation.settings, (), field
    )
    return calculation


def _linearised(calculation: Calculation, solvent: Solvent, steps: dict[str, float]) -> list[float]:
    """The free energy, and its change for one step in each constant."""
    values = [_use(calculation, solvent).solve("reference")]
    for name, step in steps.items():
        down, up = (
            _use(
                calculation, solvent.with_constants(**{name: getattr(solvent.constants, name) + x})
            ).free_energy_at(calculation.reaction)
            for x in (-step / 10, step / 10)
        )
        values.append(5 * (up - down))
    return values


def fit_bridge(
    solvent: Solvent,
    references: Sequence[Reference],
    *,
    comm: Any = None,
    progress: Callable[[int, float], None] | None = None,
    **settings: Any,
) -> Solvent:
    """The liquid with the bridge that fits these free energies best. Collective.

    The bridge's size, `barrier` and `cap` are fitted by Gauss and Newton's method, and held near
    their first values where the references do not fix them. `progress(round, error)` gets the
    mean absolute error of each round. The other keywords are the fields of `Settings`.
    """
    _require_enough(references)
    if solvent.constants.learned:
        raise InputError(f"{solvent.name} has a learned bridge, which this fit cannot change")
    team, size = Team.of(comm), size_constant(solvent)
    # The most that a constant moves in one round, and the width of its prior.
    steps = {size: 0.03 * getattr(solvent.constants, size), "barrier": 10.0, "cap": 0.5}
    targets, errors = np.array([one[1:] for one in references]).T
    weights, moved = 1 / np.hypot(errors, _MODEL_ERROR), np.zeros(len(steps))
    start = {name: getattr(solvent.constants, name) for name in steps}
    least = np.array([-np.inf, -start["barrier"], 0.5 - start["cap"]]) / list(steps.values())
    with ExitStack() as stack:
        calculations = []
        for one in references:
            with team.together():
                plan = plan_solvation(one.solute, solvent, team.size, **settings)
            require_memory(plan, team)
            grid = stack.enter_context(grid_for(plan.placement, plan.settings, team))
            made = Calculation(grid, one.solute, plan.solvent, plan.placement, plan.settings)
            if made.field.is_polar:
                made.solve("uncharged")
                made.charge()
            calculations.append(made)
        for number in range(1, _ROUNDS + 1):
            pairs = zip(steps.items(), moved.tolist(), strict=True)
            constants = {name: round(start[name] + x * step, 4) for (name, step), x in pairs}
            liquid = plan.solvent.with_constants(**constants)
            table = np.array([_linearised(one, liquid, steps) for one in calculations])
            misses, slopes = table[:, 0] - targets, table[:, 1:]
            if progress:
                progress(number, float(abs(misses).mean()))
            change = _step(slopes * weights[:, None], misses * weights, moved, least)
            if abs(slopes @ change).max() < _SETTLED:
                record = {"solutes": len(references), "error": round(float(abs(misses).mean()), 3)}
                provenance = {**solvent.provenance, "calibration": record}
                return replace(solvent.with_constants(**constants), provenance=provenance)
            moved += change
    raise ConvergenceError(f"the fit of the bridge did not settle in {_ROUNDS} rounds")


def _step(
    slopes: np.ndarray, misses: np.ndarray, moved: np.ndarray, least: np.ndarray
) -> np.ndarray:
    """The bounded least-squares change, in steps. Three steps from the start cost one in χ²."""
    from scipy.optimize import lsq_linear

    design, target = np.vstack([slopes, np.eye(len(moved)) / 3]), -np.r_[misses, moved / 3]
    return lsq_linear(design, target, (np.maximum(least - moved, -1), 1)).x
