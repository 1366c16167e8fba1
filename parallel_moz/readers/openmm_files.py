"""PDB and mmCIF files through OpenMM, which knows their residues' bonds."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from parallel_moz.chemistry.elements import EXTRA_POINT
from parallel_moz.chemistry.residues import with_sound_links, with_standard_names
from parallel_moz.chemistry.skeleton import Skeleton
from parallel_moz.readers import mmcif, pdb
from parallel_moz.readers.guard import parsing, require_extra
from parallel_moz.readers.openmm_objects import identities, read_positions
from parallel_moz.readers.topology import Frame, Frames, residue_labels
from parallel_moz.support.text import read_text


class Structure(NamedTuple):
    """Atoms without parameters, and their models."""

    skeleton: Skeleton
    frames: Frames


def parse_structure(text: str, is_cif: bool) -> Any:
    """OpenMM's PDBFile or PDBxFile."""
    require_extra("openmm", "openmm", "--forcefield")
    from openmm import app

    return (app.PDBxFile if is_cif else app.PDBFile)(io.StringIO(text))


def _skeleton(topology: Any, frame: Frame, labels: Sequence[str]) -> Skeleton:
    names, numbers, residues, residue_names, bonds = identities(with_standard_names(topology))
    for atom in np.flatnonzero(residue_names[residues] == "HOH"):
        numbers[atom] *= not EXTRA_POINT.fullmatch(names[atom])  # CHARMM's OM is no oxygen
    skeleton = Skeleton(names, numbers, residues, residue_names, bonds, labels)
    return with_sound_links(skeleton, frame.positions, frame.lattice)


def structure_of(holder: Any) -> Structure:
    """From a PDBFile, a PDBxFile or a Modeller."""
    first = read_positions(holder)

    def read(index: int) -> Frame:
        later = read_positions(holder.getPositions(frame=index)) if index else first
        return later._replace(cell=first.cell)

    labels = residue_labels(
        (one.name, f"{one.id}{one.insertionCode.strip()}", str(one.chain.id).strip())
        for one in holder.topology.residues()
    )
    frames = Frames(getattr(holder, "getNumFrames", lambda: 1)(), read)
    return Structure(_skeleton(holder.topology, first, labels), frames)


def read_structure_file(path: Path, is_cif: bool) -> Structure:
    """With one location for each atom, and each model's own cell."""
    text, kind = read_text(path, "replace"), "an mmCIF file" if is_cif else "a PDB file"
    with parsing(path, kind):
        entry = mmcif.Entry(text) if is_cif else pdb.Entry(text)
        links = "" if is_cif else "".join(re.findall(r"(?m)^CONECT.*\n?", text))
        holder, own = parse_structure(entry.with_one_location(0) + links, is_cif), entry.frame(0)
        first = read_positions(holder)._replace(notes=[*entry.notes, *own.notes])
        # OpenMM has renamed the residues, so the file's own names are found by their places.
        starts = [next(residue.atoms()).index for residue in holder.topology.residues()]
        labels = [
            own.residues[one] for one in KDTree(own.positions).query(first.positions[starts])[1]
        ]
        skeleton = _skeleton(holder.topology, first, labels)

    def read(index: int) -> Frame:
        if not index:
            return first
        frame = read_positions(parse_structure(entry.with_one_location(index), is_cif))
        if len(frame.positions) != len(skeleton):
            raise ValueError(f"model {index + 1} has other atoms than model 1")
        return frame

    return Structure(skeleton, Frames(len(entry.models), read).guarded(lambda: parsing(path, kind)))
