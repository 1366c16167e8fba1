"""Coordinates in text files, most of them through ParmEd.

Amber's restart format is read here: ParmEd takes the atom on a cut line to lie at the origin.
"""

from __future__ import annotations

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.readers.guard import (
    CutShortError,
    ends_within_a_number,
    limit_atoms,
    parsing,
    plain_copy,
)
from parallel_moz.readers.mmcif import Entry
from parallel_moz.readers.pdb import read_models
from parallel_moz.readers.structure import structure_frames
from parallel_moz.readers.topology import Frame, Frames, residue_labels
from parallel_moz.support.text import read_text

_WIDTH = 12  # of a number in an Amber restart file


def _restart_numbers(line: str, is_whole: bool) -> list[float]:
    if "*" in line:
        raise ValueError("a coordinate overflowed its column and was written as asterisks")
    try:
        if len(line) % _WIDTH == 0:
            return [float(line[at : at + _WIDTH]) for at in range(0, len(line), _WIDTH)]
    except ValueError:
        pass  # typed in free format
    if not is_whole:
        raise CutShortError("its last line is cut short")
    return [float(word) for word in line.split()]


def _inpcrd(text: str, path: Path) -> Frames:
    if text.count("\n") < 2:
        raise CutShortError("it stops before its coordinates")
    _, header, *lines = text.split("\n")
    count = int(header.split()[0])
    limit_atoms(count, path)
    rows = [_restart_numbers(line.rstrip(), True) for line in lines[:-1] if line.strip()]
    if lines[-1]:
        rows.append(_restart_numbers(lines[-1].rstrip() or "?", False))
    values = np.array([value for row in rows for value in row])
    rest, cell = len(values) - 3 * count, None
    # With one or two atoms, a line of velocities is as long as a box.
    last = values[-6:] if rest in (6, 3 * count + 6) else np.r_[values[-3:], [np.nan] * 3]
    if rest in (3, 6, 3 * count + 3, 3 * count + 6) and not (last <= [3, 3, 3, 20, 20, 20]).any():
        cell = last
    if rest not in (0, 3, 6, 3 * count, 3 * count + 3, 3 * count + 6) or (
        lines[-1] and rest == 3 < 3 * count
    ):
        # A miscounted file ends in a short line, unless it has an even number of atoms.
        is_whole = not lines[-1] and (rest > 3 * count + 6 or len(values) % 6 == 3)
        fault = ValueError if is_whole else CutShortError
        raise fault(f"it has {len(values)} numbers for {count} atoms")
    return Frames.of(Frame(values[: 3 * count].reshape(count, 3), cell))


def _held_by(structure: Any) -> Frames:
    if (frames := structure_frames(structure)) is None:
        raise ValueError("it has no coordinates")
    return frames


def pdb_models(text: str) -> list[str]:
    """The atom records of each model, under the CRYST1 record that last came before its end."""
    return [model.with_one_location() for model in read_models(text)]


def _pdb(text: str, path: Path) -> Frames:
    models = read_models(text)
    return Frames(len(models), lambda index: models[index].frame())


def _mmcif(text: str, path: Path) -> Frames:
    entry = Entry(text)
    return Frames(len(entry.models), entry.frame)


def _is_gro_box(line: str) -> bool:
    return len(line.split()) in (3, 9) and not re.search(r"[^-+.\deE\s]", line)


def _check_gro_columns(lines: list[str], start: int) -> None:
    """GROMACS takes the width of the columns from a frame's first atom, on line `start`."""
    points = [found.start() for found in re.finditer(r"\.", lines[0]) if found.start() > 20][:3]
    for number, line in enumerate(lines, start=start):
        if len(points) < 3 or any(line[at : at + 1] != "." for at in points):
            others = f"the columns of line {start}" if number > start else "columns 21 onwards"
            raise ValueError(f"line {number} does not have three coordinates in {others}")
        if not (line[:5].strip().lstrip("-").isdecimal() and line[15:20].strip().isdecimal()):
            raise ValueError(f"line {number} lacks its numbers in columns 1 to 5 and 16 to 20")


