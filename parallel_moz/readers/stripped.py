"""Coordinates that hold only part of a topology: without its solvent, or without extra points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parallel_moz.chemistry.elements import EXTRA_POINT
from parallel_moz.readers.selection import masked, residue_counts
from parallel_moz.readers.topology import NOWHERE, Frame, Frames, Topology
from parallel_moz.support.errors import InputError


def _parts(system: Topology, masks: Sequence[str]) -> list[np.ndarray]:
    """What programs write when they strip a system, from the most to the least complete."""
    dry = ~system.is_water
    salt = system.is_ion & (abs(system.charges) < 1.2)
    parts = [np.ones(len(system), bool), dry, dry & ~salt, dry & ~system.is_ion]
    if masks:
        nowhere = Frame(np.zeros((len(system), 3)))
        parts.insert(1, np.any([masked(system, nowhere, mask) for mask in masks], axis=0))
    return parts + [part & (system.atomic_numbers > 0) for part in parts]


def atom_counts(system: Topology, masks: Sequence[str]) -> list[int]:
    """The numbers of atoms that coordinates for this system may have."""
    return list(dict.fromkeys(int(part.sum()) for part in _parts(system, masks)))


def _rearranged(frame: Frame, rows: np.ndarray) -> Frame:
    """A frame with these of its rows, where -1 is an atom that it lacks."""

    def picked(values: Sequence[str]) -> list[str]:
        return np.array([*values, ""])[rows].tolist() if len(values) else []

    return frame._replace(
        positions=np.vstack([frame.positions, np.full(3, NOWHERE)])[rows],
        names=picked(frame.names),
        elements=picked(frame.elements),
        residues=picked(frame.residues),
    )


def _bar_absent(system: Topology, absent: np.ndarray, place: str) -> None:
    is_extra = system.atomic_numbers == 0
    whole_residue = np.bincount(system.residues, ~absent)[system.residues] == 0
    reason = f"is not in {place}: leave it out with --select, or give the full coordinates"
    system.objections[reason] = absent & (whole_residue | ~is_extra)
    reason = (
        f"is an extra point, and {place} leaves those out: write it with cpptraj's include_ep, "
        "or in another format"
    )
    system.objections[reason] = absent & is_extra
    if (absent & whole_residue).any():
        lacking = residue_counts(system, absent & whole_residue)
        system.notes.append(f"{place} holds only part of the topology, and lacks {lacking}")


def matched(
    system: Topology, frames: Frames, masks: Sequence[str], topology: str, place: str
) -> Frames:
    """Frames with a row for each of the system's atoms. Those that they lack lie `NOWHERE`."""
    first = frames.read(0)
    count = len(first.positions)
    if count == len(system):
        return frames
    is_extra = np.array([bool(EXTRA_POINT.fullmatch(name)) for name in first.names] or [False])
    choices = [np.arange(count)]
    if is_extra.any() and system.atomic_numbers.all():
        choices.append(np.flatnonzero(~is_extra))
    parts = _parts(system, masks)
    for given, part in ((one, part) for one in choices for part in parts):
        if len(given) == part.sum():
            rows = np.full(len(system), -1)
            rows[part] = given
            _bar_absent(system, ~part, place)
            break
    else:
        cure = "use files that were written together"
        if count < len(system):
            cure += ", or name with --select exactly the atoms that the coordinates hold"
        raise InputError(f"{topology} has {len(system)} atoms, but {place} has {count}: {cure}")

    def read(index: int) -> Frame:
        frame = frames.read(index)
        return _rearranged(frame, rows) if len(frame.positions) == count else frame

    return Frames(frames.length, read)
