"""The figures of docs/flexible.md: flexible.py FOLDER [--table FILE.jsonl]

FOLDER holds reference.csv, and ID.prmtop with ID.inpcrd in itself or in amber/. The reference is
the column `md` or else `water`. Each molecule is run crossing its slow torsions, and keeping its
isomer. With --log-p, it is also run in cyclohexane, for which the table needs that column. With
--seeds, the standard errors are compared with the spread over seeds. With --time, only the whole
command is timed, for the molecule of median size.
"""

from __future__ import annotations

import argparse
import csv
import json
import math
import time
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from measure import moz

from parallel_moz import load_solute, sample_ensemble, solvate_flexible
from parallel_moz.support.units import BOLTZMANN
from parallel_moz.workflows.flexible import Ensemble

FORMAT = 2
DECADE = BOLTZMANN * 298.15 * math.log(10)
TARGETS = {"tip3p": None, "cyclohexane": 0.3}  # kcal/mol; the second liquid's solves cost more


def molecules(folder: Path, split: str) -> list[dict[str, Any]]:
    """The chosen rows, each with its file, from the smallest molecule to the largest."""
    with (folder / "reference.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row.get("split", split) == split]
    files = folder / "amber" if (folder / "amber").is_dir() else folder
    found = [row | {"file": files / f"{row['id']}.prmtop"} for row in rows]
    return sorted(found, key=lambda row: len(load_solute(row["file"])))


@lru_cache(maxsize=2)
def ensemble_of(file: Path, seed: int, keep_isomer: bool) -> Ensemble:
    return sample_ensemble(load_solute(file), seed=seed, keep_isomer=keep_isomer)


class Runs:
    """Each run is made once, and kept in the `table` if there is one."""

    def __init__(self, table: Path | None) -> None:
        self._table = table
        lines = table.read_text().splitlines() if table and table.exists() else []
        runs = list(map(json.loads, lines))
        if any(run["format"] != FORMAT for run in runs):
            raise SystemExit(f"{table} has another format: name a new file")
        keys = ("name", "solvent", "seed", "keep_isomer")
        self._runs = {tuple(run[key] for key in keys): run for run in runs}

    def get(
        self, row: dict[str, Any], solvent: str = "tip3p", seed: int = 0, keep: bool = False
    ) -> dict[str, Any]:
        if keep and not self.get(row, solvent, seed)["slow_torsions"]:
            return self.get(row, solvent, seed)  # which the flag would repeat exactly
        if (key := (row["id"], solvent, seed, keep)) not in self._runs:
            ensemble = ensemble_of(row["file"], seed, keep)
            choices = {"seed": seed, "keep_isomer": keep, "target_error": TARGETS[solvent]}
            result = solvate_flexible(ensemble.solute, solvent, ensemble=ensemble, **choices)
            self._runs[key] = {"format": FORMAT, "name": row["id"], **result.summary()}
            if self._table:
                with self._table.open("a") as file:
                    print(json.dumps(self._runs[key]), file=file)
        return self._runs[key]


def print_errors(label: str, rows: list[dict[str, Any]], error: np.ndarray) -> None:
    print(
        f"  {label}: MAE {abs(error).mean():.3f}, RMSE {np.sqrt(np.mean(error**2)):.3f}, "
        f"median {np.median(abs(error)):.3f}, mean error {error.mean():+.3f}"
    )
    worst = np.argsort(-abs(error))[:6]
    print("   ", "; ".join(f"{rows[i].get('name', rows[i]['id'])} {error[i]:+.2f}" for i in worst))


def print_accuracy(rows: list[dict[str, Any]], runs: Runs, keep: bool, log_p: bool) -> None:
    def errors(solvent: str, column: str) -> np.ndarray:
        found = [runs.get(row, solvent, keep=keep)["free_energy"] for row in rows]
        return np.subtract(found, [float(row[column]) for row in rows])

    wet = [runs.get(row, keep=keep) for row in rows]
    counts = [sum(bool(run[key]) for run in wet) for key in ("slow_torsions", "rare_isomer")]
    print(
        f"{'keeping the isomer' if keep else 'crossing'}: of {len(rows)} molecules, {counts[0]} "
        f"have a slow torsion, {counts[1]} are a rare isomer, and "
        f"{sum(run['precise'] for run in wet)} reached the target"
    )
    print_errors("water", rows, water := errors("tip3p", "md" if "md" in rows[0] else "water"))
    if "experiment" in rows[0]:
        print_errors("against experiment", rows, errors("tip3p", "experiment"))
    if log_p:
        print_errors("cyclohexane", rows, oil := errors("cyclohexane", "cyclohexane"))
        print_errors("log P", rows, (water - oil) / DECADE)
    for key in ("standard_error", "frames"):
        values = [run[key] for run in wet]
        print(f"  {key}: median {np.median(values):.3g}, largest {max(values):.3g}")


def print_spread(groups: list[list[dict[str, Any]]]) -> None:
    """A run's deviation from its molecule's mean is scaled for the share that it has in it."""
    values, errors = (
        np.array([[run[key] for run in group] for group in groups])
        for key in ("free_energy", "standard_error")
    )
    seeds = values.shape[1]
    gaps = (values - values.mean(axis=1, keepdims=True)) * np.sqrt(seeds / (seeds - 1))
    print(
        f"over {seeds} seeds: rms spread {np.sqrt(np.mean(gaps**2)):.3f}, "
        f"rms standard error {np.sqrt(np.mean(errors**2)):.3f}; "
        f"{np.sum(abs(gaps) <= errors)} of {gaps.size} runs within one error, "
        f"{np.sum(abs(gaps) <= 2 * errors)} within two"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--split", default="check", help="where reference.csv has that column")
    parser.add_argument("--table", type=Path, help="keep the runs here, and resume from them")
    parser.add_argument("--log-p", action="store_true")
    parser.add_argument("--sample", type=int, metavar="N", help="only N molecules, at random")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--time", action="store_true")
    options = parser.parse_args()
    rows = molecules(options.folder, options.split)
    if options.time:
        row, started = rows[len(rows) // 2], time.perf_counter()
        moz("solvate", row["file"], "--flexible", "-q")
        print(f"{row.get('name', row['id'])}: {time.perf_counter() - started:.1f} s on one core")
        return
    rows = [rows[index] for index in np.random.default_rng(0).permutation(len(rows))]
    rows, runs = rows[: options.sample], Runs(options.table)
    for row, solvent, keep in product(rows, list(TARGETS)[: 1 + options.log_p], (False, True)):
        runs.get(row, solvent, keep=keep)  # in this order, one ensemble serves both liquids
    for keep in (False, True):
        print_accuracy(rows, runs, keep, options.log_p)
    if options.seeds > 1:
        print_spread([[runs.get(row, seed=seed) for seed in range(options.seeds)] for row in rows])


if __name__ == "__main__":
    main()
