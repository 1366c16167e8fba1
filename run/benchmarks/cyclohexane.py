"""Cyclohexane's time and memory beside water's: cyclohexane.py"""

from __future__ import annotations

from pathlib import Path

from measure import moz

TABLES = Path(__file__).resolve().parents[1] / "simulation" / "references" / "cyclohexane"
SOLUTES = ["example:methane", "example:paracetamol", TABLES / "diazepam.csv"]
SOLUTES += [TABLES / "imatinib.csv", "example:peptide"]


def main() -> None:
    print(f"{'':<20}{'solve, s':>22}{'whole process, s':>22}{'memory, MB':>22}")
    for solute in SOLUTES:
        runs = [
            moz("solvate", solute, "--json", "-q", "--solvent", s) for s in ("tip3p", "cyclohexane")
        ]
        columns = zip(*((r.result["seconds"], r.seconds, r.megabytes) for r in runs), strict=True)
        cells = (f"{water:.3g} to {oil:.3g} ({oil / water:.1f})" for water, oil in columns)
        print(f"{Path(solute).stem:<20}" + "".join(f"{cell:>22}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
