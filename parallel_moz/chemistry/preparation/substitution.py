"""Each residue of a chain keeps those of its atoms that its standard residue has."""

from __future__ import annotations

from collections import Counter

import numpy as np

from parallel_moz.chemistry.preparation.model import Changes, Residue, distance
from parallel_moz.chemistry.preparation.polymers import present_names
from parallel_moz.chemistry.preparation.shapes import (
    AMINO_ACIDS,
    CAPS,
    NUCLEOTIDES,
    own_atoms,
    shape_of,
)

#: The atoms of a modified residue that take another name, where they stand.
_STAND_INS = {
    "MSE": {"SE": "SD"},
    "SEC": {"SE": "SG"},
    "PSU": {"C5": "N1", "C4": "C2", "O4": "O2", "C2": "C4", "O2": "O4", "N1": "C5"},
    "ASX": {"XD1": "OD1", "XD2": "ND2"},
    "GLX": {"XE1": "OE1", "XE2": "NE2"},
}
_BOND, _LONGEST_BOND = 1.9, 2.4  # Å
#: In Å, between atoms with no bond. A modified residue may have a bond that its parent lacks.
_NEAREST, _NEAREST_IF_MODIFIED = 1.0, 1.75


def _candidates(residue: Residue) -> dict[str, np.ndarray]:
    """By the standard residue's names. An atom of another name may stand where one is missing."""
    stand_ins = _STAND_INS.get(residue.name, {})
    atoms = {stand_ins.get(name, name): place for name, place in present_names(residue).items()}
    if residue.is_modified and residue.kind in AMINO_ACIDS:
        shape = shape_of(residue.kind, True)
        for atom, name in enumerate(shape.names):
            if name in atoms or name[0] == "-" or name == "OXT":
                continue
            partners = [shape.names[one] for one in shape.partners[atom]]
            fitting = (
                other
                for other in atoms
                if other not in shape.index and residue.elements.get(other) == name[0]
                if any(
                    distance(atoms[other], atoms[one]) < _BOND for one in partners if one in atoms
                )
            )
            if other := next(fitting, None):
                atoms[name] = atoms.pop(other)
    return atoms


def _sound_atoms(residue: Residue) -> dict[str, np.ndarray]:
    """From the backbone outwards, the atoms that are where their names say."""
    given = _candidates(residue)
    if residue.kind in CAPS:
        return {name: given[name] for name in CAPS[residue.kind] if name in given}
    shape = shape_of(residue.kind, True)
    depth = shape.steps[shape.index["C4'" if residue.kind in NUCLEOTIDES else "CA"]]
    nearest = _NEAREST_IF_MODIFIED if residue.is_modified else _NEAREST
    barred = {"OXT"} if residue.after else set()
    barred |= {"OP3"} if residue.before else set()
    kept: list[int] = []
    lost: list[int] = []
    for atom in np.argsort(depth, kind="stable").tolist():
        if (name := shape.names[atom]) not in given or name in barred:
            continue
        gaps = np.array([distance(given[name], given[shape.names[one]]) for one in kept])
        is_bond = shape.steps[atom, kept] == 1
        is_sound = (gaps[is_bond] < _LONGEST_BOND).all() and (gaps[~is_bond] > nearest).all()
        is_cut_off = not is_bond.any() and (shape.steps[atom, lost] == 1).any()
        is_sound &= not is_cut_off and (gaps > _NEAREST / 1.25).all()
        (kept if is_sound else lost).append(atom)
    return {shape.names[atom]: given[shape.names[atom]] for atom in sorted(kept)}


def unlike_their_parents(residues: list[Residue]) -> set[str]:
    """The chains in which most residues would lose atoms, and so become another molecule."""
    sizes = Counter(one.chain for one in residues if one.kind not in CAPS)
    changed = Counter(
        one.chain
        for one in residues
        if one.name != "UNK" and one.is_modified
        if not _candidates(one).keys() <= {*own_atoms(one.kind)}
    )
    return {chain for chain, count in changed.items() if count > sizes[chain] / 2}


def standardise(residue: Residue, changes: Changes) -> list[np.ndarray]:
    """Rename the residue's atoms and drop the rest. Returns the positions of those dropped."""
    atoms = _sound_atoms(residue)
    dropped = {
        name: place
        for name, place in residue.atoms.items()
        if not any(place is other for other in atoms.values())
    }
    if residue.is_modified:
        without = f" (without {' '.join(dropped)})" * bool(dropped)
        topic = "replaced modified residues by standard ones"
        changes.add(topic, f"{residue.label} by {residue.kind}{without}")
    elif dropped:
        topic = "dropped atoms that their residue cannot have where they are"
        changes.add(topic, f"{residue.label} ({' '.join(dropped)})")
    residue.atoms, residue.elements = atoms, {name: name[0] for name in atoms}
    return list(dropped.values())
