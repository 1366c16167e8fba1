"""Amber's 3D-RISM, and a protein built from the data that come with AmberTools."""

from __future__ import annotations

import sys
from pathlib import Path

from measure import Run, measure

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "data"))
from make_examples import amber, leap

TUNED = ("--buffer", 8, "--tolerance", 1e-3)
SMALL = ("--closure", "pse3", "--pc+")
LARGE = ("--closure", "kh,pse2,pse3", "--tolerance", "1e-2,1e-2,1e-3", "--buffer", 8, "--pc+")
_SOLVENT = """&PARAMETERS
 THEORY='DRISM', CLOSURE='PSE3', NR=16384, DR=0.025, OUTLIST='x', MDIIS_NVEC=20, MDIIS_DEL=0.3,
 TOLERANCE=1.e-12, TEMPERATURE=298.15, DIEPS=78.44, NSP=1, KSAVE=0, PROGRESS=0
/
&SPECIES
 DENSITY=55.345, MODEL="{home}/dat/rism1d/mdl/cTIP3P.mdl"
/
"""


class Peer:
    """AmberTools at `home`, working in `folder`."""

    def __init__(self, home: Path, folder: Path) -> None:
        self.home, self.folder = home.resolve(), folder.resolve()

    def solvate(self, stem: Path, *arguments: object) -> Run:
        """Time rism3d.snglpnt alone; its solvent and PDB files are made first."""
        solvent, pdb = self.folder / "water.xvv", self.folder / f"{stem.name}.rism.pdb"
        if not solvent.exists():
            solvent.with_suffix(".inp").write_text(_SOLVENT.format(home=self.home))
            amber(self.home, self.folder, "rism1d", "water")
        topology, coordinates = (f"{stem.resolve()}{end}" for end in (".prmtop", ".inpcrd"))
        pdb.write_text(amber(self.home, self.folder, "ambpdb", "-p", topology, "-c", coordinates))
        files = ("--pdb", pdb, "--prmtop", topology, "--rst", coordinates, "--xvv", solvent)
        run = measure(self.home / "bin" / "rism3d.snglpnt", *files, *arguments)
        if "rism_excessChemicalPotential" not in run.output:  # it exits with 0 after an error
            raise SystemExit(f"3D-RISM gave no result for {stem.name}:\n{run.output[-2000:]}")
        return run

    def protein(self) -> Path:
        """The adhesion domain of human CD2 (PDB entry 1GYA) without its glycan, in ff14SB."""
        source = self.home / "dat/SIRAH/tutorial/8/1GYA_glycam_nw.pdb"
        chain = source.read_text().split("\nTER")[0].replace("NLN", "ASN").splitlines()
        heavy = [x for x in chain if x.startswith("ATOM") and x[12:16].strip("0123 ")[0] != "H"]
        (self.folder / "chain.pdb").write_text("\n".join(heavy) + "\n")
        leap(self.home, self.folder, "solute = loadpdb chain.pdb", self.folder / "protein")
        return self.folder / "protein"
