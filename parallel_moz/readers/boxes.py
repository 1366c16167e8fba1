"""The periodic cell of coordinates, completed from the topology's and checked against it.

An mdcrd file holds only the three edges, and programs that convert it write right angles. A prmtop
file holds only one angle. Where that leaves a choice the atoms decide, since in a wrong cell bonds
break and water overlaps its own images.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parallel_moz.readers.topology import NOWHERE, Frame, Frames, Topology
from parallel_moz.solute.neighbours import close_pairs
from parallel_moz.solute.unit_cell import (
    NEIGHBOUR_CELLS,
    USUAL_ANGLES,
    lattice_part,
    real_cell,
    vectors_of,
)

_BROKEN, _CLASH = 3.0, 1.8  # Å: the longest bond, and the least gap from water's oxygen to others
_MOST_WATERS = 2000
_NOISE = 3  # faults that a right cell may show


class _Reading(NamedTuple):
    """A way to take a file's cell: with these angles, and its edges times these factors."""

    angles: np.ndarray
    stretch: np.ndarray | float = 1.0

    def of(self, cell: np.ndarray) -> np.ndarray:
        return np.r_[cell[:3] * self.stretch, self.angles]

    def __str__(self) -> str:
        return ", ".join(f"{angle:.2f}".removesuffix(".00") for angle in self.angles) + "°"


def _faults(system: Topology, positions: np.ndarray, cell: np.ndarray) -> int:
    """The broken bonds, which count in full, and the clashes of water, in this cell."""
    vectors, is_there = vectors_of(cell), abs(positions).max(axis=1) < NOWHERE
    first, second = system.bonds[is_there[system.bonds].all(axis=1)].T
    arms = positions[first] - positions[second]
    broken = np.linalg.norm(arms - lattice_part(arms, vectors), axis=1) > _BROKEN
    is_heavy = is_there & (system.atomic_numbers > 1)
    heavy = positions[is_heavy] - lattice_part(positions[is_heavy], vectors)
    oxygens = heavy[system.is_water[is_heavy]]
    oxygens = oxygens[:: len(oxygens) // _MOST_WATERS + 1]
    images = (oxygens[:, None] + NEIGHBOUR_CELLS @ vectors).reshape(-1, 3)
    clashes = len(close_pairs(images, heavy, _CLASH)) - len(oxygens)
    return int((_NOISE + 1) * broken.sum() + clashes)


def _fits(system: Topology, frame: Frame, cell: np.ndarray) -> bool:
    waters = min(int(system.is_water.sum()) // 3, _MOST_WATERS)
    return _faults(system, frame.positions, cell) <= _NOISE + waters / 50


def _best(system: Topology, frame: Frame, cell: np.ndarray, ways: Sequence[_Reading]) -> list[int]:
    """The readings that the atoms allow, in their order."""
    faults = np.array([_faults(system, frame.positions, way.of(cell)) for way in ways])
    return np.flatnonzero(faults <= 1.5 * faults.min() + _NOISE).tolist()


def _completion(system: Topology, frame: Frame, cell: np.ndarray) -> tuple[_Reading | None, str]:
    """The angles for a cell that has none, and a note."""
    own = [_Reading(one[3:]) for one in system.cells]
    ways = own + [_Reading(np.array(angles)) for angles in USUAL_ANGLES]
    allowed = _best(system, frame, cell, ways)
    way = ways[allowed[0]]
    if len(own) > 1:
        is_sure = len({str(ways[one]) for one in allowed}) == 1
        if not is_sure or not _fits(system, frame, way.of(cell)):
            return None, "nothing tells the cell's angles, so it is not used: write NetCDF instead"
    if allowed[0] < len(own):
        is_right = np.allclose(way.angles, 90)
        return way, f"the cell's angles, {way}, come from the topology" * (not is_right)
    return way, f"the coordinates give no angles for the cell: {way} fit their atoms"


def _skew(cell: np.ndarray) -> float:
    """The volume over that of a brick with these edges: the same in each program's convention."""
    return float(np.linalg.det(vectors_of(cell)) / cell[:3].prod())


def _correction(system: Topology, frame: Frame, cell: np.ndarray) -> tuple[_Reading | None, str]:
    """Another reading of a whole cell that is not the topology's, if one is better; and a note."""
    ways = [_Reading(cell[3:])]
    if np.allclose(cell[3:], 90):
        # Some writers lose the angles, and others all but the diagonal of the matrix.
        for other in system.cells:
            heights = np.diag(vectors_of(other)) / other[:3]
            ways += [_Reading(other[3:]), _Reading(other[3:], 1 / heights)]
    allowed = [ways[one] for one in _best(system, frame, cell, ways)]
    alike = [
        way
        for way in allowed
        if way is not ways[0] and np.allclose(way.of(cell)[:3], system.cells[0][:3], rtol=0.06)
    ]
    way = (alike or allowed)[0]
    if way is ways[0] or not _fits(system, frame, way.of(cell)):
        return None, f"the coordinates' cell is used, but the topology's lacks its angles {ways[0]}"
    return way, f"the coordinates' cell has right angles, but they fit the topology's {way}"


def _is_the_topologys(cell: np.ndarray, cells: Sequence[np.ndarray]) -> bool:
    has_its_angle = len(cells) > 1 and abs(cell[4] - cells[0][4]) < 1
    is_skewed = not np.allclose(cell[3:], 90)
    same = any(abs(_skew(cell) - _skew(other)) < 0.005 for other in cells)
    return same or (has_its_angle and is_skewed)


def _decision(system: Topology, frame: Frame) -> tuple[_Reading | None, str]:
    cell = frame.cell
    if cell is None or frame.positions.shape != (len(system), 3):
        return None, ""
    if not np.nan_to_num(cell[3:]).any():
        has_edges = real_cell(np.r_[cell[:3], USUAL_ANGLES[0]]) is not None
        return _completion(system, frame, cell) if has_edges else (None, "")
    if not system.cells or real_cell(cell) is None or _is_the_topologys(cell, system.cells):
        return None, ""
    return _correction(system, frame, cell)


def with_checked_cells(system: Topology, frames: Frames) -> Frames:
    """Frames whose cells are whole. The first frame decides how all of them are read."""
    way, note = _decision(system, frames.read(0))
    system.notes += [note] * bool(note)

    def read(index: int) -> Frame:
        frame = frames.read(index)
        if way is None or frame.cell is None:
            return frame
        return frame._replace(cell=way.of(frame.cell), vectors=None)

    return Frames(frames.length, read)
