"""Fit how TIP3P's bridge width grows with temperature: fit_width_slope.py FREESOLV

It uses `md_enthalpy` of every other `fit` row of FREESOLV/reference.csv. An enthalpy is linear in
the slope, so one step gives the least absolute error. Add the result to WIDTH_SLOPE in
make_water.py.
"""

from __future__ import annotations

import csv
import sys
from pathlib import Path

import numpy as np
from fit_bridge import STEPS, value_and_slopes

from parallel_moz.analysis.thermodynamics import entropy_and_enthalpy
from parallel_moz.calculation import Calculation, grid_for
from parallel_moz.planning import plan_solvation
from parallel_moz.space.team import Team


def main() -> None:
    folder, errors, levers = Path(sys.argv[1]), [], []
    rows = csv.DictReader((folder / "reference.csv").read_text().splitlines())
    for row in [row for row in rows if row["split"] == "fit"][::2]:
        plan = plan_solvation(folder / "amber" / f"{row['id']}.prmtop")
        with grid_for(plan.placement, plan.settings, Team()) as grid:
            one = Calculation(grid, plan.solute, plan.solvent, plan.placement, plan.settings)
            one.charge()
            energy, by_width, _ = value_and_slopes(one, "charged")
            errors.append(entropy_and_enthalpy(one, energy)["enthalpy"] - float(row["md_enthalpy"]))
        levers.append(plan.solvent.temperature * by_width / STEPS["width"])
    error, lever = np.array([errors, levers])
    best = min(error / lever, key=lambda slope: abs(error - slope * lever).mean())
    print(f"add {best:.6f} Å/K: the mean absolute error is {abs(error - best * lever).mean():.2f}")


if __name__ == "__main__":
    main()
