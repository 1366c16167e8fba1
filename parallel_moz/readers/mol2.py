"""The chemical structure in a mol2 file, with SYBYL's atom types or with GAFF's."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np
from rdkit import Chem

from parallel_moz.chemistry.elements import atomic_number
from parallel_moz.chemistry.ligands.perception import molecule_from_geometry
from parallel_moz.chemistry.ligands.sybyl import from_sybyl
from parallel_moz.support.errors import InputError

# The least for each type of carbon that does not have three.
_NEIGHBOURS = {"C.3": 4, "C.1": 2, "c1": 2, "cg": 2, "ch": 2} | dict.fromkeys(
    ("c3", "c5", "c6", "cx", "cy", "CT"), 4
)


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


def _lacking_hydrogens(
    atoms: list[list[str]], numbers: list[int], bonds: list[tuple[int, int, str]]
) -> list[str]:
    """The names of the carbons that have fewer neighbours than their types ask for."""
    degrees = Counter(end for bond in bonds for end in bond[:2])
    return [
        row[1]
        for index, (row, number) in enumerate(zip(atoms, numbers, strict=True))
        if bonds and number == 6 and degrees[index] < _NEIGHBOURS.get(row[5], 3)
    ]


def _structure(
    atoms: list[list[str]],
    positions: np.ndarray,
    bonds: list[tuple[int, int, str]],
    charges: list[float],
) -> Chem.Mol:
    numbers, types = [_element(row[1], row[5]) for row in atoms], [row[5] for row in atoms]
    lacking, net = _lacking_hydrogens(atoms, numbers, bonds), round(sum(charges))
    is_sybyl = all("." in kind for kind, z in zip(types, numbers, strict=True) if z in (6, 7, 8))
    if bonds and (molecule := from_sybyl(numbers, types, bonds)):
        implied = any(atom.GetTotalNumHs() for atom in molecule.GetAtoms())
        # Some programs' charges sum to 0 whatever the molecule's is.
        agrees = Chem.GetFormalCharge(molecule) == net or (is_sybyl and not net)
        if is_sybyl if lacking or 1 not in numbers else agrees and not implied:
            conformer = Chem.Conformer(len(atoms))
            conformer.SetPositions(positions)
            molecule.AddConformer(conformer)
            return molecule
    if lacking:  # bond orders that were fitted to too few hydrogens would make another molecule
        raise InputError(
            f"the atom {lacking[0]} lacks hydrogens, and the file's types do not settle the "
            "structure: add the hydrogens, or give an SDF file"
        )
    return molecule_from_geometry(numbers, positions, net, [bond[:2] for bond in bonds] or None)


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
        positions = np.array([row[2:5] for row in atoms], float)
        charges = [float(row[8]) if len(row) > 8 else 0.0 for row in atoms]
        index = {row[0]: number for number, row in enumerate(atoms)}
        links = [(index[first], index[second], kind) for _, first, second, kind, *_ in bonds]
        molecule = _structure(atoms, positions, links, charges)
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, OverflowError, RuntimeError) as error:
        raise InputError(f"the mol2 record is damaged or truncated ({error})") from error
    for atom, row, charge in zip(molecule.GetAtoms(), atoms, charges, strict=True):
        atom.SetProp("_TriposAtomName", row[1])
        atom.SetDoubleProp("PartialCharge", charge)
    return molecule
