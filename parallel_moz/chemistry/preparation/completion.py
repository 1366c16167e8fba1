"""The heavy atoms that the residues of the chains lack."""

from __future__ import annotations

from parallel_moz.chemistry.preparation.building import Obstacles, build
from parallel_moz.chemistry.preparation.model import Changes, Residue
from parallel_moz.chemistry.preparation.shapes import (
    AMINO_ACIDS,
    CAPS,
    NUCLEOTIDES,
    PHOSPHATE,
    own_atoms,
    shape_of,
)
from parallel_moz.support.errors import InputError

_BEFORE, _AFTER = {"CA": "-CA", "C": "-C", "O": "-O"}, {"N": "+N", "CA": "+CA"}


def is_anchored(residue: Residue) -> bool:
    """Whether three of its atoms are bonded in a row, which fixes a frame for the others."""
    if residue.kind in CAPS:
        return False
    shape = shape_of(residue.kind, True)
    atoms = {shape.index[name] for name in residue.atoms}
    return any(len(atoms.intersection(shape.partners[atom])) > 1 for atom in atoms)


def can_be_built(residue: Residue) -> bool:
    """A fragment of a residue needs a neighbour to grow from."""
    sides = (residue, residue.before, residue.after if residue.kind not in NUCLEOTIDES else None)
    return any(one and is_anchored(one) for one in sides)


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


def _complete(residue: Residue, obstacles: Obstacles, changes: Changes) -> bool:
    slots, was_there = _slots(residue), bool(residue.atoms)
    known = {slot: one.atoms[name] for slot, (one, name) in slots.items() if name in one.atoms}
    wanted = [
        slot
        for slot, (owner, _) in slots.items()
        if slot not in known and (owner is residue or owner.kind in CAPS)
    ]
    if not wanted:
        return True
    shape = shape_of(residue.kind, residue.kind in AMINO_ACIDS and not residue.after)
    if (built := build(shape, known, wanted, obstacles)) is None:
        return False
    for owner in dict.fromkeys(slots[slot][0] for slot in built):
        atoms = {slots[slot][1]: place for slot, place in built.items() if slots[slot][0] is owner}
        if was_there if owner is residue else owner.atoms:
            changes.add("built missing atoms", f"{owner.label} ({' '.join(atoms)})")
        owner.atoms |= atoms
    return True


def complete_chains(residues: list[Residue], obstacles: Obstacles, changes: Changes) -> None:
    """Build what is missing, in the residues that have a frame of their own first."""
    waiting = [one for one in residues if one.kind not in CAPS]
    waiting.sort(key=lambda one: not is_anchored(one))
    while waiting:
        failed = [one for one in waiting if not _complete(one, obstacles, changes)]
        if len(failed) == len(waiting):
            raise InputError(
                f"{failed[0].label} has too few atoms to be completed "
                f"({' '.join(failed[0].atoms)}): remove it from the file"
            )
        waiting = failed
    for residue in residues:
        order = [name for name in own_atoms(residue.kind) if name in residue.atoms]
        residue.atoms = {name: residue.atoms[name] for name in order}
        residue.elements = {name: name[0] for name in order}
