"""From complete residues to one skeleton, with its hydrogens."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from parallel_moz.chemistry.elements import atomic_number, is_metal
from parallel_moz.chemistry.hydrogens import hydrogen_directions
from parallel_moz.chemistry.preparation.kept_ligands import KeptLigand
from parallel_moz.chemistry.preparation.model import Changes, Residue
from parallel_moz.chemistry.preparation.network import part_hydrogens, turn_polar_hydrogens
from parallel_moz.chemistry.preparation.polymers import link_names
from parallel_moz.chemistry.preparation.shapes import CAPS, shape_of
from parallel_moz.chemistry.protonation import Protonation
from parallel_moz.chemistry.skeleton import Skeleton

_CAP_BONDS = {"ACE": [("CH3", "C"), ("C", "O")], "NME": [("N", "C")], "NH2": []}
#: In Å, by the parent's atomic number, as in the Amber force fields.
_HYDROGEN_BOND_LENGTHS = {6: 1.09, 7: 1.01, 8: 0.96, 16: 1.336}
_AROMATIC_LENGTH = 1.08
_CLASH = 1.85  # Å
#: Names that leave `Protonation` no choice.
_WITH_PROTON = {"CYS": "CYSH", "LYS": "LYSH"}


def _inner_bonds(residue: Residue) -> list[tuple[str, str]]:
    if residue.kind in CAPS or not residue.kind:
        return _CAP_BONDS.get(residue.kind, [])
    shape = shape_of(residue.kind, True)
    pairs = ((shape.names[a], shape.names[b]) for a, b in np.argwhere(np.triu(shape.steps == 1)))
    return [pair for pair in pairs if {*pair} <= residue.atoms.keys()]


def _skeleton(
    residues: list[Residue],
    ligands: Sequence[KeptLigand],
    disulfides: Sequence[tuple[Residue, Residue]],
) -> tuple[Skeleton, np.ndarray]:
    """The heavy atoms of the chains and ions, then the ligands with their hydrogens."""
    rows = [
        (name, atomic_number(one.elements[name]), at, position)
        for at, one in enumerate(residues)
        for name, position in one.atoms.items()
    ]
    index = {(residues[at], name): row for row, (name, _, at, _) in enumerate(rows)}
    bonds = [(index[first, "SG"], index[second, "SG"]) for first, second in disulfides]
    for one in residues:
        bonds += [(index[one, first], index[one, second]) for first, second in _inner_bonds(one)]
        if one.after:
            tail, head = link_names(one)[1] or "", link_names(one.after)[0] or ""
            bonds.append((index[one, tail], index[one.after, head]))
    for at, (_, molecule, names, _) in enumerate(ligands, start=len(residues)):
        ends = ((bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()) for bond in molecule.GetBonds())
        bonds += [(len(rows) + first, len(rows) + second) for first, second in ends]
        atoms = zip(names, molecule.GetAtoms(), molecule.GetConformer().GetPositions(), strict=True)
        rows += [(name, atom.GetAtomicNum(), at, position) for name, atom, position in atoms]
    all_names, numbers, owners, positions = map(np.array, zip(*rows, strict=True))
    kinds = np.array([one.kind for one in residues] + [""] * len(ligands))
    labels = [f"{_WITH_PROTON.get(one.state, one.state)} {one.number}" for one in residues]
    labels += [""] * len(ligands)
    links = np.array(bonds, int).reshape(-1, 2)
    return Skeleton(all_names, numbers, owners, kinds, links, labels), positions


def _clashes(skeleton: Skeleton, positions: np.ndarray, residues: list[Residue]) -> list[str]:
    """The pairs of heavy atoms that are as close as bonded ones, but have no bond."""
    numbers, owners = skeleton.atomic_numbers, skeleton.residues
    heavy = np.flatnonzero((numbers > 1) & ~is_metal(numbers))
    pairs = (heavy[list(pair)] for pair in sorted(KDTree(positions[heavy]).query_pairs(_CLASH)))
    return [
        " and ".join(f"{skeleton.names[one]} of {residues[owners[one]].label}" for one in pair)
        for pair in pairs
        if pair[1] not in skeleton.partners[pair[0]]
    ]


def assemble(
    residues: list[Residue],
    ligands: Sequence[KeptLigand],
    disulfides: Sequence[tuple[Residue, Residue]],
    acid_oxygens: Mapping[Residue, str],
    changes: Changes,
) -> tuple[Skeleton, np.ndarray]:
    """All atoms, with their positions. New ones are rounded to 0.001 Å, as a PDB file has them."""
    bare, given = _skeleton(residues, ligands, disulfides)
    added = Protonation(bare, given, np.ones(len(bare.labels), bool)).added
    for at, (parent, name) in enumerate(added):
        owner = bare.residues[parent]
        if residues[owner] in acid_oxygens and bare.names[parent] in ("OD2", "OE2"):
            added[at] = bare.members[owner][acid_oxygens[residues[owner]]], name
    added += [(atoms["OP3"], "HOP3") for atoms in bare.members[: len(residues)] if "OP3" in atoms]
    skeleton, places = bare.with_hydrogens(added)
    is_new, positions = places < 0, given[np.maximum.accumulate(places)]
    parents = [skeleton.partners[atom][0] for atom in np.flatnonzero(is_new)]
    lengths = [
        _AROMATIC_LENGTH
        if skeleton.atomic_numbers[one] == 6 and len(skeleton.partners[one]) == 3
        else _HYDROGEN_BOND_LENGTHS[skeleton.atomic_numbers[one]]
        for one in parents
    ]
    ways = hydrogen_directions(skeleton, positions, is_new, np.zeros(len(skeleton), bool))
    positions[is_new] += np.array(lengths)[:, None] * ways
    turned, is_hydrogen = turn_polar_hydrogens(skeleton, positions), skeleton.atomic_numbers == 1
    changes.add(f"added {is_hydrogen.sum()} hydrogens")
    if turned:
        changes.add(f"turned {turned} OH, SH and NH3 groups to make hydrogen bonds")
    everything = [*residues, *(one.residue for one in ligands)]
    for pair in _clashes(skeleton, positions, everything):
        changes.add("left atoms that clash, or have a bond that the force field lacks", pair)
    for atom in part_hydrogens(skeleton, positions):
        label = everything[skeleton.residues[atom]].label
        changes.add(
            "bent hydrogens aside where heavy atoms clash", f"{label} ({skeleton.names[atom]})"
        )
    positions[is_hydrogen] = positions[is_hydrogen].round(3)
    return skeleton, positions
