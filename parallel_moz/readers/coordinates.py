"""Coordinates in text files, through ParmEd.

Amber's restart format is the exception: ParmEd reads the atom on a cut line as lying at the origin.
"""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.readers.guard import limit_atoms, parsing, plain_copy
from parallel_moz.readers.structure import structure_frames
from parallel_moz.readers.topology import Frame, Frames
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
        raise ValueError("its last line is cut short")
    return [float(word) for word in line.split()]


def _inpcrd(text: str, path: Path) -> Frames:
    _, header, *lines = text.split("\n")
    count = int(header.split()[0])
    limit_atoms(count, path)
    rows = [_restart_numbers(line.rstrip(), True) for line in lines[:-1] if line.strip()]
    if lines[-1]:
        rows.append(_restart_numbers(lines[-1].rstrip() or "?", False))
    values = np.array([value for row in rows for value in row])
    rest, cell = len(values) - 3 * count, None
    # With one or two atoms, a line of velocities is as long as a box.
    last = values[-6:] if rest in (6, 3 * count + 6) else np.r_[values[-3:], 90, 90, 90]
    if rest in (3, 6, 3 * count + 3, 3 * count + 6) and (last > [3, 3, 3, 20, 20, 20]).all():
        cell = last
    if rest not in (0, 3, 6, 3 * count, 3 * count + 3, 3 * count + 6) or (
        lines[-1] and rest == 3 < 3 * count
    ):
        raise ValueError(f"it has {len(values)} numbers for {count} atoms")
    return Frames.of(Frame(values[: 3 * count].reshape(count, 3), cell))


def _lazily(chunks: list[str], parse: Callable[[str], Any], path: Path, kind: str) -> Frames:
    def read(index: int) -> Frame:
        with parsing(path, kind):
            return _held_by(parse(chunks[index])).read(0)

    return Frames(len(chunks), read)


def _held_by(structure: Any) -> Frames:
    if (frames := structure_frames(structure)) is None:
        raise ValueError("it has no coordinates")
    return frames


def pdb_models(text: str) -> list[str]:
    """The atom records of each model, under the CRYST1 record that last came before its end."""
    models, cell = [], ""
    if re.fullmatch(r"(A|AT|ATO|ATOM|HETA).{0,49}", text.rpartition("\n")[2]):
        raise ValueError("its last record is cut short")
    for part in re.split(r"(?m)^END(?:MDL)?\b.*", text):
        cell = "".join(re.findall(r"(?m)^CRYST1.*\n", part)[-1:]) or cell
        if records := re.findall(r"(?m)^(?:ATOM|HETATM|TER).*", part):
            models.append([cell, *records])
    if len({sum(not line.startswith("TER") for line in model) for model in models}) != 1:
        raise ValueError("its models differ in size" if models else "it has no atoms")
    return [model[0] + "\n".join(model[1:]) + "\n" for model in models]


def _pdb(text: str, path: Path) -> Frames:
    from parmed.formats import PDBFile

    def parse(chunk: str) -> Any:
        return PDBFile.parse(io.StringIO(chunk), skip_bonds=True)

    return _lazily(pdb_models(text), parse, path, "a PDB file")


def _gro(text: str, path: Path) -> Frames:
    from parmed.gromacs import GromacsGroFile

    lines = text.rstrip().split("\n")
    size = int(lines[1]) + 3
    limit_atoms(size - 3, path)
    decimals = {len(word.partition(".")[2]) for word in lines[-1].split()}
    is_cut = "\n" not in text[len(text.rstrip()) :] and len(decimals) != 1
    if size < 4 or len(lines) % size or len(lines[-1].split()) not in (3, 9) or is_cut:
        raise ValueError(f"it does not end with {size - 3} atoms and a whole box")

    def parse(chunk: str) -> Any:
        return GromacsGroFile.parse(io.StringIO(chunk), skip_bonds=True)

    chunks = ["\n".join(lines[at : at + size]) + "\n" for at in range(0, len(lines), size)]
    return _lazily(chunks, parse, path, "a gro file")


def _charmm(text: str, path: Path) -> Frames:
    from parmed.charmm import CharmmCrdFile

    rows = [line.split() for line in text.split("\n") if line.strip() and line[0] != "*"]
    if len(rows) != int(rows[0][0]) + 1 or len(rows[-1]) < 8:
        raise ValueError(f"it does not hold {rows[0][0]} whole atoms")
    with plain_copy(text, ".crd") as copy:
        file = CharmmCrdFile(copy)
    return Frames.of(Frame(np.reshape(file.coordinates, (-1, 3)), None, file.atname))


def _by_parmed(parser: str, **options: bool) -> Callable[[str, Path], Frames]:
    def read(text: str, path: Path) -> Frames:
        from parmed import formats

        with plain_copy(text, ".txt") as copy:
            return _held_by(getattr(formats, parser).parse(copy, **options))

    return read


#: Each format's reader, and its name in a message.
TEXT_FORMATS = {
    "inpcrd": (_inpcrd, "an Amber coordinate file"),
    "pdb": (_pdb, "a PDB file"),
    "gro": (_gro, "a gro file"),
    "crd": (_charmm, "a CHARMM coordinate file"),
    "mol2": (_by_parmed("Mol2File", structure=True), "a mol2 file"),
    "pqr": (_by_parmed("PQRFile", skip_bonds=True), "a PQR file"),
    "cif": (_by_parmed("CIFFile", skip_bonds=True), "an mmCIF file"),
}


def read_text_frames(path: Path, kind: str) -> Frames:
    """The frames of a file in one of `TEXT_FORMATS`."""
    read, name = TEXT_FORMATS[kind]
    with parsing(path, name):
        return read(read_text(path, "replace"), path)
