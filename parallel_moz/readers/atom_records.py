"""The atom records that PDB and mmCIF files have in common."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from parallel_moz.chemistry.elements import initial
from parallel_moz.readers.topology import Frame, residue_labels
from parallel_moz.solute.neighbours import close_pairs

_WATERS = ("HOH", "DOD", "WAT")
_TOUCHING = 2.2  # Å between heavy atoms that are bonded, or else cannot both be there


class AtomRecord(NamedTuple):
    """`number` is the residue's, with any insertion code. `location` is "" or an alternate's.

    `has_ter` says that a TER record, or in an mmCIF file another molecule, comes next.
    """

    name: str
    element: str
    residue: str
    number: str
    chain: str
    location: str
    occupancy: float
    position: tuple[float, float, float]
    b_factor: float = 0.0
    is_hetero: bool = False
    has_ter: bool = False


class Choice(NamedTuple):
    """The records of one residue that stay and that go, and the letter of its location."""

    kept: list[int]
    dropped: list[int]
    letter: str


def _order(records: Iterable[AtomRecord]) -> list[str]:
    """The letters of their locations, from the most occupied."""
    shares = defaultdict(list)
    for record in records:
        shares[record.location].append(record.occupancy)
    return sorted(shares, key=lambda letter: -round(sum(shares[letter]) / len(shares[letter]), 6))


def _choice(records: dict[int, AtomRecord], order: list[str]) -> Choice:
    ranked = sorted(records, key=lambda index: order.index(records[index].location))
    # An atom that the fullest location lacks comes from the next, unless that is another residue.
    kept: dict[str, int] = {}
    for index in ranked:
        if records[index].residue == records[ranked[0]].residue:
            kept.setdefault(records[index].name, index)
    dropped = [index for index in records if index not in kept.values()]
    return Choice(list(kept.values()), dropped, records[ranked[0]].location)


def _alternatives(records: Sequence[AtomRecord]) -> list[dict[int, AtomRecord]]:
    """The atoms of each residue that has several locations. A water may share its number."""
    residues: dict[tuple[str, str, bool], dict[int, AtomRecord]] = defaultdict(dict)
    for index, record in enumerate(records):
        if record.location:
            residues[record.chain, record.number, record.residue in _WATERS][index] = record
    return [one for one in residues.values() if len(_order(one.values())) > 1]


def choose_locations(records: Sequence[AtomRecord]) -> list[Choice]:
    """Each residue's most occupied location.

    Residues that would then touch in different locations choose together, so that a peptide bond
    does not join the first location of one to the second of the next.
    """
    residues = _alternatives(records)
    teams = list(range(len(residues)))
    while True:
        members: dict[int, list[AtomRecord]] = defaultdict(list)
        for team, residue in zip(teams, residues, strict=True):
            members[team] += residue.values()
        orders = {team: _order(atoms) for team, atoms in members.items()}
        choices = [_choice(one, orders[team]) for team, one in zip(teams, residues, strict=True)]
        atoms = [
            (at, records[index])
            for at, choice in enumerate(choices)
            for index in choice.kept
            if records[index].residue not in _WATERS and initial(records[index].name) != "H"
        ]
        points, before = np.reshape([one.position for _, one in atoms], (-1, 3)), teams
        is_finite = len(residues) > 1 and np.isfinite(points).all()
        for pair in close_pairs(points, points, _TOUCHING).tolist() if is_finite else ():
            (first, ours), (second, theirs) = (atoms[one] for one in pair)
            if ours.location != theirs.location:
                teams = [teams[first] if team == teams[second] else team for team in teams]
        if teams == before:
            return choices


def fullest_locations(records: Sequence[AtomRecord]) -> tuple[list[int], list[str]]:
    """The records that remain when each residue takes one location, and a note."""
    choices = choose_locations(records)
    dropped = {index for choice in choices for index in choice.dropped}
    names = [
        f"{letter} of {records[kept[0]].residue} {records[kept[0]].number}"
        for kept, _, letter in choices
    ]
    listed = ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8)
    notes = [f"took the alternate locations of highest occupancy: {listed}"] * bool(names)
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
