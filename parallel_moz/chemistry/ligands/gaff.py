"""GAFF's atom types and bonded terms, from antechamber, parmchk2 and tleap."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from rdkit import Chem

from parallel_moz.chemistry.ligands.amber_tools import (
    ProgramError,
    Workspace,
    find_program,
    home_of,
    workspace,
)
from parallel_moz.chemistry.ligands.molecule import label
from parallel_moz.support.cache import cached
from parallel_moz.support.errors import InputError

FORCE_FIELDS = {1: "gaff", 2: "gaff2"}
_LEAP = """source leaprc.{}
set default PBRadii mbondi2
loadamberparams extra.frcmod
LIG = loadmol2 out.mol2
saveamberparm LIG out.prmtop out.inpcrd
quit
"""


def _bonds(molecule: Chem.Mol) -> list[tuple[int, int, int]]:
    """The two atoms, from 1, and the order of each bond in a Kekulé structure."""
    molecule = Chem.Mol(molecule)
    Chem.Kekulize(molecule, clearAromaticFlags=True)
    return [
        (bond.GetBeginAtomIdx() + 1, bond.GetEndAtomIdx() + 1, int(bond.GetBondTypeAsDouble()))
        for bond in molecule.GetBonds()
    ]


def _mol_file(molecule: Chem.Mol) -> str:
    """The plainest form of the format, with none of the titles or labels that a user gave."""
    bonds, positions = _bonds(molecule), molecule.GetConformer().GetPositions()
    lines = ["LIG", "", "", f"{len(positions):3}{len(bonds):3}  0  0  0  0  0  0  0  0999 V2000"]
    for atom, (x, y, z) in zip(molecule.GetAtoms(), positions - positions.mean(0), strict=True):
        lines.append(f"{x:10.4f}{y:10.4f}{z:10.4f} {atom.GetSymbol():3} 0  0  0  0  0")
    lines += [f"{first:3}{second:3}{order:3}  0  0  0" for first, second, order in bonds]
    return "\n".join([*lines, "M  END", "$$$$", ""])


def antechamber(space: Workspace, molecule: Chem.Mol, *arguments: str) -> str:
    """The mol2 text that antechamber writes. It keeps the bond orders and the atoms' order."""
    space.write("in.sdf", _mol_file(molecule))
    files = ("-i", "in.sdf", "-fi", "sdf", "-o", "out.mol2", "-fo", "mol2", "-rn", "LIG")
    rules = ("-j", "5", "-seq", "n", "-dr", "no")
    return space.run("antechamber", *files, *rules, *arguments, makes="out.mol2")


def atom_rows(mol2: str, molecule: Chem.Mol) -> list[list[str]]:
    """The nine words of each atom in antechamber's output."""
    block = mol2.partition("@<TRIPOS>ATOM")[2].partition("@<TRIPOS>")[0]
    rows = [line.split() for line in block.strip().splitlines()]
    if len(rows) != molecule.GetNumAtoms() or any(len(row) < 9 for row in rows):
        raise ProgramError("antechamber did not write every atom")
    return rows


def _build(molecule: Chem.Mol, name: str, seconds: float) -> dict[str, object]:
    with workspace(seconds) as space:
        mol2 = antechamber(space, molecule, "-at", name)
        for atom, row in zip(molecule.GetAtoms(), atom_rows(mol2, molecule), strict=True):
            if not row[5].islower():
                raise InputError(f"GAFF has no atom type for {label(atom)} with these bonds")
        files = ("-i", "out.mol2", "-f", "mol2", "-o", "extra.frcmod")
        extra = space.run("parmchk2", *files, "-s", name, makes="extra.frcmod")
        space.write("leap.in", _LEAP.format(name))
        prmtop = space.run("tleap", "-s", "-f", "leap.in", makes="out.prmtop")
    lacking = re.findall(r"(?m)^(\w[\w+ ]?(?:-\w[\w+ ]?)*) .*ATTN", extra)
    return {"prmtop": prmtop, "lacking": [term.replace(" ", "") for term in lacking]}


def _edition(name: str) -> str:
    """The title of the parameter file, which differs between releases of AmberTools."""
    program = find_program("tleap")
    try:
        path = (home_of(program) or program) / "dat" / "leap" / "parm" / f"{name}.dat"
        with path.open(encoding="ascii", errors="replace") as file:
            return file.readline().strip()
    except OSError:
        return str(program)


def _with_section(prmtop: str, flag: str, cells: Sequence[str]) -> str:
    text = "".join(cells)
    lines = "".join(text[start : start + 80] + "\n" for start in range(0, len(text), 80))
    return re.sub(rf"(%FLAG {flag} *\n%FORMAT.*\n)[^%]*", lambda match: match[1] + lines, prmtop)


def _given_name(atom: Chem.Atom) -> str:
    if atom.HasProp("_TriposAtomName"):
        return atom.GetProp("_TriposAtomName")
    return info.GetName().strip() if (info := atom.GetPDBResidueInfo()) else ""


def atom_names(molecule: Chem.Mol) -> list[str]:
    """Those of a mol2 or PDB file where they are unique and fit a prmtop; otherwise C1, C2, ..."""
    names = [_given_name(atom) for atom in molecule.GetAtoms()]
    uses, counts = Counter(names), Counter[str]()
    names = [
        name * (uses[name] == 1 and bool(re.fullmatch(r"[\w'*+-]{1,4}", name, re.A)))
        for name in names
    ]
    for index, atom in enumerate(molecule.GetAtoms()):
        symbol = atom.GetSymbol()
        while not names[index]:
            counts[symbol] += 1
            name = f"{symbol}{counts[symbol]}"[:4]
            names[index] = "" if name in names and counts[symbol] < 100 else name
    return names


def gaff_prmtop(
    molecule: Chem.Mol, charges: np.ndarray, version: int, seconds: float
) -> tuple[str, list[str]]:
    """The text of an Amber topology, and the bonded terms that GAFF lacks and tleap left at 0."""
    name = FORCE_FIELDS[version]
    elements = " ".join(atom.GetSymbol() for atom in molecule.GetAtoms())
    key = {"force_field": [name, _edition(name)], "elements": elements, "bonds": _bonds(molecule)}
    record: dict = cached("topologies", key, lambda: _build(molecule, name, seconds))
    prmtop = _with_section(record["prmtop"], "CHARGE", [f"{18.2223 * q:16.8E}" for q in charges])
    names = [f"{one:4}" for one in atom_names(molecule)]
    return _with_section(prmtop, "ATOM_NAME", names), record["lacking"]
