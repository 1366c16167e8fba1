"""Force fields' names for protonation states, and the bonds between residues."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from parallel_moz.chemistry.elements import is_metal
from parallel_moz.chemistry.skeleton import Skeleton
from parallel_moz.solute.unit_cell import lattice_part


class State(NamedTuple):
    """A standard residue, and those of its `TITRATABLE` hydrogens that it has."""

    residue: str
    hydrogens: frozenset[str]


#: Each residue's hydrogens that come and go, with the atoms that bear them.
TITRATABLE = {
    "ARG": {"HH22": "NH2"},
    "ASP": {"HD2": "OD2"},
    "CYS": {"HG": "SG"},
    "GLU": {"HE2": "OE2"},
    "HIS": {"HD1": "ND1", "HE2": "NE2"},
    "LYS": {"HZ1": "NZ"},
    "TYR": {"HH": "OH"},
}
_NAMES = {
    "ARN AR0 ARGN": ("ARG",),
    "ASH ASPP ASPH": ("ASP", "HD2"),
    "CYM CYX CYS2": ("CYS",),
    "CYSH": ("CYS", "HG"),
    "GLH GLUP GLUH": ("GLU", "HE2"),
    "HID HSD HISD HISA": ("HIS", "HD1"),
    "HIE HSE HISE HISB": ("HIS", "HE2"),
    "HIP HSP HISH HISP HIH HSH": ("HIS", "HD1", "HE2"),
    "LYN LSN LYSN": ("LYS",),
    "LYSH LYP": ("LYS", "HZ1"),
    "TYM": ("TYR",),
}
#: By the names of Amber, CHARMM and GROMACS.
STATES = {
    name: State(residue, frozenset(hydrogens))
    for names, (residue, *hydrogens) in _NAMES.items()
    for name in names.split()
}
DISULFIDE_NAMES = ("CYX", "CYS2")
_WATERS = ("TIP4", "TIP5", "TP4", "TP5", "T3P", "T4E", "T5P", "OPC", "SPCE")
LONGEST_DISULFIDE, _LONGEST_LINK = 3.0, 2.0  # Å


def _standard_name(residue: Any) -> str:
    """HSE is also homoserine, which lacks histidine's nitrogens."""
    state, names = STATES.get(residue.name), {atom.name for atom in residue.atoms()}
    if state and names.issuperset(TITRATABLE[state.residue].values()):
        return state.residue
    return "HOH" if residue.name in _WATERS and len(names) <= 5 else residue.name


def with_standard_names(topology: Any) -> Any:
    """An OpenMM Topology in which the residues that OpenMM knows by another name have bonds."""
    from openmm import Vec3, app, unit

    if all(_standard_name(residue) == residue.name for residue in topology.residues()):
        return topology
    copy = app.Modeller(app.Topology(), [] * unit.nanometer)
    copy.add(topology, [Vec3(0, 0, 0)] * topology.getNumAtoms() * unit.nanometer)
    app.PDBFile._loadNameReplacementTables()
    for residue in copy.topology.residues():
        if (name := _standard_name(residue)) != residue.name:
            residue.name = name
            for atom in residue.atoms():
                atom.name = app.PDBFile._atomNameReplacements[name].get(atom.name, atom.name)
    copy.topology.createStandardBonds()
    return copy.topology


def is_standard(skeleton: Skeleton) -> np.ndarray:
    """For each residue, whether it is water, a usual amino acid or cap, or a usual nucleotide."""
    from openmm import app

    return np.isin(skeleton.residue_names, [*app.PDBFile._standardResidues, "ACE", "NME", "NH2"])


def _distances(arms: np.ndarray, vectors: np.ndarray | None) -> np.ndarray:
    return np.linalg.norm(arms if vectors is None else arms - lattice_part(arms, vectors), axis=-1)


def _disulfides(skeleton: Skeleton, positions: np.ndarray, vectors: np.ndarray | None) -> list:
    """OpenMM finds none in an mmCIF file, under another name, or across a cell's face."""
    free = [
        atoms["SG"]
        for residue, atoms in enumerate(skeleton.members)
        if skeleton.residue_names[residue] == "CYS" and "SG" in atoms
        if len(skeleton.partners[atoms["SG"]]) == 1
        if skeleton.given_name(residue) not in ("CYM", "CYSH")
    ]
    gaps = _distances(positions[free, None] - positions[free], vectors)
    near = np.argwhere(np.triu(gaps < LONGEST_DISULFIDE, 1)).tolist()
    pairs: list[list[int]] = []
    for first, second in sorted(near, key=lambda pair: gaps[tuple(pair)]):
        if not any(free[first] in pair or free[second] in pair for pair in pairs):
            pairs.append([free[first], free[second]])
    return pairs


def with_sound_links(
    skeleton: Skeleton, positions: np.ndarray, vectors: np.ndarray | None
) -> Skeleton:
    """With disulfides, and without bonds from amino acids to metals or across a missing TER."""
    bonds, names, residues = skeleton.bonds, skeleton.names, skeleton.residues
    is_amino_acid = np.isin(skeleton.residue_names, list(TITRATABLE))[residues]
    is_ligation = (is_amino_acid[bonds] & is_metal(skeleton.atomic_numbers)[bonds[:, ::-1]]).any(1)
    is_renamed = np.array([label.split()[0] in STATES for label in skeleton.labels])[residues]
    is_false = is_ligation & is_renamed[bonds].any(axis=1)
    is_long = _distances(positions[bonds[:, 0]] - positions[bonds[:, 1]], vectors) > _LONGEST_LINK
    for bond in np.flatnonzero(is_long & (residues[bonds[:, 0]] != residues[bonds[:, 1]])):
        before, after = sorted(bonds[bond])
        has_ended = not {"OXT", "HO3'"}.isdisjoint(skeleton.members[residues[before]])
        has_ended |= skeleton.residue_names[residues[before]] == "NME"
        is_false[bond] |= has_ended and names[after] in ("N", "P")
    skeleton = replace(skeleton, bonds=bonds[~is_false])
    added = np.array(_disulfides(skeleton, positions, vectors), int).reshape(-1, 2)
    return replace(skeleton, bonds=np.vstack([skeleton.bonds, added]))
