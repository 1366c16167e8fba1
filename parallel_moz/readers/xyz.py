"""XYZ files, with their elements and the cell that cpptraj or ASE writes in the comment line."""

from __future__ import annotations

import re

import numpy as np

from parallel_moz.readers.guard import CutShortError, ends_within_a_number, limit_atoms
from parallel_moz.readers.topology import Frame, Frames
from parallel_moz.solute.unit_cell import cell_of

_VECTORS = re.compile(r'Lattice="([^"]*)"|Box X:(( +[-.\d]+| +[YZ]:){11})', re.IGNORECASE)


def _vectors(comment: str) -> np.ndarray | None:
    if not (found := _VECTORS.search(comment)):
        return None
    vectors = np.array(re.sub("[YZyz]:", "", found[1] or found[2]).split(), float).reshape(3, 3)
    return vectors if np.linalg.det(vectors) else None


def read_xyz(text: str, source: object) -> Frames:
    """Each frame is a count, a comment, and a line of symbol, x, y and z for each atom."""
    lines = text.rstrip().split("\n")
    size = int(lines[0]) + 2
    limit_atoms(size - 2, source)
    for at in range(0, len(lines), size):
        if lines[at].strip() != lines[0].strip():
            raise ValueError(f"line {at + 1} does not start another frame of {size - 2} atoms")
    if len(lines) % size or ends_within_a_number(text, lines[-1].split()[1:4]):
        raise CutShortError(f"its last frame has fewer than {size - 2} whole atoms")

    def read(index: int) -> Frame:
        _, comment, *atoms = lines[index * size : (index + 1) * size]
        rows, vectors = [line.split() for line in atoms], _vectors(comment)
        for number, row in enumerate(rows, start=index * size + 3):
            if len(row) < 4:
                raise ValueError(f"line {number} lacks a symbol and three coordinates")
        # Single precision is what stored checkpoints were made from.
        positions = np.array([row[1:4] for row in rows], float).astype(np.float32).astype(float)
        cell = None if vectors is None else cell_of(vectors)
        return Frame(positions, cell, elements=[row[0] for row in rows], vectors=vectors)

    return Frames(len(lines) // size, read)
