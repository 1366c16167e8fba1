"""The heavy atoms that the residues of the chains lack."""

from __future__ import annotations

import numpy as np

from parallel_moz.chemistry.preparation.building import Obstacles, build, can_build
from parallel_moz.chemistry.preparation.model import Changes, Residue
from parallel_moz.chemistry.preparation.shapes import (
    AMINO_ACIDS,
    CAPS,
    NUCLEOTIDES,
    PHOSPHATE,
    Shape,
    own_atoms,
    shape_of,
)
from parallel_moz.support.errors import InputError

_BEFORE, _AFTER = {"CA": "-CA", "C": "-C", "O": "-O"}, {"N": "+N", "CA": "+CA"}


def _slots(residue: Residue) -> dict[str, tuple[Residue, str]]:
    """For each name in the residue's shape, the residue and the atom that it stands for."""
    absent = ["OXT"] if residue.after else []
    if residue.kind in NUCLEOTIDES and not residue.before and "P" not in residue.atoms:
        absent += PHOSPHATE
    slots = {name: (residue, name) for name in own_atoms(residue.kind) if name not in absent}
    if residue.kind in NUCLEOTIDES:
        return slots | ({"OP3": (residue.before, "O3'")} if residue.before else {})
    for other, names in ((residue.before, _BEFORE), (residue.after, _AFTER)):
        if other:
            slots |= {slot: (other, name) for name, slot in CAPS.get(other.kind, names).items()}
    return slots


def _task(residue: Residue) -> tuple[Shape, dict[str, np.ndarray], list[str]]:
    """The shape, its known atoms, and those to build: the residue's own and its caps'."""
    slots = _slots(residue)
    known = {slot: one.atoms[name] for slot, (one, name) in slots.items() if name in one.atoms}
    wanted = [
        slot
        for slot, (owner, _) in slots.items()
        if slot not in known and (owner is residue or owner.kind in CAPS)
    ]
    return shape_of(residue.kind, residue.kind in AMINO_ACIDS and not residue.after), known, wanted


def _is_anchored(residue: Residue) -> bool:
    """Whether three of its own atoms are bonded in a row, which fixes a frame for the others."""
    if residue.kind in CAPS:
        return False
    shape = shape_of(residue.kind, True)
    atoms = {shape.index[name] for name in residue.atoms}
    return any(len(atoms.intersection(shape.partners[atom])) > 1 for atom in atoms)


def can_be_built(residue: Residue) -> bool:
    """Whether it has enough atoms, with those of its neighbours. A cap needs a residue to cap."""
    if residue.kind in CAPS:
        return any(one and one.kind not in CAPS for one in (residue.before, residue.after))
    shape, known, wanted = _task(residue)
    if not wanted:
        return True
    owners = {slot: one for slot, (one, _) in _slots(residue).items() if one is not residue}
    coming = [slot for slot, one in owners.items() if slot not in known and _is_anchored(one)]
    return can_build(shape, [*known, *coming], wanted)


def _complete(residue: Residue, obstacles: Obstacles, changes: Changes) -> None:
    slots, was_there, (shape, known, wanted) = _slots(residue), bool(residue.atoms), _task(residue)
    if not wanted:
        return
    if (built := build(shape, known, wanted, obstacles)) is None:
        raise InputError(f"{residue.label} cannot be completed: remove its neighbours' fragments")
    for owner in dict.fromkeys(slots[slot][0] for slot in built):
        atoms = {slots[slot][1]: place for slot, place in built.items() if slots[slot][0] is owner}
        if was_there if owner is residue else owner.atoms:
            changes.add("built missing atoms", f"{owner.label} ({' '.join(atoms)})")
        owner.atoms |= atoms


def complete_chains(residues: list[Residue], obstacles: Obstacles, changes: Changes) -> None:
    """Build what is missing. Fragments, and residues that bridge a gap, come last."""
    for residue in sorted(residues, key=lambda one: (not _is_anchored(one), not one.atoms)):
        if residue.kind not in CAPS:
            _complete(residue, obstacles, changes)
    for residue in residues:
        order = [name for name in own_atoms(residue.kind) if name in residue.atoms]
        residue.atoms = {name: residue.atoms[name] for name in order}
        residue.elements = {name: name[0] for name in order}
