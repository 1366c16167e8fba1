"""Fit the learned bridge, and write the shipped waters: fit_water.py FREESOLV [--steps N]

It fits the coefficients to the references of run/simulation that are not set aside for validation,
and to the rows of FREESOLV/reference.csv whose split is `fit`. It then sets the dependence on
temperature, the constants of SPC/E and those of salt, and remakes the ions' kernels.

It goes on from the shipped coefficients, or with `--afresh` from zero, which takes dozens of steps.
A step takes two minutes of one core. `--steps 0` only redoes what follows from the coefficients.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from make_ions import write_ions
from water_fit import cases, shipping, steps, tuning
from water_fit.fitting import Fit
from water_fit.pool import Pool

from parallel_moz import load_solvent


def fitted(start: np.ndarray, rows: list[dict[str, str]], count: int, workers: int) -> np.ndarray:
    """The coefficients after `count` steps. Each is also written to the shipped file at once."""
    water = shipping.with_bridge(load_solvent("tip3p-v1"), {"learned": tuple(start)})
    pool, (names, validation) = Pool(water, workers), cases.split_names()
    sources = {name: name for name in [*names, *cases.SLITS]} | {row["id"]: row for row in rows}
    fit = Fit(pool, water, sources, start)
    for _ in range(count):
        fit.step()
        shipping.ship("tip3p", {"learned": fit.point.coefficients}, (0.0, 0.0))
    print(f"Fitted, as mean/mean absolute errors:\n{steps.summary(fit.point.reports)}")
    unseen = pool.measure(
        {name: name for name in validation}, fit.point.coefficients, is_fitted=False
    )
    print(f"Validation:\n{steps.summary(unseen)}")
    return fit.point.coefficients


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("freesolv", type=Path)
    parser.add_argument("--steps", type=int, default=6)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--afresh", action="store_true")
    options = parser.parse_args()
    rows = list(cases.freesolv_rows(options.freesolv))
    learned = np.zeros(len(shipping.POLAR))
    if not options.afresh:
        learned[:] = load_solvent("tip3p").constants.learned
    if options.steps:
        learned = fitted(learned, rows, options.steps, options.workers)

    tip3p = {"learned": learned}
    powers = tuning.temperature_powers(tip3p, rows[::2])
    waters = {"tip3p": tip3p, "spce": tuning.for_spce(tip3p)}
    for name, constants in waters.items():
        shipping.ship(name, constants, powers)
        write_ions(name)
    salt = tuning.for_salt(load_solvent("tip3p"))
    for name, constants in waters.items():
        print(f"wrote {shipping.ship(name, constants | salt, powers)}")


if __name__ == "__main__":
    main()
