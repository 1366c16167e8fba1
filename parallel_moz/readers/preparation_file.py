"""STEM.preparation.json: what a prepared system's prmtop file cannot hold.

That is the entry's residue numbers, the notes, the crystal waters and the ligands.
"""

from __future__ import annotations

import hashlib
import json
from pathlib import Path

import numpy as np

from parallel_moz.chemistry.elements import usual_bond_lengths
from parallel_moz.readers.guard import parsing
from parallel_moz.readers.paths import plain_name
from parallel_moz.readers.topology import Frames, Topology
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import read_text

SUFFIX, FORMAT, FORMAT_VERSION = ".preparation.json", "parallel-moz preparation", 1
_DISTORTED = 0.25  # Å beyond the range of lengths for two elements


def _digest(atoms: Topology) -> str:
    return hashlib.sha256(np.c_[atoms.atomic_numbers, atoms.residues].astype("<i8")).hexdigest()


def _probes(positions: np.ndarray) -> np.ndarray:
    return positions[:: len(positions) // 20 + 1]


def excuse_distorted_bonds(atoms: Topology, positions: np.ndarray) -> list[str]:
    """Exempt the bonds from the check of the atoms' order, and describe those that are far off.

    A prepared system's atoms were matched by name, so an odd length is the entry's own.
    """
    lengths = np.linalg.norm(positions[atoms.bonds[:, 0]] - positions[atoms.bonds[:, 1]], axis=1)
    excess = abs(lengths - np.clip(lengths, *usual_bond_lengths(atoms.atomic_numbers[atoms.bonds])))
    atoms.bond_lengths, labels = np.full(len(lengths), np.inf), atoms.labels()
    return [
        " to ".join(f"{atoms.names[one]} of {labels[atoms.residues[one]]}" for one in ends)
        + f" ({length:.2f} Å)"
        for ends, length in zip(
            atoms.bonds[excess > _DISTORTED], lengths[excess > _DISTORTED], strict=True
        )
    ]


def preparation_text(atoms: Topology, positions: np.ndarray) -> str:
    """The file's content."""
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "atoms_sha256": _digest(atoms),
        "probes": _probes(positions).tolist(),
        "residues": list(atoms.labels()),
        "notes": atoms.notes,
        "preparation": atoms.preparation,
    }
    rows = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    return "{\n" + ",\n".join(rows) + "\n}\n"


def restore_preparation(atoms: Topology, topology: Path, frames: Frames) -> None:
    """Give a prmtop's atoms what the file beside it holds, if there is one."""
    path = topology.with_name(plain_name(topology).stem + SUFFIX)
    if not path.is_file():
        return
    with parsing(path, "the record of a preparation"):
        content = json.loads(read_text(path))
        if content["format"] != FORMAT or content["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} is not in a format that this version reads: upgrade it")
        if content["atoms_sha256"] != _digest(atoms):
            atoms.notes.append(f"ignored {path.name}, which was written for other atoms")
            return
        atoms.residue_labels = [str(label) for label in content["residues"]]
        atoms.notes += map(str, content["notes"])
        positions, probes = frames.read(0).positions, np.array(content["probes"], float)
        is_same = frames.length == 1 and len(positions) == len(atoms)
        if is_same and abs(_probes(positions) - probes).max() < 0.002:
            atoms.preparation = dict(content["preparation"])
            excuse_distorted_bonds(atoms, positions)
        else:
            atoms.notes.append(
                "left out the crystal waters, as the coordinates are not the entry's"
            )
