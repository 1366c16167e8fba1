"""Periodic cells, and molecules that were split over their faces."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from parallel_moz.solute.neighbours import close_pairs

_LEAST_EDGE = 3.0  # Å: programs write 0 or 1 for a structure that has no cell
_CONTACT = 3.0  # Å between atoms of molecules that touch
NEIGHBOUR_CELLS = np.array(list(product((0, -1, 1), repeat=3)))
OCTAHEDRAL = float(np.degrees(np.arccos(-1 / 3)))
#: A brick; Amber's and GROMACS's truncated octahedra; three rhombic dodecahedra; hexagonal prisms.
USUAL_ANGLES = (
    (90.0, 90.0, 90.0),
    (OCTAHEDRAL, OCTAHEDRAL, OCTAHEDRAL),
    (180 - OCTAHEDRAL, OCTAHEDRAL, 180 - OCTAHEDRAL),
    (60.0, 60.0, 90.0),
    (60.0, 90.0, 60.0),
    (60.0, 60.0, 60.0),
    (90.0, 90.0, 120.0),
    (90.0, 90.0, 60.0),
)
_MOST_ANCHORS = 8


def vectors_of(cell: np.ndarray) -> np.ndarray:
    """A cell's edges as rows, the first along x and the second in the xy plane."""
    alpha, beta, gamma = np.cos(np.radians(cell[3:]))
    metric = np.array([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
    return np.linalg.cholesky(metric) * cell[:3, None]


def cell_of(vectors: np.ndarray) -> np.ndarray:
    """The inverse of `vectors_of`: three lengths, and three angles in degrees."""
    lengths = np.linalg.norm(vectors, axis=1)
    unit = vectors / lengths[:, None]
    return np.r_[lengths, np.degrees(np.arccos((unit[[1, 0, 0]] * unit[[2, 2, 1]]).sum(axis=1)))]


def real_cell(cell: np.ndarray | None) -> np.ndarray | None:
    """The cell, or None if it is a placeholder or encloses no volume."""
    if cell is None or not np.isfinite(cell).all() or cell[:3].min() < _LEAST_EDGE:
        return None
    cosines = np.cos(np.radians(cell[3:]))
    return cell if 1 - (cosines**2).sum() + 2 * cosines.prod() > 1e-3 else None


def lattice_part(arms: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The lattice vector that is nearest to each arm, in the cell's own coordinates."""
    return np.round(arms @ np.linalg.inv(vectors)) @ vectors


def _walk(count: int, bonds: np.ndarray) -> Iterator[tuple[int, int]]:
    """Every atom, each after the atom that it is reached from. A molecule's first is its own."""
    partners: list[list[int]] = [[] for _ in range(count)]
    for first, second in bonds.tolist():
        partners[first].append(second)
        partners[second].append(first)
    seen = [False] * count
    for root in range(count):
        waiting = [(root, root)]
        while waiting:
            atom, parent = waiting.pop()
            if not seen[atom]:
                seen[atom] = True
                yield atom, parent
                waiting += [(other, atom) for other in partners[atom] if not seen[other]]


def molecules_of(count: int, bonds: np.ndarray) -> np.ndarray:
    """The number of each atom's connected group, from 0."""
    labels, latest = np.empty(count, int), -1
    for atom, parent in _walk(count, bonds):
        latest += atom == parent
        labels[atom] = latest
    return labels


def _gather(positions: np.ndarray, molecules: np.ndarray, vectors: np.ndarray) -> None:
    """Move each group of touching molecules to its image that is nearest to the larger groups."""
    touching = np.sort(molecules[close_pairs(positions, positions, _CONTACT)], axis=1)
    touching = np.unique(touching[touching[:, 0] != touching[:, 1]], axis=0)
    groups = molecules_of(molecules.max() + 1, touching)[molecules]
    if not groups.any():
        return
    from scipy.spatial import KDTree

    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    largest, *others = sorted(members, key=len, reverse=True)
    for rank, atoms in enumerate(others):
        if rank < _MOST_ANCHORS:  # a ligand may touch only the second of two chains
            placed = positions[np.concatenate([largest, *others[:rank]])]
            tree, centre = KDTree(placed), placed.mean(axis=0)
        sample = positions[atoms[:: len(atoms) // 200 + 1]]
        home = lattice_part(centre - sample.mean(axis=0), vectors)
        shifts = np.vstack([np.zeros(3), home + NEIGHBOUR_CELLS @ vectors])
        gaps = tree.query(sample + shifts[:, None])[0].min(axis=1)
        positions[atoms] += shifts[np.argmax(gaps <= gaps.min() + 1e-3)]


def make_whole(positions: np.ndarray, bonds: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """Positions with every bond at its shortest image, and separate molecules side by side.

    `cell` holds edges and angles, or else the three vectors as rows.
    """
    vectors, whole = vectors_of(cell) if cell.ndim == 1 else cell, positions.copy()
    arms = positions[bonds[:, 0]] - positions[bonds[:, 1]]
    if lattice_part(arms, vectors).any():
        atoms, parents = np.array(list(_walk(len(positions), bonds))).T
        steps = lattice_part(positions[parents] - positions[atoms], vectors)
        shifts = np.zeros_like(positions)
        for atom, parent, step in zip(atoms.tolist(), parents.tolist(), steps, strict=True):
            shifts[atom] = shifts[parent] + step
        whole += shifts
    if (molecules := molecules_of(len(positions), bonds)).any():
        _gather(whole, molecules, vectors)
    return whole
