"""The six numbers that stand for a cell in a DCD file, which each writer orders in its own way."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from parallel_moz.solute.unit_cell import cell_of

_FIRST_WITH_SHAPE, _CLAIMED_BY_OTHERS = 22, 24  # versions of CHARMM


def charmm_version(path: Path) -> int:
    """The last number of the first record, in either byte order."""
    with path.open("rb") as file:
        header = file.read(92)
    field = header[header.index(b"CORD") + 80 :][:4]
    return min(int.from_bytes(field, "little"), int.from_bytes(field, "big"))


def dcd_cell(six: np.ndarray, version: int, title: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Edges and angles and, where the cell is not in the usual orientation, its vectors.

    | writer                          | the six numbers                     |
    | NAMD, VMD, OpenMM, LAMMPS       | a, cos γ, b, cos β, cos α, c        |
    | older NAMD, MDAnalysis, CP2K    | a, γ, b, β, α, c                    |
    | cpptraj, CHARMM before 22       | a, b, c, α, β, γ                    |
    | CHARMM, and cpptraj's `shape`   | xx, xy, yy, xz, yz, zz of a matrix  |
    """
    edges, others = six[[0, 2, 5]], six[[4, 3, 1]]
    is_charmm = version > _CLAIMED_BY_OTHERS
    if (abs(others) <= 1).all() and not (is_charmm and others.any() and "Cpptraj" not in title):
        return np.r_[edges, 90 - np.arcsin(others) * 90 / (np.pi / 2)], None
    if version < _FIRST_WITH_SHAPE:
        # MDAnalysis and old versions of NAMD may claim no version at all.
        is_in_order = version > 0 or "Cpptraj" in title
        return (six if is_in_order else np.r_[edges, others]), None
    if not is_charmm and ((others > 20) & (others < 160)).all():
        return np.r_[edges, others], None
    vectors = six[[[0, 1, 3], [1, 2, 4], [3, 4, 5]]]
    return cell_of(vectors), vectors
