"""A prepared system as files: an Amber topology and coordinates, a PDB file, and the record."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.chemistry.preparation.pdb_text import atom_line
from parallel_moz.chemistry.preparation.pipeline import Prepared
from parallel_moz.readers.preparation_file import SUFFIX, preparation_text
from parallel_moz.readers.prepared import PreparedSystem
from parallel_moz.support.atomic import replacing
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import ascii_text

_SUFFIXES = (".prmtop", ".inpcrd", ".pdb", SUFFIX)


def prepared_paths(stem: str | Path) -> list[Path]:
    """The four files. A stem that already ends like one of them loses that ending."""
    text = os.fspath(stem)
    text = next((text.removesuffix(end) for end in _SUFFIXES if text.endswith(end)), text)
    if not os.path.basename(text):
        raise InputError(f"the output needs a stem for its files' names, as in {text}prepared")
    return [Path(text + end) for end in _SUFFIXES]


def _amber(whole: PreparedSystem) -> Any:
    from parmed.amber import AmberParm
    from parmed.openmm import load_topology
    from parmed.tools import changeRadii

    # Converted before the ligands join it, or ParmEd drops their 1-4 interactions.
    parm = AmberParm.from_structure(load_topology(whole.topology, whole.system))
    for ligand in whole.ligands:
        parm += ligand.structure()
    for atom, name in zip(parm.atoms, whole.atoms.names.tolist(), strict=True):
        atom.name = ascii_text(name)[:4]
    for residue, label in zip(parm.residues, whole.atoms.labels(), strict=True):
        residue.name = ascii_text(label.partition(" ")[0])[:4]
    changeRadii(parm, "mbondi2").execute()
    return parm


def _inpcrd(positions: np.ndarray) -> str:
    cells = [f"{value:12.7f}"[:12] for value in positions.ravel()]
    rows = ("".join(cells[start : start + 6]) for start in range(0, len(cells), 6))
    return "\n".join(["prepared", f"{len(positions):6}", *rows, ""])


def _pdb_lines(prepared: Prepared) -> Iterator[str]:
    """With the entry's numbers, Amber's names for the states, and the unusual bonds."""
    from parmed.periodic_table import Element

    skeleton = prepared.skeleton
    residues = [*prepared.residues, *(one.residue for one in prepared.ligands)]
    for residue, atoms in zip(residues, skeleton.members, strict=True):
        code = residue.number.lstrip("-0123456789")
        place = (residue.final_name, residue.chain, residue.serial, code)
        for name, atom in atoms.items():
            element, position = Element[skeleton.atomic_numbers[atom]], prepared.positions[atom]
            yield atom_line(atom + 1, name, element, place, position, not residue.kind)
        if residue.kind and not residue.after:
            yield "TER"
    owners = np.sort(skeleton.residues[skeleton.bonds])
    is_listed = (owners[:, 0] >= len(prepared.residues)) | (np.diff(owners)[:, 0] > 1)
    is_listed |= (skeleton.atomic_numbers[skeleton.bonds] == 16).all(axis=1)
    for first, second in skeleton.bonds[is_listed & (skeleton.bonds < 99_999).all(axis=1)] + 1:
        yield f"CONECT{first:5d}{second:5d}"
    yield "END"


def write_prepared(whole: PreparedSystem, stem: str | Path) -> list[Path]:
    """Write the files of `prepared_paths`. None is replaced until all are complete."""
    paths, positions = prepared_paths(stem), whole.prepared.positions
    with warnings.catch_warnings(), ExitStack() as stack:
        warnings.simplefilter("ignore")
        prmtop, inpcrd, pdb, record = (stack.enter_context(replacing(path)) for path in paths)
        _amber(whole).write_parm(str(prmtop))
        inpcrd.write_text(_inpcrd(positions), "ascii")
        pdb.write_text("\n".join([*_pdb_lines(whole.prepared), ""]), "ascii")
        record.write_text(preparation_text(whole.atoms, positions), "ascii")
    return paths
