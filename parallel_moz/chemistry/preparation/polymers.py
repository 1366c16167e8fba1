"""Which residues make up the chains, which standard residue each becomes, and how they link."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from parallel_moz.chemistry.preparation.model import Changes, Residue, distance, positions_of
from parallel_moz.chemistry.preparation.shapes import AMINO_ACIDS, CAPS, NUCLEOTIDES, own_atoms
from parallel_moz.chemistry.residues import STATES

#: Where the usual parent would bring a charge that the residue lacks, or is not a standard one.
_PARENTS = {"PCA": "GLN", "SEC": "CYS", "CSD": "CYS", "PYL": "LYS", "PSU": "U"}
_PARENTS |= {"ASX": "ASN", "GLX": "GLN"}
_BACKBONE = ("N", "CA", "C", "O", "P", "O5'", "C5'", "C4'", "C3'", "O3'")
_BONDED, _LINKED, _STRETCHED = 1.8, 2.0, 2.7  # Å
_NEIGHBOURING_CA, _NEIGHBOURING = 4.3, 3.0  # Å
_SAME_PLACE = 0.9  # Å


def _renamed(residue: Residue, kind: str) -> dict[str, str]:
    """Each atom's name in the PDB's present scheme, from the one that it has."""
    from openmm.app import PDBFile

    PDBFile._loadNameReplacementTables()
    aliases = PDBFile._atomNameReplacements.get(kind, {})
    return {old: aliases.get(old, old).replace("*", "'") for old in residue.atoms}


def _standard_kind(residue: Residue) -> str:
    """By the name, in any program's spelling. The PDB gives some of those names to other things."""
    from openmm.app import PDBFile

    PDBFile._loadNameReplacementTables()
    name, known = residue.name, AMINO_ACIDS | NUCLEOTIDES | CAPS.keys()
    if name in known:
        return name
    if len(name) == 4 and name[0] in "NC" and name[1:] in AMINO_ACIDS | STATES.keys():
        name = name[1:]
    kind = STATES[name].residue if name in STATES else PDBFile._residueNameReplacements.get(name)
    kind = kind or {"T": "DT"}.get(name, name)
    if kind not in known or not {*_renamed(residue, kind).values()} <= {*own_atoms(kind), "O2'"}:
        return ""
    residue.state = name if name in STATES else ""
    return kind


def _are_bonded(atoms: Mapping[str, np.ndarray], *names: str) -> bool:
    return all(name in atoms for name in names) and all(
        distance(atoms[first], atoms[second]) < _BONDED for first, second in pairwise(names)
    )


def _nucleotide_parent(atoms: Mapping[str, np.ndarray], listed: str) -> str:
    """The base is the header's, or else the one that the atoms' names suggest."""
    base = listed.removeprefix("D") if listed in NUCLEOTIDES else ""
    if not base and "N9" in atoms:
        base = "A" if "N6" in atoms else "G"
    elif not base and "N1" in atoms:
        base = "C" if "N4" in atoms else "U"
    if "O2'" in atoms:
        return base.replace("T", "U")
    return base and "D" + base.replace("U", "T")


def _parent(residue: Residue, parents: Mapping[str, str]) -> str:
    """The standard residue that a modified one would become, if it has a backbone."""
    from pdbfixer.pdbfixer import substitutions

    name = residue.name
    atoms = {old.replace("*", "'"): place for old, place in residue.atoms.items()}
    choices = (_PARENTS.get(name), parents.get(name), substitutions.get(name))
    listed = next((one for one in choices if one in AMINO_ACIDS | NUCLEOTIDES), "")
    if _are_bonded(atoms, "C5'", "C4'", "C3'"):
        return _nucleotide_parent(atoms, listed)
    is_partial = "C" not in atoms or "N" not in atoms
    if listed in AMINO_ACIDS and "CA" in atoms and is_partial:
        return listed
    if _are_bonded(atoms, "N", "CA", "C") or (name == "UNK" and "CA" in atoms):
        return listed if listed in AMINO_ACIDS else "ALA" if "CB" in atoms else "GLY"
    return ""


def assign_kinds(residues: list[Residue], parents: Mapping[str, str]) -> None:
    """Give a `kind` to whatever could be part of a chain."""
    for residue in residues:
        kind = _standard_kind(residue)
        residue.kind, residue.is_modified = kind or _parent(residue, parents), not kind
    with_ribose = {one.chain for one in residues if one.kind and {"O2'", "O2*"} & one.atoms.keys()}
    for residue in residues:  # old entries name DNA's residues as RNA's
        if residue.kind in ("A", "C", "G") and residue.chain not in with_ribose:
            residue.kind = "D" + residue.kind


