"""The steps of a preparation, in order. docs/proteins.md gives the rules."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from parallel_moz.chemistry.preparation import groups, polymers
from parallel_moz.chemistry.preparation.assembly import assemble
from parallel_moz.chemistry.preparation.building import Obstacles
from parallel_moz.chemistry.preparation.completion import can_be_built, complete_chains
from parallel_moz.chemistry.preparation.ends import with_ends
from parallel_moz.chemistry.preparation.kept_ligands import KeptLigand, Request, is_meant, keep
from parallel_moz.chemistry.preparation.model import Changes, Entry, Residue, positions_of
from parallel_moz.chemistry.preparation.states import assign_states
from parallel_moz.chemistry.preparation.substitution import standardise, unlike_their_parents
from parallel_moz.chemistry.skeleton import Skeleton
from parallel_moz.support.errors import InputError

_NEAR = 4.5  # Å: a group this close to the chosen chains belongs with them
_SAME_PLACE = 1.0  # Å


class Prepared(NamedTuple):
    """`skeleton` has the chains' `residues` and the ions, and then the `ligands`.

    `record` is for `Solute.preparation`.
    """

    skeleton: Skeleton
    positions: np.ndarray
    residues: list[Residue]
    ligands: list[KeptLigand]
    changes: Changes
    record: dict[str, Any]


def _names(residues: Sequence[Residue]) -> str:
    return ", ".join(dict.fromkeys(one.name for one in residues))


def _chosen_chains(entry: Entry, candidates: list[Residue], chains: Sequence[str]) -> list[Residue]:
    polymers.link(candidates)
    present = list(dict.fromkeys(one.chain for one in candidates if polymers.is_in_chain(one)))
    if not present:
        raise InputError(
            f"{entry.source} has no protein or nucleic acid to prepare, only "
            f"{_names(entry.residues[:20])}: give a small molecule as an SDF file or by --smiles"
        )
    listed = ", ".join(name or "one with no name" for name in present)
    for name in (name for name in chains if name not in present):
        raise InputError(f"{entry.source} has no chain {name}: it has {listed}")
    if others := [name for name in present if chains and name not in chains]:
        entry.changes.add("dropped the chains that were not chosen", *others)
    elif len(present) > 1 and not chains:
        entry.changes.add(f"kept every chain in the file (--chains chooses): {listed}")
    if len(present) > 1:
        for residue in entry.residues:
            residue.suffix = f" (chain {residue.chain})" * bool(residue.chain)
    return [one for one in candidates if one.chain not in others]


def _sorted_out(entry: Entry, chains: Sequence[str]) -> tuple[list[Residue], list[Residue]]:
    """The residues of the chosen chains, linked; and the groups that are in no chain."""
    polymers.assign_kinds(entry.residues, entry.parents)
    candidates = [one for one in entry.residues if one.kind]
    chosen = _chosen_chains(entry, candidates, chains)
    in_chains = {one for one in candidates if polymers.is_in_chain(one)}
    chosen = [one for one in chosen if one in in_chains]
    unlike = unlike_their_parents(chosen)
    if all(one.chain in unlike for one in chosen):
        raise InputError(
            f"{entry.source} consists mostly of modified residues that the force field lacks "
            f"({_names([one for one in chosen if one.is_modified])}), and standard ones in their "
            "place would make another molecule: give a topology that has their parameters"
        )
    in_chains -= {one for one in chosen if one.chain in unlike}
    chosen = polymers.without_overlaps([one for one in chosen if one in in_chains], entry.changes)
    polymers.link(chosen)
    rest = [one for one in entry.residues if one not in in_chains]
    for residue in rest:
        residue.kind = residue.state = ""
    return chosen, rest


def _without_fragments(entry: Entry, residues: list[Residue]) -> list[Residue]:
    kept = residues
    while fragments := {one for one in kept if not can_be_built(one)}:
        for residue in filter(fragments.__contains__, kept):
            entry.changes.add("dropped residues with too few atoms to build on", residue.label)
            if residue.before:
                residue.before.after = None
            if residue.after:
                residue.after.before = None
            entry.unseen.setdefault(residue.chain, {})[residue.serial] = residue.kind
        kept = [one for one in kept if one not in fragments]
    if 2 * len(kept) < len(residues) or not kept:
        raise InputError(
            f"{entry.source} has too few atoms to prepare: {len(residues) - len(kept)} of its "
            f"{len(residues)} residues lack a backbone, as in a trace of CA or P atoms"
        )
    return kept


def _obstacles(solid: list[Residue], waters: list[Residue]) -> Obstacles:
    everything = solid + waters
    numbers = groups.atomic_numbers(everything)
    is_water = np.arange(len(numbers)) >= len(positions_of(solid))
    return Obstacles(positions_of(everything), numbers, is_water)


def _requested(
    entry: Entry, molecules: list[list[Residue]], requests: Sequence[Request], near: groups.Chains
) -> list[tuple[list[Residue], Request]]:
    """The molecules that are to stay. Of alternatives in one place, that is the more occupied."""
    found: list[tuple[list[Residue], Request]] = []
    for request in requests:
        if not (meant := [group for group in molecules if is_meant(group, request)]):
            wanted = (
                f"no ligand {request.name}" if request.name else "no ligand like that of --keep"
            )
            others = _names([one for group in molecules for one in group]) or "none"
            raise InputError(f"{entry.source} has {wanted}: beside its chains it has {others}")
        for group in sorted(meant, key=lambda group: -group[0].occupancy):
            if partner := near.bonded_to(group):
                raise InputError(
                    f"{group[0].label} has a covalent bond to {partner.label}, for which there are "
                    "no parameters: leave it out of --keep, or give a topology of the whole adduct"
                )
            taken = KDTree(positions_of(one for other, _ in found for one in other))
            if taken.query(positions_of(group))[0].min() > _SAME_PLACE:
                found.append((group, request))
            elif all(group is not other for other, _ in found):
                entry.changes.add("dropped ligands that lie on top of a kept one", group[0].label)
                molecules.remove(group)
    return sorted(found, key=lambda pair: molecules.index(pair[0]))


def prepare(
    entry: Entry,
    ph: float,
    chains: Sequence[str],
    requests: Sequence[Request],
    charge_of: groups.IonCharge,
) -> Prepared:
    """Complete the entry's `chains`, or all of them, with the ligands of the `requests`."""
    changes = entry.changes
    residues, rest = _sorted_out(entry, chains)
    dropped = [place for one in residues for place in standardise(one, changes)]
    residues = _without_fragments(entry, residues)
    near = groups.Chains(residues)
    ions = [one for one in rest if groups.is_ion(one)]
    waters = [one for one in rest if groups.is_water(one)]
    molecules = groups.molecules(
        [one for one in rest if not groups.is_ion(one) and not groups.is_water(one)]
    )
    if chains:

        def belongs(group: list[Residue]) -> bool:
            return group[0].chain in chains or near.gap(group) < _NEAR

        ions, waters = ([one for one in kind if belongs([one])] for kind in (ions, waters))
        molecules = list(filter(belongs, molecules))
    hetero = [one for group in molecules for one in group]
    wanted = _requested(entry, molecules, requests, near)
    kept = {one: group[0] for group, _ in wanted for one in group}
    if waters:
        changes.add(f"dropped {len(waters)} crystal waters, whose positions the result keeps")
    groups.note_dropped([group for group in molecules if group[0] not in kept], near, changes)
    gone = np.reshape([*dropped, *positions_of(one for one in hetero if one not in kept)], (-1, 3))
    holders = [*residues, *filter(kept.__contains__, hetero)]
    metals = groups.bound_ions(ions, holders, charge_of, changes)
    # A side chain must not grow into a pocket, even if the ligand there is dropped.
    solid = [one for one in hetero if one in kept or not near.bonded_to([one])]
    obstacles = _obstacles(residues + metals + solid, waters)
    residues = with_ends(residues, entry, gone)
    complete_chains(residues, obstacles, changes)
    ligands = [keep(group, request, obstacles, changes) for group, request in wanted]
    states = assign_states(residues, metals, [one.residue for one in ligands], ph, changes)
    skeleton, positions = assemble(residues + metals, ligands, *states, changes)
    record = {
        "ph": ph,
        "waters": list(map(groups.describe_water, waters)),
        "ligands": [groups.describe_ligand(one, kept.get(one)) for one in hetero],
    }
    return Prepared(skeleton, positions, residues + metals, ligands, changes, record)
