"""Rebuild the files by which the readers are tested: make_reader_inputs.py AMBERHOME

Needs AmberTools and GROMACS, and the files of make_test_inputs.py.

- tests/data/amber/written: the wrapped octahedron in each format that cpptraj writes.
- tests/data/gromacs: a tripeptide in water as pdb2gmx and trjconv write it, with GROMOS 43a1 in a
  rhombic dodecahedron and with virtual hydrogens in a truncated octahedron. The JSON files hold
  what gmx dump gives for each of its atoms: the charge, and C6 and C12 with the water's oxygen.
- tests/data/tleap: chains of every residue, shaken, with the hydrogens that tleap then adds.
"""

from __future__ import annotations

import argparse
import gzip
import json
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from make_examples import amber

DATA = Path(__file__).resolve().parents[2] / "tests" / "data"
#: A file's name, and the keywords of trajout.
CPPTRAJ_FILES = {
    **{f"a.{end}": "" for end in ("rst7", "ncrst", "dcd", "xtc", "trr", "pdb", "xyz")},
    "a.mdcrd": "crd",
    "namd.dcd": "namdcell",
    "shape.dcd": "shape",
}
GROMACS_SYSTEMS = {
    "gromos": ("-ff gromos43a1 -water spc", "dodecahedron", "spc216.gro"),
    "virtual": ("-ff amber99sb -water tip4p -vsite hydrogens", "octahedron", "tip4p.gro"),
}
CHAINS = {
    "protein": "ACE ALA ARG ASN ASP ASH CYS CYM GLN GLU GLH GLY HID HIE HIP ILE LEU LYS LYN PHE "
    "MET GLY PRO SER THR TRP TYR VAL NME",
    "ends": "NPRO ALA CGLY",
    "amide": "NALA GLY NHE",
    "dna": "DA5 DC DG DT3",
    "rna": "A5 C G U3",
}
SHAKE = 0.025  # Å, about the error of a good crystal structure
_KEPT_SECTIONS = (
    "defaults",
    "moleculetype",
    "atoms",
    "bonds",
    "constraints",
    "settles",
    "molecules",
)


def store(source: Path, folder: str, name: str | None = None) -> None:
    """Compress a file into the tests' data."""
    (DATA / folder).mkdir(parents=True, exist_ok=True)
    target = DATA / folder / f"{name or source.name}.gz"
    target.write_bytes(gzip.compress(source.read_bytes(), mtime=0))


def cpptraj(home: Path, folder: Path, *lines: str) -> None:
    (folder / "cpptraj.in").write_text("\n".join([*lines, ""]))
    amber(home, folder, "cpptraj", "-i", "cpptraj.in")


def tleap(home: Path, folder: Path, *lines: str) -> None:
    sources = [f"source leaprc.{name}" for name in ("protein.ff14SB", "DNA.OL15", "RNA.OL3")]
    (folder / "leap.in").write_text("\n".join([*sources, *lines, "quit", ""]))
    amber(home, folder, "tleap", "-f", "leap.in")


def gmx(folder: Path, command: str, answer: str = "") -> str:
    words = ["gmx", "-nobackup", *command.split()]
    return subprocess.run(
        words, cwd=folder, input=answer, capture_output=True, text=True, check=True
    ).stdout


def amber_formats(home: Path, folder: Path) -> None:
    for name in ("tip3p.prmtop", "opc.prmtop", "opc.inpcrd"):
        (folder / name).write_bytes(gzip.decompress((DATA / "amber" / f"{name}.gz").read_bytes()))
    start = ["parm tip3p.prmtop", f"trajin {DATA / 'amber' / 'wrapped.nc'} 2 2"]
    cpptraj(home, folder, *start, *(f"trajout {n} {words}" for n, words in CPPTRAJ_FILES.items()))
    cpptraj(home, folder, *start, "rotate x 40 z 70", "trajout turned.trr", "trajout turned.xyz")
    cpptraj(home, folder, *start, "strip :WAT,Na+,Cl-", "trajout dry.xtc", "trajout dry.mdcrd crd")
    cpptraj(home, folder, *start, "strip :WAT", "trajout ions.nc")
    opc = ["parm opc.prmtop", "trajin opc.inpcrd", "trajout opc.pdb"]
    cpptraj(home, folder, *opc, "trajout opc_ep.pdb include_ep")
    others = (
        "turned.trr",
        "turned.xyz",
        "dry.xtc",
        "dry.mdcrd",
        "ions.nc",
        "opc.pdb",
        "opc_ep.pdb",
    )
    for name in (*CPPTRAJ_FILES, *others):
        store(folder / name, "amber/written")


