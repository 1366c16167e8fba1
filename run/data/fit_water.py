"""Fit the learned bridge, and write the shipped waters: fit_water.py FREESOLV [--steps N]

It fits the coefficients to the references of run/simulation that are not set aside for validation,
and to the rows of FREESOLV/reference.csv whose split is `fit`. It then sets the dependence on
temperature, the constants of SPC/E and those of salt, and remakes the ions' kernels.

It goes on from the shipped coefficients. A step takes ten seconds, and the first takes two minutes
of two cores and 7 GB. `--steps 0` only redoes what follows from the coefficients.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from make_ions import write_ions
from water_fit import cases, limits, shipping, tuning
from water_fit.fitting import Fit, pace_at
from water_fit.pool import Pool
from water_fit.report import summary

from parallel_moz import load_solvent


def fitted(start: np.ndarray, rows: list[dict[str, str]], count: int, workers: int) -> np.ndarray:
    """The coefficients after `count` steps, which shorten towards the end."""
    water = shipping.with_bridge(load_solvent("tip3p-v1"), {"learned": tuple(start)})
    names, validation = cases.split_names()
    sources = {name: name for name in [*names, *cases.SLITS, *limits.NAMES]}
    sources |= {row["id"]: row for row in rows}
    pool = Pool(water, sources | {name: name for name in validation}, workers)
    fit = Fit(pool, list(sources), start)
    for left in np.linspace(1, 0, count):
        fit.step(pace_at(left))
    fit.close_vapour()
    print(f"Fitted, as mean/mean absolute errors:\n{summary(list(fit.loss.reports.values()))}")
    unseen = pool.measure(fit.coefficients, (validation, np.inf), is_fitted=False)
    print(f"Validation:\n{summary(unseen)}")
    return fit.coefficients


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("freesolv", type=Path)
    parser.add_argument("--steps", type=int, default=60)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    rows = list(cases.freesolv_rows(options.freesolv))
    learned = np.array(load_solvent("tip3p").constants.learned)
    if options.steps:
        learned = fitted(learned, rows, options.steps, options.workers)
        shipping.ship("tip3p", {"learned": tuple(learned.tolist())}, (0.0, 0.0, 0.0))

    tip3p = {"learned": tuple(learned.tolist())}
    powers = tuning.temperature_powers(tip3p, rows)
    waters = {"tip3p": tip3p, "spce": tuning.for_spce(tip3p)}
    for name, constants in waters.items():
        shipping.ship(name, constants, powers)
        write_ions(name)
    salt = tuning.for_salt(load_solvent("tip3p"))
    for name, constants in waters.items():
        print(f"wrote {shipping.ship(name, constants | salt, powers)}")


if __name__ == "__main__":
    main()
