"""Fit the bridge of a water of the first model. fit_water.py fits the learned one.

    fit_bridge.py tip3p-v1 tests/data/rigid_solutes --freesolv FREESOLV
    fit_bridge.py spce-v1 tests/data/rigid_solutes/spce --only width donation

The folder holds rigid_solute.py's NAME.json for some of the examples. Of FREESOLV/reference.csv,
the rows whose split is `fit` are used. It takes one Gauss-Newton step from the present constants:
put the new ones in make_water.py, and repeat until they stay.

It seeks the least mean absolute error of the total plus 0.4 times that of the nonpolar part. With
FreeSolv, the rigid solutes only count where an error passes 0.7 of its aim.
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

from parallel_moz import Solvent, load_solvent, solvate
from parallel_moz.core.calculation import Calculation, grid_for
from parallel_moz.core.planning import plan_solvation
from parallel_moz.parallel.team import Team

STEPS = {"width": 0.002, "wall": 0.03, "donation": 1.0, "bias": 0.5}
QUANTITIES = ("nonpolar", "free_energy", "partial_molar_volume")


def energies(topology: Path, liquids: list[Solvent]) -> np.ndarray:
    """The nonpolar part and the total (2, liquids), in liquids that differ little.

    The functional is stationary, so only the first needs a solve.
    """
    plan, rows = plan_solvation(topology, liquids[0], tol=3e-3), []
    with grid_for(plan.placement, plan.settings, Team()) as grid:
        first, *others = (
            Calculation(grid, plan.solute, one, plan.placement, plan.settings) for one in liquids
        )
        for stage in ("uncharged", "charged"):
            for one in (first, *others) if stage == "charged" else ():
                one.charge()
            solved = first.solve(stage)
            rows.append([solved, *(one.free_energy_at(first.reaction) for one in others)])
    return np.array(rows)


def freesolv_errors(folder: Path, liquids: list[Solvent]) -> Iterator[np.ndarray]:
    for row in csv.DictReader((folder / "reference.csv").read_text().splitlines()):
        if row["split"] == "fit":
            wanted = [[float(row["md_nonpolar"])], [float(row["md"])]]
            yield energies(folder / "amber" / f"{row['id']}.prmtop", liquids) - wanted


def rigid_errors(path: Path, liquids: list[Solvent]) -> tuple[np.ndarray, list[float]]:
    """The errors (QUANTITIES, liquids), and the aims for the last two."""
    record = json.loads(path.read_text())
    wanted = np.array([record.get(name, [np.nan])[0] for name in QUANTITIES])
    results = [solvate(f"example:{path.stem}", one, tol=1e-4) for one in liquids]
    values = np.array([[result.thermodynamics[name] for result in results] for name in QUANTITIES])
    aims = [max(0.5, 0.03 * abs(wanted[1])), max(5, 0.1 * abs(wanted[2]))]
    return values - wanted[:, None], aims


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvent")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--freesolv", type=Path)
    parser.add_argument("--only", nargs="+", choices=STEPS, default=list(STEPS))
    options = parser.parse_args()
    water = load_solvent(options.solvent)
    nudged = [{name: water.bridge[name] + STEPS[name]} for name in options.only]
    liquids = [replace(water, bridge={**water.bridge, **change}) for change in ({}, *nudged)]
    pairs = [rigid_errors(path, liquids) for path in sorted(options.folder.glob("*.json"))]
    rigid, aims = map(np.array, zip(*pairs, strict=True))
    fitted, shares = rigid[:, :2], np.zeros((0, 2, len(liquids)))
    if options.freesolv:
        fitted = np.array(list(freesolv_errors(options.freesolv, liquids)))
        shares = rigid[:, 1:] / aims[..., None]

    def moved(errors: np.ndarray, x: np.ndarray) -> np.ndarray:
        return errors[..., 0] + (errors[..., 1:] - errors[..., :1]) @ x

    def loss(x: np.ndarray) -> float:
        beyond = np.maximum(abs(moved(shares, x)) - 0.7, 0)
        return np.hypot(moved(fitted, x), 0.05).mean(axis=0) @ [0.4, 1] + (beyond**2).sum()

    best = minimize(loss, np.zeros(len(nudged))).x
    for label, x in (("now", 0 * best), ("next", best)):
        steps = zip(options.only, x.tolist(), strict=True)
        constants = {name: round(water.bridge[name] + STEPS[name] * n, 4) for name, n in steps}
        nonpolar, total = abs(moved(fitted, x)).mean(axis=0)
        print(f"{label}: {constants}; mean absolute errors {nonpolar:.3f} and {total:.3f}")
        print(f"  rigid solutes' errors over their aims: {moved(shares, x).T.round(2).tolist()}")


if __name__ == "__main__":
    main()