def present_names(residue: Residue) -> dict[str, np.ndarray]:
    """The atoms of a chain's residue, under the PDB's present names."""
    return {new: residue.atoms[old] for old, new in _renamed(residue, residue.kind).items()}


def link_names(residue: Residue) -> tuple[str | None, str | None]:
    """The atoms that bond to the residue before and to the one after."""
    if residue.kind in NUCLEOTIDES:
        return "P", "O3'"
    return None if residue.kind == "ACE" else "N", None if residue.kind in ("NME", "NH2") else "C"


def _follows(first: Residue, second: Residue) -> bool:
    """Whether two residues that are next to each other in the file are bonded."""
    tail, head = link_names(first)[1], link_names(second)[0]
    if (tail, head) not in (("C", "N"), ("O3'", "P")):
        return False
    ours, theirs = present_names(first), present_names(second)
    is_next = first.chain == second.chain and second.serial - first.serial in (0, 1)
    if tail in ours and head in theirs:
        may_stretch = is_next and not first.has_ter and "OXT" not in ours
        return distance(ours[tail], theirs[head]) < (_STRETCHED if may_stretch else _LINKED)
    if not is_next or first.has_ter or "OXT" in ours or (first.is_hetero and second.is_hetero):
        return False
    if "CA" in ours and "CA" in theirs:
        return distance(ours["CA"], theirs["CA"]) < _NEIGHBOURING_CA
    ends = [[atoms[name] for name in _BACKBONE if name in atoms] for atoms in (ours, theirs)]
    return any(distance(a, b) < _NEIGHBOURING for a in ends[0] for b in ends[1])


def link(residues: list[Residue]) -> None:
    """Set `before` and `after` by distances, so that numbers do not matter and rings close."""
    for residue in residues:
        residue.before = residue.after = None
    for first, second in pairwise(residues):
        if _follows(first, second):
            first.join(second)
    heads = [(one, present_names(one).get(link_names(one)[0] or "")) for one in residues]
    free = [(one, place) for one, place in heads if place is not None and not one.before]
    tree = KDTree(np.reshape([place for _, place in free], (-1, 3)))
    for first in (one for one in residues if not one.after):
        tail = present_names(first).get(link_names(first)[1] or "")
        for at in [] if tail is None else sorted(tree.query_ball_point(tail, _BONDED)):
            second = free[at][0]
            if not (second is first or first.after or second.before) and _follows(first, second):
                first.join(second)


def is_in_chain(residue: Residue) -> bool:
    """A cap, a modified residue or a hetero group that is bonded to nothing is a ligand."""
    neighbours = [one for one in (residue.before, residue.after) if one]
    if residue.kind in CAPS:
        return any(one.kind not in CAPS for one in neighbours)
    is_free = residue.is_hetero or residue.is_modified
    return bool(neighbours) or not is_free or (residue.name == "UNK" and not residue.is_hetero)


def without_overlaps(residues: list[Residue], changes: Changes) -> list[Residue]:
    """Where residues or whole chains are alternatives in one place, the more occupied stays."""
    owners = [(at, name) for at, one in enumerate(residues) for name in one.atoms]
    clashing: dict[int, set[str]] = defaultdict(set)
    rivals: dict[str, set[int]] = defaultdict(set)
    for first, second in sorted(KDTree(positions_of(residues)).query_pairs(_SAME_PLACE)):
        if owners[first][0] != owners[second][0]:
            (winner, _), (loser, name) = sorted(
                (owners[first], owners[second]), key=lambda one: -residues[one[0]].occupancy
            )
            clashing[loser].add(name)
            if residues[winner].chain != residues[loser].chain:
                rivals[residues[loser].chain].add(loser)
    sizes = Counter(one.chain for one in residues)
    chains = [chain for chain, lost in rivals.items() if len(lost) > max(sizes[chain] / 2, 1)]
    if chains:
        changes.add("dropped chains that lie on top of another", *chains)
    kept = []
    for at, residue in enumerate(residues):
        names = sorted(clashing.get(at, ()))
        if residue.chain in chains:
            continue
        if any(name in _BACKBONE for name in names):
            changes.add("dropped residues that lie on top of another", residue.label)
            continue
        if names:
            topic = "dropped atoms that lie on top of another residue's"
            changes.add(topic, f"{residue.label} ({' '.join(names)})")
            residue.atoms = {k: v for k, v in residue.atoms.items() if k not in names}
        kept.append(residue)
    return kept
