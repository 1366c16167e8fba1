"""The figures and the parity plot of docs/accuracy.md: accuracy.py FREESOLV [--table FILE.csv]

FREESOLV holds amber/ID.prmtop and amber/ID.inpcrd, and either reference.csv (columns id, split,
name, md, md_nonpolar, md_polar, md_enthalpy, experiment, rism_pcplus) or FreeSolv's database.txt.
"""

from __future__ import annotations

import argparse
import csv
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from measure import moz

from parallel_moz import solvate

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))
import rigid_references  # noqa: E402

COMPARISONS = [
    ("free energy", "free_energy", "md"),
    ("nonpolar part", "nonpolar", "md_nonpolar"),
    ("polar part", "polar", "md_polar"),
    ("3D-RISM, PSE-3 with PC+", "rism_pcplus", "md"),
    ("no bridge, with PC", "pc", "md"),
    ("no bridge, with PC+", "pc_plus", "md"),
    ("enthalpy", "enthalpy", "md_enthalpy"),
    ("free energy, against experiment", "free_energy", "experiment"),
    ("simulation, against experiment", "md", "experiment"),
]


def read_rows(path: Path) -> dict[str, dict[str, str]]:
    with path.open(newline="") as file:
        return {row["id"]: row for row in csv.DictReader(file)}


def references(folder: Path) -> dict[str, dict[str, str]]:
    if (folder / "reference.csv").exists():
        return read_rows(folder / "reference.csv")
    lines = (folder / "database.txt").read_text().splitlines()
    rows = [[word.strip() for word in line.split(";")] for line in lines if line[:1] not in "#"]
    return {r[0]: {"split": "all", "name": r[2], "experiment": r[3], "md": r[5]} for r in rows}


def column(rows: list[dict[str, str]], name: str) -> np.ndarray:
    return np.array([float(row.get(name) or "nan") for row in rows])


def print_errors(rows: list[dict[str, str]], split: str) -> None:
    print(f"\n| {split}: {len(rows)} molecules | MAE | RMSE | median | mean error |")
    print("|---|---|---|---|---|")
    for label, ours, theirs in COMPARISONS:
        error = column(rows, ours) - column(rows, theirs)
        if len(error := error[np.isfinite(error)]):
            label += "" if len(error) == len(rows) else f" ({len(error)} molecules)"
            rms = np.sqrt(np.mean(error**2))
            cells = f"{abs(error).mean():.2f} | {rms:.2f} | {np.median(abs(error)):.2f}"
            print(f"| {label} | {cells} | {error.mean():+.2f} |")
    error = column(rows, "free_energy") - column(rows, "md")
    worst = np.argsort(-abs(error))[:8]
    print("\nLargest:", "; ".join(f"{rows[i]['name']} {error[i]:+.1f}" for i in worst))


def draw(rows: list[dict[str, str]], path: Path) -> None:
    figure = Figure(figsize=(8, 4.1), layout="constrained")
    simulated = column(rows, "md")
    limits = (simulated.min() - 3, simulated.max() + 2)
    panels = (("parallel-moz", "free_energy"), ("3D-RISM, PSE-3 with PC+", "rism_pcplus"))
    for axes, (title, name) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
        values = column(rows, name)
        axes.fill_between(limits, np.add(limits, -1), np.add(limits, 1), color="0.9")
        axes.plot(limits, limits, color="0.5", linewidth=0.8)
        axes.plot(simulated, values, "o", markersize=3.5)
        axes.set(title=title, xlim=limits, ylim=limits, xlabel="simulation, kcal/mol")
        if np.isfinite(values).any():
            text = f"mean absolute error {np.nanmean(abs(values - simulated)):.2f}"
            axes.text(0.05, 0.92, text, transform=axes.transAxes)
    figure.axes[0].set_ylabel("hydration free energy, kcal/mol")
    figure.savefig(path, dpi=90)


def print_rigid_solutes() -> None:
    print("\n| solute | free energy | simulated | volume | simulated | first peak | simulated |")
    print("|---|---|---|---|---|---|---|")
    for name in rigid_references.CENTRES:
        result, record = solvate(f"example:{name}"), rigid_references.reference(name)
        cells = [
            f"{result.free_energy:.2f}",
            "{:.2f} ± {:.2f}".format(*record["free_energy"]),
            f"{result.partial_molar_volume:.0f}",
            f"{rigid_references.volume(name):.0f}",
            "{:.2f} Å, {:.1f}".format(*rigid_references.computed_peak(name, result)),
            "{:.2f} Å, {:.1f}".format(*rigid_references.simulated_peak(name)),
        ]
        print(f"| {name} | {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("freesolv", type=Path)
    parser.add_argument("--table", type=Path, help="keep the rows here, and resume from them")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--plot", type=Path, default=ROOT / "docs" / "images" / "parity.png")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        table = options.table or Path(scratch) / "rows.csv"
        moz("batch", options.freesolv / "amber", "-q", "-o", table, "--thermo", ranks=options.ranks)
        computed, known = read_rows(table), references(options.freesolv)
    splits: dict[str, list[dict[str, str]]] = {}
    for name, row in computed.items():
        splits.setdefault(known[name]["split"], []).append(row | known[name])
    for split, rows in sorted(splits.items()):
        print_errors(rows, split)
    draw(splits.get("check") or splits["all"], options.plot)
    print_rigid_solutes()


if __name__ == "__main__":
    main()
