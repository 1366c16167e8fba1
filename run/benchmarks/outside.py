"""The model against other people's simulations: outside.py REFERENCES [--solvent NAME]

REFERENCES/rigid has polar.csv (id, polar, error, rism_pcplus) and each solute's Amber files.
REFERENCES/streptavidin has that protein and its simulated map, which REFERENCES/maps.py scores.
"""

from __future__ import annotations

import argparse
import csv
import sys
import tempfile
from pathlib import Path

from measure import moz

from parallel_moz import load_result, solvate


def print_polar_parts(folder: Path, solvent: str) -> None:
    print("| solute | polar part | simulated | error | 3D-RISM |\n|---|---|---|---|---|")
    for row in csv.DictReader((folder / "polar.csv").read_text().splitlines()):
        polar = solvate(folder / f"{row['id']}.prmtop", solvent).polar
        cells = (
            f"{polar:.1f}",
            f"{row['polar']} ± {row['error']}",
            f"{polar / float(row['polar']) - 1:+.1%}",
        )
        print(f"| {row['id']} | {' | '.join(cells)} | {row['rism_pcplus']} |", flush=True)


def print_sites(folder: Path, solvent: str) -> None:
    sys.path.insert(0, str(folder))
    import maps

    with tempfile.TemporaryDirectory() as scratch:
        stored, ours = Path(scratch) / "result.h5", Path(scratch) / "water.dx"
        protein = folder / "streptavidin"
        moz("solvate", protein / "streptavidin.prmtop", "--solvent", solvent, "-q", "-o", stored)
        moz("export", stored, "--field", "density", "--relative", "-o", ours)
        result, simulated = load_result(stored), maps.read(protein / "streptavidin-gO.dx.gz")
        heavy = result.solute.positions[result.solute.atomic_numbers > 1]
        scores = maps.compare(maps.read(ours), simulated, heavy)
    print(f"\nstreptavidin, in {result.evaluations} evaluations and {result.seconds:.0f} s:")
    print(", ".join(f"{key} {value:.2f}" for key, value in scores.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("references", type=Path)
    parser.add_argument("--solvent", default="tip3p")
    options = parser.parse_args()
    print_polar_parts(options.references / "rigid", options.solvent)
    print_sites(options.references, options.solvent)


if __name__ == "__main__":
    main()
