"""The chemical structure in a mol2 file, with SYBYL's atom types or with GAFF's."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np
from rdkit import Chem

from parallel_moz.chemistry.elements import atomic_number
from parallel_moz.chemistry.ligands.molecule import sanitized
from parallel_moz.chemistry.ligands.perception import molecule_from_geometry
from parallel_moz.support.errors import InputError


def _rows(text: str, section: str) -> list[list[str]]:
    block = text.partition(f"@<TRIPOS>{section}")[2].partition("@<TRIPOS>")[0]
    return [line.split() for line in block.splitlines() if line.strip()[:1] not in ("", "#")]


def _element(name: str, kind: str) -> int:
    """SYBYL's types begin with the element. Of GAFF's, only cl and br have a two-letter one."""
    symbol = kind.partition(".")[0]
    if symbol.islower():
        symbol = symbol if symbol in ("cl", "br") else symbol[0]
    elif not re.fullmatch(r"[A-Z][a-z]?|CL|BR", symbol):  # a protein force field's, such as CT
        symbol = name.lstrip("0123456789")[:1]
    if symbol in ("Du", "LP") or not (number := atomic_number(symbol.title())):
        raise InputError(f"the atom {name} has the type {kind}, which names no element")
    return number


def _as_drawn(atoms: list[list[str]], bonds: list[list[str]]) -> Chem.Mol | None:
    """RDKit's reading of SYBYL's types and bonds, which alone can tell of missing hydrogens."""
    numbers = {row[0]: str(number) for number, row in enumerate(atoms, start=1)}
    lines = ["@<TRIPOS>MOLECULE", "LIG", f"{len(atoms)} {len(bonds)}", "SMALL", "NO_CHARGES", ""]
    lines += ["@<TRIPOS>ATOM", *(" ".join([numbers[row[0]], *row[1:6]]) for row in atoms)]
    lines += ["@<TRIPOS>BOND", *(f"{n} {numbers[a]} {numbers[b]} {o}" for n, a, b, o, *_ in bonds)]
    with suppress(RuntimeError, ValueError):
        molecule = Chem.MolFromMol2Block("\n".join([*lines, ""]), removeHs=False)
        if molecule is not None and molecule.GetNumAtoms() == len(atoms):
            return molecule
    return None


def _with_implied_hydrogens(molecule: Chem.Mol) -> Chem.Mol:
    """Docking files often keep only the polar hydrogens, and RDKit makes ions of the carbons."""
    for atom in molecule.GetAtoms():
        is_bare_carbon = atom.GetAtomicNum() == 6 and atom.GetTotalValence() < 4
        has_triple = any(bond.GetBondTypeAsDouble() == 3 for bond in atom.GetBonds())
        if atom.GetNumRadicalElectrons() or (is_bare_carbon and not has_triple):
            atom.SetFormalCharge(0)
            atom.SetNumRadicalElectrons(0)
            atom.SetNoImplicit(False)
    return sanitized(molecule)


def read_mol2(text: str) -> Chem.Mol:
    """One molecule, whose atoms keep their names and partial charges.

    The format has no formal charges. They follow from the atom types and the bonds, or where those
    disagree with the sum of the partial charges, from that sum.
    """
    atoms, bonds = _rows(text, "ATOM"), _rows(text, "BOND")
    try:
        counts = re.search(r"MOLECULE.*\n.*\n\s*(\d+)[ \t]*(\d*)", text)
        if not counts or (int(counts[1]), int(counts[2] or len(bonds))) != (len(atoms), len(bonds)):
            raise ValueError("it does not have the atoms and bonds that its header counts")
        numbers = [_element(row[1], row[5]) for row in atoms]
        positions = np.array([row[2:5] for row in atoms], float)
        charges = [float(row[8]) if len(row) > 8 else 0.0 for row in atoms]
        index = {row[0]: number for number, row in enumerate(atoms)}
        pairs = [(index[first], index[second]) for _, first, second, _, *_ in bonds]
        net = round(sum(charges))
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, OverflowError) as error:
        raise InputError(f"the mol2 record is damaged or truncated ({error})") from error
    is_sybyl = all(
        "." in row[5] or (number not in (6, 7, 8) and row[5].istitle())
        for row, number in zip(atoms, numbers, strict=True)
    )
    molecule = _as_drawn(atoms, bonds) if is_sybyl and bonds else None
    if molecule is not None:
        molecule = _with_implied_hydrogens(molecule)
    lacks_hydrogens = molecule is not None and any(a.GetTotalNumHs() for a in molecule.GetAtoms())
    if molecule is None or (
        any(charges) and not lacks_hydrogens and Chem.GetFormalCharge(molecule) != net
    ):
        _require_every_hydrogen(atoms, numbers, pairs)
        molecule = molecule_from_geometry(numbers, positions, net, pairs or None)
    for atom, row, charge in zip(molecule.GetAtoms(), atoms, charges, strict=True):
        atom.SetProp("_TriposAtomName", row[1])
        atom.SetDoubleProp("PartialCharge", charge)
    return molecule


def _require_every_hydrogen(
    atoms: list[list[str]], numbers: list[int], pairs: list[tuple[int, int]]
) -> None:
    """Bond orders that were fitted to too few hydrogens would make another molecule."""
    degrees = np.bincount(np.ravel(pairs).astype(int), minlength=len(atoms))
    for row, number, degree in zip(atoms, numbers, degrees, strict=True):
        usual = {"c3": 4, "cx": 4, "cy": 4, "C.3": 4, "c1": 1, "C.1": 1, "cg": 2, "ch": 2}
        if pairs and number == 6 and degree < usual.get(row[5], 3):
            raise InputError(
                f"the atom {row[1]} lacks hydrogens, and the file's types do not settle the "
                "structure: add the hydrogens, or give an SDF file"
            )
