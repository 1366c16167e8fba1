"""Places that a user names to look at sites: a ligand, some atoms, or a crystal's waters."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from parallel_moz.analysis.atoms import choose_atoms
from parallel_moz.analysis.crystal import Waters
from parallel_moz.readers.coordinates import TEXT_FORMATS, read_text_frames
from parallel_moz.readers.formats import format_of, plain_name
from parallel_moz.readers.topology import Frame
from parallel_moz.solute.model import Solute
from parallel_moz.support.errors import InputError

_WATERS = ("HOH", "WAT", "H2O", "DOD", "SOL", "TIP3")
_MOLECULES = (".sdf", ".sd", ".mol")


def _first_frame(path: Path) -> Frame:
    if plain_name(path).suffix.lower() in _MOLECULES:
        from parallel_moz.readers.molecules import read_molecule

        molecule = read_molecule(path)
        if not (molecule.GetNumConformers() and molecule.GetConformer().Is3D()):
            raise InputError(f"{path} has no 3D coordinates, so it marks no place")
        symbols = [atom.GetSymbol() for atom in molecule.GetAtoms()]
        return Frame(molecule.GetConformer().GetPositions(), None, symbols, elements=symbols)
    if (kind := format_of(path)) not in TEXT_FORMATS:
        raise InputError(f"{path} marks no place: give a PDB, mmCIF, SDF, mol2 or gro file")
    return read_text_frames(path, kind).read(0)


def _is_heavy(frame: Frame) -> np.ndarray:
    """An atom with no element is judged by its name, and one with neither is heavy."""
    blank = [""] * len(frame.positions)
    pairs = zip(frame.elements or blank, frame.names or blank, strict=True)
    symbols = [element or name.lstrip("0123456789")[:1] for element, name in pairs]
    return ~np.isin([symbol.upper() for symbol in symbols], ("H", "D"))


def _is_called(label: str, name: str) -> bool:
    """Whether a residue such as "BTN 300 (chain B)" is this name, number, or start of its label."""
    words, wanted = label.upper().split(), name.upper().split()
    return bool(wanted) and wanted in (words[: len(wanted)], words[1:2])


def _in_file(path: Path, residue: str | None) -> np.ndarray:
    frame = _first_frame(path)
    chosen = _is_heavy(frame)
    if residue is not None:
        chosen &= [_is_called(label, residue) for label in frame.residues] or False
    if not chosen.any():
        raise InputError(f"{path} has no {f'residue {residue!r}' if residue else 'heavy atoms'}")
    return frame.positions[chosen]


def points_named(solute: Solute, text: str) -> np.ndarray:
    """The heavy atoms (n, 3) that a FILE, a FILE:RESIDUE, a ligand of the entry that the solute was
    prepared from, a residue of the solute, or a choice of its atoms stands for."""
    path, _, residue = text.rpartition(":")
    if os.path.isfile(text):
        return _in_file(Path(text), None)
    if os.path.isfile(path):
        return _in_file(Path(path), residue)
    ligands, name = solute.preparation.get("ligands", []), text.removeprefix(":")
    named = [one for one in ligands if not text.isdecimal() and _is_called(one["residue"], name)]
    if named:
        return np.vstack([one["positions"] for one in named])
    chosen = [index for index, label in enumerate(solute.residues) if _is_called(label, name)]
    with suppress(InputError):
        chosen = choose_atoms(solute, text)
    if not chosen:
        known = ", ".join(dict.fromkeys(one["name"] for one in ligands))
        raise InputError(
            f"{text!r} is no file, and no ligand, residue or atom of {solute.name}"
            + f": its entry has {known}" * bool(known)
        )
    heavy = [index for index in chosen if solute.atomic_numbers[index] != 1]
    return solute.positions[heavy or chosen]


def read_waters(path: str | Path) -> Waters:
    """The waters in the first model of a PDB or mmCIF file, each at its fullest location."""
    frame = _first_frame(Path(path))
    is_water = [
        label.upper().startswith(tuple(f"{w} " for w in _WATERS)) for label in frame.residues
    ]
    is_oxygen = [name.upper().startswith("O") for name in frame.names]
    chosen = np.flatnonzero(np.logical_and(is_water, is_oxygen)) if is_water else np.empty(0, int)
    if not len(chosen):
        raise InputError(f"{path} has no waters")
    return Waters([frame.residues[index] for index in chosen.tolist()], frame.positions[chosen])