def _gro(text: str, path: Path) -> Frames:
    from parmed.gromacs import GromacsGroFile

    lines = text.rstrip().split("\n")
    size = int(lines[1]) + 3
    limit_atoms(size - 3, path)
    if len(lines) == size - 1 and text.endswith("\n") and not _is_gro_box(lines[-1]):
        raise ValueError("no box follows its atoms")
    if not _is_gro_box(lines[-1]) or ends_within_a_number(text, lines[-1].split()):
        raise CutShortError("it does not end with a whole box")
    if size < 4 or len(lines) % size:
        found = next(at for at in range(2, len(lines)) if _is_gro_box(lines[at])) - 2
        fault = "a later frame differs" if found == size - 3 else f"{found} follow"
        raise ValueError(f"line 2 announces {size - 3} atoms, but {fault}")

    def read(index: int) -> Frame:
        chunk = lines[index * size : (index + 1) * size]
        _check_gro_columns(chunk[2:-1], index * size + 3)
        stream = io.StringIO("\n".join([*chunk, ""]))
        frame = _held_by(GromacsGroFile.parse(stream, skip_bonds=True)).read(0)
        residues = ((line[5:10].strip(), line[:5].strip(), "") for line in chunk[2:-1])
        return frame._replace(residues=residue_labels(residues))

    return Frames(len(lines) // size, read)


def _charmm(text: str, path: Path) -> Frames:
    from parmed.charmm import CharmmCrdFile

    rows = [line.split() for line in text.split("\n") if line.strip() and line[0] != "*"]
    if not rows:
        raise CutShortError("it stops after its title")
    if len(rows) != int(rows[0][0]) + 1 or len(rows[-1]) < 8:
        is_cut = len(rows) <= int(rows[0][0]) or not text.endswith("\n")
        fault = CutShortError if is_cut else ValueError
        raise fault(f"it does not hold {rows[0][0]} whole atoms")
    with plain_copy(text, ".crd") as copy:
        file = CharmmCrdFile(copy)
    return Frames.of(Frame(np.reshape(file.coordinates, (-1, 3)), None, file.atname))


def _mol2(text: str, path: Path) -> Frames:
    from parmed.formats import Mol2File

    mark = "@<TRIPOS>MOLECULE"
    poses = text.split(mark)[1:]
    if not poses:
        raise ValueError(f"it has no {mark} record")
    for number, pose in enumerate(poses, start=1):
        block = pose.partition("@<TRIPOS>ATOM")[2].partition("@<TRIPOS>")
        count = len(re.findall(r"(?m)^[ \t]*\d+([ \t]+\S+){5}", block[0]))
        declared = re.match(r".*\n.*\n\s*(\d+)", pose)
        if not declared or count != int(declared[1]):
            fault = CutShortError if number == len(poses) and not block[1] else ValueError
            raise fault(f"molecule {number} has {count} atoms, which is not what its header says")

    def read(index: int) -> Frame:
        # Docking programs add sections of their own, and bonds are the topology's affair.
        head, *sections = poses[index].split("@<TRIPOS>")
        kept = [one for one in sections if one.startswith(("ATOM", "CRYSIN"))]
        with plain_copy("@<TRIPOS>".join([mark + head, *kept]), ".txt") as copy:
            structure = Mol2File.parse(copy, structure=True)
        # Only SYBYL's types, such as C.3, tell the element: GAFF's ca is no calcium.
        types = [str(atom.type) for atom in structure.atoms]
        symbols = [kind.partition(".")[0] for kind in types] * any("." in kind for kind in types)
        return _held_by(structure).read(0)._replace(elements=symbols)

    return Frames(len(poses), read)


def _pqr(text: str, path: Path) -> Frames:
    from parmed.formats import PQRFile

    with plain_copy(text, ".txt") as copy:
        return _held_by(PQRFile.parse(copy, skip_bonds=True))


#: Each format's reader, and its name in a message.
TEXT_FORMATS = {
    "inpcrd": (_inpcrd, "an Amber coordinate file"),
    "pdb": (_pdb, "a PDB file"),
    "gro": (_gro, "a gro file"),
    "crd": (_charmm, "a CHARMM coordinate file"),
    "mol2": (_mol2, "a mol2 file"),
    "pqr": (_pqr, "a PQR file"),
    "cif": (_mmcif, "an mmCIF file"),
}


def read_text_frames(path: Path, kind: str) -> Frames:
    """The frames of a file in one of `TEXT_FORMATS`."""
    read, name = TEXT_FORMATS[kind]
    with parsing(path, name):
        return read(read_text(path, "replace"), path).guarded(lambda: parsing(path, name))
