"""The few constants that carry the learned bridge to other temperatures, to SPC/E and to salt."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import catalogue
import numpy as np
import records
from scipy.optimize import least_squares

from parallel_moz import Solvent, load_solute, load_solvent, solvate
from parallel_moz.analysis.thermodynamics import entropy_and_enthalpy
from parallel_moz.core.calculation import Calculation, grid_for
from parallel_moz.core.planning import plan_solvation
from parallel_moz.parallel.team import Team
from parallel_moz.solvent.salt import add_salt

from .shipping import FIXED, scaled, ship, with_bridge

Constants = dict[str, Any]
_NUDGE = 0.003  # of a factor, for a derivative by it


def _newton(
    errors: Callable[[np.ndarray], np.ndarray], start: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """Two Gauss-Newton steps on one Jacobian. A constant moves freely by ten of its `steps`."""
    point, now = start, errors(start)
    slopes = np.transpose([errors(start + step) - now for step in np.diag(steps)])
    matrix = np.r_[slopes, np.eye(len(start)) / 10]
    for _ in range(2):
        point = point - steps * np.linalg.lstsq(matrix, np.r_[now, (point - start) / steps / 10])[0]
        now = errors(point)
        print(f"{point.round(4)}: errors over their tolerances {now.round(1)}", flush=True)
    return point


def temperature_powers(constants: Constants, rows: Iterable[dict[str, str]]) -> list[float]:
    """From FreeSolv's entropies. A power p adds p times the slope by its factor to -TΔS."""
    table = []
    with tempfile.TemporaryDirectory() as scratch:
        water = load_solvent(ship("tip3p", constants, (0.0, 0.0, 0.0), Path(scratch)))
        factors = 1 + _NUDGE * np.eye(2)
        nudged = [water.with_constants(learned=scaled(constants["learned"], *f)) for f in factors]
        nudged.append(water.with_constants(width=water.constants.width * (1 + _NUDGE)))
        for row in rows:
            plan = plan_solvation(load_solute(row["path"]), water)
            with grid_for(plan.placement, plan.settings, Team(), water) as grid:
                calculation = Calculation(grid, plan.solute, water, plan.placement, plan.settings)
                calculation.solve("uncharged")
                calculation.charge()
                energy = calculation.solve("charged", 3e-4)
                entropic = entropy_and_enthalpy(calculation, energy)["minus_t_entropy"]
                parts = []
                for other in nudged:
                    calculation.functional.terms[-1].adopt(other)
                    parts.append(
                        (calculation.free_energy_at(calculation.reaction) - energy) / _NUDGE
                    )
            table.append([entropic - float(row["md"]) + float(row["md_enthalpy"]), *parts])
    errors, parts = np.array(table)[:, 0], np.array(table)[:, 1:]
    powers = least_squares(lambda p: np.r_[errors + parts @ p, p / 2], [0] * 3, loss="soft_l1").x
    print(f"powers {powers.round(2)}: -TΔS is off by {abs(errors + parts @ powers).mean():.2f}")
    return powers.round(2).tolist()


def for_spce(constants: Constants) -> Constants:
    """The width, the wall and the two factors of `scaled`."""
    names = [name for name in records.stored_names("spce") if name not in catalogue.VALIDATION]

    def chosen(x: np.ndarray) -> Constants:
        learned = scaled(constants["learned"], *x[2:].round(3))
        return {"width": round(float(x[0]), 4), "wall": round(float(x[1]), 2), "learned": learned}

    def errors(x: np.ndarray) -> np.ndarray:
        water, out = with_bridge(load_solvent("spce-v1"), chosen(x)), []
        for name in names:
            record, result = records.load(name, "spce"), solvate(records.solute_of(name), water)
            for part in sorted({"nonpolar", "polar"} & set(record)):
                value, noise = record[part]
                out.append(
                    (result.thermodynamics[part] - value) / np.hypot(noise, 0.1 + 0.01 * abs(value))
                )
        return np.array(out)

    start = np.array([FIXED["width"], FIXED["wall"], 1.1, 1.0])
    return chosen(_newton(errors, start, np.array([0.002, 0.05, 0.005, 0.005])))


def for_salt(water: Solvent) -> Constants:
    """The ions' size and the salt's barrier. `water` needs its ions' kernels.

    Besides the salting-out and the counted ions, a neutral solute must push away as many ions as
    Gibbs's adsorption equation says for its salting-out.
    """
    simulated = json.loads((catalogue.FOLDER / "salt.json").read_text())
    pure = {name: solvate(records.solute_of(name), water) for name in simulated["salting_out"]}

    def chosen(x: np.ndarray) -> Constants:
        return {"ion_size": round(float(x[0]), 2), "salt_barrier": round(float(x[1]), 2)}

    def errors(x: np.ndarray) -> np.ndarray:
        salted, out = add_salt(water.with_constants(**chosen(x)), 1.0), []
        for name, record in simulated["salting_out"].items():
            result = solvate(records.solute_of(name), salted)
            value, noise = np.divide(record["change"], record["molar"])
            pushed = -2 * water.kt * result.excess_numbers["Cl-"]
            out += [
                (result.free_energy - pure[name].free_energy - value) / noise,
                (pushed - value) / (2 * noise),
            ]
        for name, record in simulated["excess_ions"].items():
            count = solvate(records.solute_of(name), salted).excess_numbers["Cl-"]
            out.append((count - record["Cl-"][0]) / record["Cl-"][1])
        return np.array(out)

    return chosen(_newton(errors, np.array([1.8, 19.0]), np.array([0.1, 1.0])))
