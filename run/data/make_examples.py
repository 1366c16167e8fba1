"""Rebuild the example solutes: make_examples.py AMBERHOME [FOLDER]

Needs RDKit and AmberTools. Small molecules get an MMFF geometry, GAFF types and AM1-BCC charges;
the peptide has ff14SB parameters, and the ions Joung and Cheatham's for TIP3P.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[2] / "parallel_moz" / "examples"
SMILES = {
    "methane": "C",
    "ethanol": "CCO",
    "methylamine": "CN",
    "paracetamol": "CC(=O)Nc1ccc(O)cc1",
}
LEAP_UNITS = {
    "sodium": "solute = copy Na+",
    "chloride": "solute = copy Cl-",
    "water": "solute = copy TP3",
    "peptide": "solute = sequence { ACE ALA SER PHE GLY NME }",
}


def amber(home: Path, folder: Path, *command: str) -> str:
    """Run one of AmberTools' programs in a folder, and return what it printed."""
    path = f"{home / 'bin'}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "AMBERHOME": str(home), "PATH": path}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout


def leap(home: Path, folder: Path, commands: str, target: Path) -> None:
    """Write target.prmtop and target.inpcrd for the unit `solute` that the commands build."""
    sources = ("protein.ff14SB", "DNA.OL15", "gaff", "water.tip3p")
    lines = [f"source leaprc.{name}" for name in sources]
    lines += [commands, "saveamberparm solute solute.prmtop solute.inpcrd", "quit"]
    (folder / "leap.in").write_text("\n".join(lines) + "\n")
    amber(home, folder, "tleap", "-f", "leap.in")
    for suffix in (".prmtop", ".inpcrd"):
        target.with_suffix(suffix).write_bytes((folder / f"solute{suffix}").read_bytes())


def parametrise(home: Path, folder: Path, smiles: str) -> str:
    """Build a small molecule, and return the commands that load it."""
    from rdkit import Chem
    from rdkit.Chem import AllChem

    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    AllChem.MMFFOptimizeMolecule(molecule)
    Chem.MolToMolFile(molecule, str(folder / "in.sdf"))
    charge = "antechamber -i in.sdf -fi sdf -o out.mol2 -fo mol2 -c bcc -at gaff -rn MOL"
    amber(home, folder, *charge.split())
    amber(home, folder, *"parmchk2 -i out.mol2 -f mol2 -o out.frcmod".split())  # noqa: SIM905
    return "loadamberparams out.frcmod\nsolute = loadmol2 out.mol2"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("amberhome", type=Path)
    parser.add_argument("folder", type=Path, nargs="?", default=EXAMPLES)
    options = parser.parse_args()
    home = options.amberhome.resolve()
    options.folder.mkdir(parents=True, exist_ok=True)
    for name in [*SMILES, *LEAP_UNITS]:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            commands = LEAP_UNITS.get(name) or parametrise(home, folder, SMILES[name])
            leap(home, folder, commands, options.folder / name)


if __name__ == "__main__":
    main()
