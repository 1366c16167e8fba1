"""Cyclohexane's time and memory beside water's: cyclohexane.py [--druglike FOLDER]

With a FOLDER of flexible reference molecules, it compares their log P with reference.csv instead.
"""

from __future__ import annotations

import argparse
import csv
import math
from pathlib import Path

import numpy as np
from measure import moz

from parallel_moz.support.units import BOLTZMANN

TABLES = Path(__file__).resolve().parents[1] / "simulation" / "references" / "cyclohexane"
SOLUTES = ["example:methane", "example:paracetamol", TABLES / "diazepam.csv"]
SOLUTES += [TABLES / "imatinib.csv", "example:peptide"]
DECADE = BOLTZMANN * 298.15 * math.log(10)


def speed() -> None:
    print(f"{'':<20}{'solve, s':>22}{'whole process, s':>22}{'memory, MB':>22}")
    for solute in SOLUTES:
        runs = [
            moz("solvate", solute, "--json", "-q", "--solvent", s) for s in ("tip3p", "cyclohexane")
        ]
        columns = zip(*((r.result["seconds"], r.seconds, r.megabytes) for r in runs), strict=True)
        cells = (f"{water:.3g} to {oil:.3g} ({oil / water:.1f})" for water, oil in columns)
        print(f"{Path(solute).stem:<20}" + "".join(f"{cell:>22}" for cell in cells), flush=True)


def accuracy(folder: Path) -> None:
    misses = []
    with (folder / "reference.csv").open() as file:
        for row in csv.DictReader(file):
            stem = folder / row["id"]
            found = moz("partition", f"{stem}.prmtop", "--flexible", "--json", "-q").result
            water, oil = float(row["water"]), float(row["cyclohexane"])
            misses.append(
                [
                    found["in_water"]["free_energy"] - water,
                    found["in_solvent"]["free_energy"] - oil,
                    found["log_p"] - (water - oil) / DECADE,
                ]
            )
            print(row["id"], *(f"{miss:6.2f}" for miss in misses[-1]), flush=True)
    for label, column in zip(("water", "cyclohexane", "log P"), np.transpose(misses), strict=True):
        print(f"{label:<12} mean {column.mean():5.2f}, mean absolute {abs(column).mean():.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--druglike", type=Path, metavar="FOLDER")
    if chosen := parser.parse_args().druglike:
        accuracy(chosen)
    else:
        speed()