def pruned(processed: str) -> str:
    """A processed topology with only the sections and types that bear on its non-bonded terms."""
    lines = [" ".join(line.partition(";")[0].split()) for line in processed.split("\n")]
    parts = re.split(r"(?m)^\[ (\w+) \]$", "\n".join(filter(None, lines)))[1:]
    sections = [(name, body.strip()) for name, body in zip(parts[::2], parts[1::2], strict=True)]
    molecules = dict(sections)["molecules"].split()[::2]
    kept, is_used = [], True
    for name, body in sections:
        is_used = body.split()[0] in molecules if name == "moleculetype" else is_used
        if is_used or name == "molecules":
            kept.append((name, body.split("\n")))
    types = {"OWT3"} | {row.split()[1] for name, rows in kept if name == "atoms" for row in rows}
    text = ""
    for name, rows in kept:
        if width := {"atomtypes": 1, "nonbond_params": 2}.get(name):
            rows = [row for row in rows if types.issuperset(row.split()[:width])]
        if width or name in _KEPT_SECTIONS or name.startswith("virtual"):
            text += "\n".join([f"[ {name} ]", *rows, ""])
    return text


def dumped_terms(dump: str) -> list[list[float]]:
    """For each atom of the first molecule. The water is the second."""
    count = int(re.findall(r"atnr=(\d+)", dump)[0])
    table = np.array(re.findall(r"LJ_SR, c6= *(\S+), c12= *(\S+)", dump), float)
    peptide, water = (
        re.findall(r"\{type= *(\d+),.*? q= *(\S+),", part) for part in dump.split("moltype (")[1:3]
    )
    return [[float(q), *table[int(kind) * count + int(water[0][0])]] for kind, q in peptide]


def gromacs_systems(home: Path, folder: Path) -> None:
    tleap(home, folder, "x = sequence { NALA ASP CLYS }", "savepdb x start.pdb")
    (folder / "run.mdp").write_text("rlist = 0.5\nrvdw = 0.5\nrcoulomb = 0.5\nintegrator = steep\n")
    for name, (field, shape, water) in GROMACS_SYSTEMS.items():
        gmx(folder, f"pdb2gmx -f start.pdb -ignh {field} -o dry.gro -p {name}.top")
        gmx(folder, f"editconf -f dry.gro -bt {shape} -box 2.0 -o boxed.gro")
        gmx(folder, f"solvate -cp boxed.gro -cs {water} -p {name}.top -o whole.gro")
        gmx(folder, f"grompp -f run.mdp -c whole.gro -p {name}.top -pp all.top -maxwarn 5")
        (folder / "a.top").write_text(pruned((folder / "all.top").read_text()))
        (folder / "a.json").write_text(json.dumps(dumped_terms(gmx(folder, "dump -s topol.tpr"))))
        wrap = "trjconv -f whole.gro -trans 0.9 0.8 0.7 -pbc atom -ur compact"
        for end in ("gro", "pdb", "xtc", "trr"):
            gmx(folder, f"{wrap} -o a.{end}", "0\n")
        gmx(folder, f"{wrap} -o dry.xtc", "1\n")
        converted = ("trajout a.mdcrd crd", "trajout a.dcd", "trajout a.nc")
        cpptraj(home, folder, "parm a.pdb", "trajin a.xtc", *converted)
        for end in ("top", "json", "gro", "pdb", "xtc", "trr", "mdcrd", "dcd", "nc"):
            store(folder / f"a.{end}", "gromacs", f"{name}.{end}")
        for other in ("whole.gro", "dry.xtc"):
            store(folder / other, "gromacs", f"{name}_{other}")


def tleap_hydrogens(home: Path, folder: Path) -> None:
    random = np.random.default_rng(0)
    for name, residues in CHAINS.items():
        tleap(home, folder, f"x = sequence {{ {residues} }}", "savepdb x ideal.pdb")
        heavy = []
        for line in (folder / "ideal.pdb").read_text().split("\n"):
            if line.startswith("ATOM") and line[12:16].strip()[0] != "H":
                place = np.array(line[30:54].split(), float) + random.normal(0, SHAKE, 3)
                heavy.append(line[:30] + "".join(f"{x:8.3f}" for x in place) + line[54:])
        (folder / "heavy.pdb").write_text("\n".join([*heavy, "END", ""]))
        tleap(home, folder, "x = loadpdb heavy.pdb", f"savepdb x {name}.pdb")
        store(folder / f"{name}.pdb", "tleap")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("amberhome", type=Path)
    home = parser.parse_args().amberhome.resolve()
    for make in (amber_formats, gromacs_systems, tleap_hydrogens):
        with tempfile.TemporaryDirectory() as scratch:
            make(home, Path(scratch))


if __name__ == "__main__":
    main()
