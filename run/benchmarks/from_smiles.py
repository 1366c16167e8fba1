"""FreeSolv from SMILES alone, for docs/ligands.md: from_smiles.py FREESOLV TABLE.csv [FLAG ...]

FREESOLV is as for accuracy.py. Only the bonds and stereochemistry of its molecules are used: their
SMILES go to TABLE.smi, and `moz batch` gets that file and the flags, such as --flexible. An
unfinished table is resumed.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
from accuracy import column, read_rows, references

from parallel_moz import load_solute
from parallel_moz.chemistry.ligands.geometry import placed
from parallel_moz.chemistry.ligands.molecule import smiles_of
from parallel_moz.chemistry.ligands.perception import molecule_from_geometry
from parallel_moz.readers.prmtop import read_prmtop


def smiles_from(prmtop: Path) -> str:
    solute, bonds = load_solute(prmtop), read_prmtop(prmtop).bonds.tolist()
    molecule = molecule_from_geometry(solute.atomic_numbers, solute.positions, 0, bonds)
    return smiles_of(placed(molecule, solute.positions))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folder", type=Path)
    parser.add_argument("table", type=Path)
    options, flags = parser.parse_known_args()
    known = {key: row for key, row in references(options.folder).items() if row["split"] != "fit"}
    source = options.table.with_suffix(".smi")
    amber = options.folder / "amber"
    source.write_text("".join(f"{smiles_from(amber / f'{key}.prmtop')} {key}\n" for key in known))
    command = [sys.executable, "-m", "parallel_moz", "batch", source, "-o", options.table, *flags]
    subprocess.run(command, check=False)
    rows = [known[key] | row for key, row in read_rows(options.table).items()]
    rows = [row for row in rows if row["status"] == "ok"]
    print(f"{len(rows)} of {len(known)} molecules ran")
    for name in ("md", "experiment"):
        error = column(rows, "free_energy") - column(rows, name)
        rms, worst = np.sqrt(np.mean(error**2)), np.argsort(-abs(error))[:5]
        print(
            f"against {name}: MAE {abs(error).mean():.2f}, RMSE {rms:.2f}, mean {error.mean():+.2f}"
        )
        print("  largest:", "; ".join(f"{rows[i]['name']} {error[i]:+.1f}" for i in worst))


if __name__ == "__main__":
    main()
