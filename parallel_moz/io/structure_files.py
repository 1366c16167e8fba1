"""One geometry of a solute, as a PDB, Amber, XYZ or SDF file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from parallel_moz.chemistry.preparation.pdb_text import atom_line
from parallel_moz.readers.guard import require_extra
from parallel_moz.solute.model import Solute
from parallel_moz.support.atomic import replacing, require_writable
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import ascii_text

_LABEL = re.compile(r"(\S*) ?(-?\d+)?([A-Za-z])?(?: \(chain (\S+)\))?")


def _elements(solute: Solute) -> list[str]:
    from parmed.periodic_table import Element

    return [Element[number] if number else "" for number in solute.atomic_numbers]


def _require_columns(solute: Solute) -> None:
    if not -999.9 < solute.positions.min() <= solute.positions.max() < 9999.9:
        raise InputError("an atom lies beyond this format's columns: write an .xyz file")


def _pdb(solute: Solute, bonds: np.ndarray) -> Iterator[str]:
    _require_columns(solute)
    labels = solute.residues or ["MOL 1"] * len(solute)
    is_small = len(set(labels)) == 1
    for atom, (label, element) in enumerate(zip(labels, _elements(solute), strict=True)):
        name, number, code, chain = _LABEL.findall(label)[0]
        residue = (name, chain or "A", int(number or 1), code)
        position = solute.positions[atom]
        yield atom_line(atom + 1, solute.names[atom], element, residue, position, is_small)
    for first, second in bonds + 1 if is_small else ():
        yield f"CONECT{first:5d}{second:5d}"
    yield "END"


def _amber(solute: Solute, bonds: np.ndarray) -> Iterator[str]:
    _require_columns(solute)
    yield from (ascii_text(solute.name)[:80], f"{len(solute):6d}")
    cells = [f"{value:12.7f}" for value in solute.positions.ravel()]
    yield from ("".join(cells[start : start + 6]) for start in range(0, len(cells), 6))


def _xyz(solute: Solute, bonds: np.ndarray) -> Iterator[str]:
    yield from (str(len(solute)), ascii_text(solute.name))
    for element, (x, y, z) in zip(_elements(solute), solute.positions, strict=True):
        yield f"{element or 'X':<2} {x:14.7f} {y:14.7f} {z:14.7f}"


def _sdf(solute: Solute, bonds: np.ndarray) -> Iterator[str]:
    """A force field has no bond orders, so RDKit finds them from the bonds and the net charge."""
    require_extra("rdkit", "ligand", "an SDF file")
    from rdkit import Chem

    from parallel_moz.chemistry.ligands.perception import molecule_from_geometry

    is_atom = solute.atomic_numbers > 0
    pairs = (np.cumsum(is_atom) - 1)[bonds[is_atom[bonds].all(axis=1)]].tolist()
    atoms = (solute.atomic_numbers[is_atom], solute.positions[is_atom])
    molecule = molecule_from_geometry(*atoms, round(solute.net_charge), pairs)
    molecule.SetProp("_Name", ascii_text(solute.name)[:80])
    yield Chem.MolToMolBlock(molecule) + "$$$$"


_WRITERS = {".pdb": _pdb, ".rst7": _amber, ".inpcrd": _amber, ".xyz": _xyz, ".sdf": _sdf}


def _text(path: str | Path, solute: Solute, bonds: np.ndarray) -> str:
    if (lines := _WRITERS.get(Path(path).suffix.lower())) is None:
        raise InputError(f"cannot tell the format of {str(path)!r}: use {', '.join(_WRITERS)}")
    return "".join(f"{line}\n" for line in lines(solute, bonds))


def check_structure_file(path: str | Path, solute: Solute, bonds: np.ndarray) -> None:
    """Refuse now a file that could not be written after the calculation."""
    require_writable(path, len(_text(path, solute, bonds)))


def write_structure(path: str | Path, solute: Solute, bonds: np.ndarray) -> None:
    """In the format that the suffix names. `bonds` is (count, 2)."""
    text = _text(path, solute, bonds)
    with replacing(path) as partial:
        partial.write_text(text, "ascii")
