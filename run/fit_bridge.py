"""Fit the bridge's width and softening for a water.

    fit_bridge.py tip3p FREESOLV      on the rows of FREESOLV/reference.csv whose split is `fit`
    fit_bridge.py spce FOLDER         on rigid_solute.py's NAME.json for the examples in FOLDER

It takes one Gauss-Newton step from the present constants, for the least absolute error of the
nonpolar part plus that of the total. Put the new constants in make_water.py, and repeat until they
stay. The functional is stationary, so a derivative by a constant needs no further solve.
"""

from __future__ import annotations

import argparse
import csv
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from parallel_moz.calculation import Calculation, grid_for
from parallel_moz.functional.bridge import Bridge
from parallel_moz.planning import plan_solvation
from parallel_moz.space.team import Team

STEPS = {"width": 0.002, "softening": 10.0}


def targets(folder: Path) -> Iterator[tuple[str, float, float]]:
    """Each solute, with its simulated nonpolar part and total."""
    if (folder / "reference.csv").exists():
        for row in csv.DictReader((folder / "reference.csv").read_text().splitlines()):
            if row["split"] == "fit":
                topology = f"{folder / 'amber' / row['id']}.prmtop"
                yield topology, float(row["md_nonpolar"]), float(row["md"])
    for path in sorted(folder.glob("*.json")):
        record = json.loads(path.read_text())
        yield f"example:{path.stem}", record["nonpolar"][0], record["free_energy"][0]


def value_and_slopes(calculation: Calculation, stage: str) -> list[float]:
    """The free energy, and its change for each of STEPS."""
    energy, solvent, grid = calculation.solve(stage), calculation.solvent, calculation.grid
    changes = [{}, *({name: solvent.bridge[name] + step} for name, step in STEPS.items())]
    bridges = [Bridge(grid, replace(solvent, bridge={**solvent.bridge, **c})) for c in changes]
    excess = calculation.functional.excess
    here, *others = (bridge.add_gradient(excess, np.zeros_like(excess)) for bridge in bridges)
    return [energy, *(solvent.kt * (other - here) for other in others)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvent")
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    rows, wanted = [], []
    for solute, *references in targets(options.folder):
        plan = plan_solvation(solute, options.solvent, tol=3e-3)
        with grid_for(plan.placement, plan.settings, Team()) as grid:
            calculation = Calculation(
                grid, plan.solute, plan.solvent, plan.placement, plan.settings
            )
            rows.append(value_and_slopes(calculation, "uncharged"))
            calculation.charge()
            rows.append(value_and_slopes(calculation, "charged"))
        wanted += references
    table = np.array(rows)
    error, slopes = table[:, 0] - wanted, table[:, 1:]
    best = minimize(lambda x: np.hypot(error + slopes @ x, 0.05).mean(), np.zeros(len(STEPS))).x
    for label, x in (("now", 0 * best), ("next", best)):
        moved = zip(STEPS.items(), x.tolist(), strict=True)
        constants = {
            name: round(plan.solvent.bridge[name] + step * n, 4) for (name, step), n in moved
        }
        nonpolar, total = abs(error + slopes @ x).reshape(-1, 2).mean(axis=0)
        print(f"{label}: {constants}; mean absolute errors {nonpolar:.3f} and {total:.3f}")


if __name__ == "__main__":
    main()
