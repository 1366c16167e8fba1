"""The atom records that PDB and mmCIF files have in common."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from parallel_moz.readers.topology import Frame, residue_labels


class AtomRecord(NamedTuple):
    """`number` is the residue's, with any insertion code. `location` is "" or an alternate's."""

    name: str
    element: str
    residue: str
    number: str
    chain: str
    location: str
    occupancy: float
    position: tuple[float, float, float]


def _fullest_of_residue(records: dict[int, AtomRecord]) -> tuple[list[int], str]:
    """The records to keep, and the letter of their location."""
    shares = defaultdict(list)
    for record in records.values():
        shares[record.location].append(record.occupancy)
    order = sorted(shares, key=lambda letter: -round(fmean(shares[letter]), 6))
    ranked = sorted(records, key=lambda index: order.index(records[index].location))
    # An atom that the fullest location lacks comes from the next, unless that is another residue.
    kept: dict[str, int] = {}
    for index in ranked:
        if records[index].residue == records[ranked[0]].residue:
            kept.setdefault(records[index].name, index)
    return list(kept.values()), order[0]


def fullest_locations(records: Sequence[AtomRecord]) -> tuple[list[int], list[str]]:
    """The records that remain when each residue takes its most occupied location, and a note."""
    residues: dict[tuple[str, str], dict[int, AtomRecord]] = defaultdict(dict)
    for index, record in enumerate(records):
        if record.location:
            residues[record.chain, record.number][index] = record
    dropped, choices = set(), []
    for members in residues.values():
        if len({record.location for record in members.values()}) > 1:
            kept, letter = _fullest_of_residue(members)
            dropped |= members.keys() - kept
            choices.append(f"{letter} of {members[kept[0]].residue} {members[kept[0]].number}")
    listed = ", ".join(choices[:8]) + f" and {len(choices) - 8} more" * (len(choices) > 8)
    notes = [f"took the alternate locations of highest occupancy: {listed}"] * bool(choices)
    return [index for index in range(len(records)) if index not in dropped], notes


def frame_of(records: Sequence[AtomRecord], cell: np.ndarray | None) -> Frame:
    """One model, with one location for each atom."""
    kept, notes = fullest_locations(records)
    atoms = [records[index] for index in kept]
    return Frame(
        np.array([atom.position for atom in atoms]),
        cell,
        [atom.name for atom in atoms],
        elements=[atom.element for atom in atoms],
        residues=residue_labels((atom.residue, atom.number, atom.chain) for atom in atoms),
        notes=notes,
    )
