"""The figures of docs/flexible.md: flexible.py FOLDER [--table FILE.jsonl]

FOLDER holds reference.csv, and ID.prmtop with ID.inpcrd in itself or in amber/. The reference is
the column `md` or else `water`. With --seeds, it also compares the standard errors with the spread
over seeds. With --time, it only times the whole command for the molecule of median size.
"""

from __future__ import annotations

import argparse
import csv
import json
import pickle
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from measure import moz

from parallel_moz import load_solute, sample_ensemble, solvate_flexible


def molecules(folder: Path, split: str) -> list[dict[str, Any]]:
    """The chosen rows, each with its file, from the smallest molecule to the largest."""
    with (folder / "reference.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row.get("split", split) == split]
    files = folder / "amber" if (folder / "amber").is_dir() else folder
    found = [row | {"file": files / f"{row['id']}.prmtop"} for row in rows]
    return sorted(found, key=lambda row: len(load_solute(row["file"])))


def compute(row: dict[str, Any], seed: int, ensembles: Path | None) -> dict[str, Any]:
    started, solute = time.process_time(), load_solute(row["file"])
    ensemble = sample_ensemble(solute, seed=seed)
    sampled = time.process_time()
    result = solvate_flexible(solute, seed=seed, ensemble=ensemble)
    if ensembles:
        (ensembles / f"{row['id']}.pickle").write_bytes(pickle.dumps(ensemble))
    times = {"cpu": time.process_time() - started, "sampling_cpu": sampled - started}
    return {"format": 1, "name": row["id"], **result.summary(), **times}


def print_errors(rows: list[dict[str, Any]], runs: list[dict[str, Any]]) -> None:
    known = [float(row.get("md") or row["water"]) for row in rows]
    error = np.array([run["free_energy"] for run in runs]) - known
    rms = np.sqrt(np.mean(error**2))
    print(
        f"{len(rows)} molecules: MAE {abs(error).mean():.3f}, RMSE {rms:.3f}, "
        f"mean error {error.mean():+.3f}; {sum(run['precise'] for run in runs)} reached the target"
    )
    worst = np.argsort(-abs(error))[:6]
    print(
        "Largest:",
        "; ".join(f"{rows[i].get('name', rows[i]['id'])} {error[i]:+.2f}" for i in worst),
    )
    for key in ("standard_error", "frames", "cpu", "sampling_cpu"):
        values = [run[key] for run in runs]
        print(f"{key}: median {np.median(values):.3g}, largest {max(values):.3g}")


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
    parser.add_argument("--ensembles", type=Path, help="a folder to keep each ensemble in")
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
    rows, runs = rows[: options.sample], defaultdict(dict)
    if options.table and options.table.exists():
        for run in map(json.loads, options.table.read_text().splitlines()):
            runs[run["name"]][run["seed"]] = run
    for seed in range(options.seeds):
        for row in (row for row in rows if seed not in runs[row["id"]]):
            run = runs[row["id"]][seed] = compute(row, seed, options.ensembles)
            if options.table:
                with options.table.open("a") as file:
                    print(json.dumps(run), file=file)
    print_errors(rows, [runs[row["id"]][0] for row in rows])
    if options.seeds > 1:
        print_spread([[runs[row["id"]][seed] for seed in range(options.seeds)] for row in rows])


if __name__ == "__main__":
    main()
