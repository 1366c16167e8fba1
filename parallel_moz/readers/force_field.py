"""A PDB or mmCIF file with a named OpenMM force field.

Residues outside the solute need no template. They stay in the system without parameters, so that
masks and other coordinate files still count them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.chemistry.hydrogens import hydrogen_directions
from parallel_moz.chemistry.protonation import PH, Protonation
from parallel_moz.chemistry.skeleton import Skeleton
from parallel_moz.readers import bonded
from parallel_moz.readers.checks import check_positions
from parallel_moz.readers.guard import parsing
from parallel_moz.readers.openmm_files import Structure, parse_structure, structure_of
from parallel_moz.readers.openmm_objects import read_positions
from parallel_moz.readers.pdb import read_models
from parallel_moz.readers.selection import masked
from parallel_moz.readers.templates import Match, explain, load_force_field, match, water_templates
from parallel_moz.readers.topology import Frame, Frames, Topology
from parallel_moz.solute.unit_cell import make_whole, molecules_of
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import read_text


def open_structure(path: Path, is_cif: bool) -> Any:
    """OpenMM's PDBFile or PDBxFile."""
    text = read_text(path, "replace")
    with parsing(path, "a PDB or mmCIF file"):
        if not is_cif:
            read_models(text)  # for its check of the file's end
        return parse_structure(text, is_cif)


def _without_parameters(skeleton: Skeleton) -> Topology:
    charges, sigma, epsilon = np.zeros((3, len(skeleton)))
    atoms = (skeleton.names, skeleton.atomic_numbers, charges, sigma, epsilon, skeleton.residues)
    return Topology(*atoms, skeleton.residue_names, skeleton.bonds, residue_labels=skeleton.labels)


class _Completion:
    """A structure with the hydrogens that it lacks, if it is to get any."""

    def __init__(self, given: Skeleton, first: Frame, wanted: np.ndarray, hydrogens: bool) -> None:
        self._given, self.wanted = given, wanted
        self.protonation = Protonation(given, self._whole(first), wanted) if hydrogens else None
        self.skeleton, places = given, np.arange(len(given))
        if self.protonation:
            self.skeleton, places = self.protonation.skeleton.with_hydrogens(self.protonation.added)
        self.is_new = places < 0
        #: The given atom that each atom is, or is bonded to.
        self.sources = np.maximum.accumulate(places)

    def _whole(self, frame: Frame) -> np.ndarray:
        vectors, bonds = frame.lattice, self._given.bonds
        return frame.positions if vectors is None else make_whole(frame.positions, bonds, vectors)

    def arms(self, frame: Frame) -> np.ndarray:
        """A unit vector from its parent for each new hydrogen, and zero for the other atoms."""
        arms, is_there = np.zeros((len(self.skeleton), 3)), self.wanted[self.skeleton.residues]
        if self.is_new.any():
            whole = self._whole(frame)[self.sources]
            arms[self.is_new] = hydrogen_directions(self.skeleton, whole, self.is_new, is_there)
        return arms


def _wanted(
    given: Skeleton, first: Frame, hydrogens: bool, select: str | None, ligand: str | None
) -> np.ndarray:
    """The residues that may be in the solute. Masks count the hydrogens that will be added."""
    wanted = np.zeros(len(given.labels), bool)
    if masks := [mask for mask in (select, ligand) if mask]:
        draft = _Completion(given, first, wanted, hydrogens)
        system, frame = _without_parameters(draft.skeleton), Frame(first.positions[draft.sources])
        for mask in masks:
            wanted[system.residues[masked(system, frame, mask)]] = True
    if select is None:
        is_water = _without_parameters(given).is_water
        wanted[given.residues[~is_water | is_water.all()]] = True
    return wanted


def _attempts(skeleton: Skeleton, wanted: np.ndarray) -> Iterator[np.ndarray]:
    """All atoms, then the solute's molecules, then its residues alone."""
    molecules, is_wanted = molecules_of(len(skeleton), skeleton.bonds), wanted[skeleton.residues]
    touched = skeleton.residues[np.isin(molecules, molecules[is_wanted])]
    sets = (np.ones(len(skeleton), bool), np.isin(skeleton.residues, touched), is_wanted)
    yield from {one.sum(): one for one in sets}.values()


def _matched(field: Any, done: _Completion, positions: np.ndarray, source: object) -> Match:
    skeleton = done.skeleton
    is_extra = (skeleton.residue_names == "HOH")[skeleton.residues] & (skeleton.atomic_numbers == 0)
    is_ignored = is_extra & (not any(one.virtualSites for one in water_templates(field)))
    for chosen in _attempts(skeleton, done.wanted):
        try:
            return match(field, skeleton, positions, chosen & ~is_ignored)
        except InputError:
            raise
        except Exception as error:  # OpenMM raises the base class
            failure = error
    reasons = done.protonation.reasons if done.protonation else {}
    cause, cure = explain(failure, field, skeleton, chosen & ~is_ignored, reasons)
    if not done.protonation and not (skeleton.atomic_numbers[chosen] == 1).any():
        cure = "it has no hydrogens, so pass --add-hydrogens"
    raise InputError(f"{source} does not match the force field ({cause}): {cure}") from failure


def _merged(skeleton: Skeleton, found: Match) -> tuple[Topology, np.ndarray, np.ndarray]:
    """The whole system; its rows for the matched atoms; and each row's atom in the skeleton.

    That atom is -1 for a virtual site of the force field.
    """
    atoms, rest = found.atoms, np.flatnonzero(~found.chosen)
    sources = np.r_[np.full(len(atoms), -1), rest]
    is_real = found.chosen & (skeleton.atomic_numbers > 0)
    sources[np.flatnonzero(atoms.atomic_numbers)] = np.flatnonzero(is_real)
    residues = np.unique(skeleton.residues[found.chosen])[atoms.residues]
    residues = np.r_[residues, skeleton.residues[rest]]
    order = np.argsort(residues, kind="stable")
    rows, others = np.split(np.argsort(order), [len(atoms)])

    def joined(values: np.ndarray, filling: Any = 0) -> np.ndarray:
        return np.concatenate([values, np.broadcast_to(filling, len(rest))])[order]

    row_of = np.full(len(skeleton), -1)
    row_of[np.flatnonzero(is_real)], row_of[rest] = rows[atoms.atomic_numbers > 0], others
    loose = row_of[skeleton.bonds[~found.chosen[skeleton.bonds].all(axis=1)]]
    loose = loose[(loose >= 0).all(axis=1)]
    lacks_template = ~np.isin(residues[order], skeleton.residues[found.chosen])
    terms, lengths = atoms.pair_terms, np.asarray(atoms.bond_lengths)
    system = Topology(
        joined(atoms.names, skeleton.names[rest]),
        joined(atoms.atomic_numbers, skeleton.atomic_numbers[rest]),
        joined(atoms.charges),
        joined(atoms.sigma),
        joined(atoms.epsilon),
        residues[order],
        skeleton.residue_names,
        np.vstack([rows[atoms.bonds], loose]),
        combining_rule=atoms.combining_rule,
        pair_terms=terms and replace(terms, types=joined(terms.types, -1)),
        objections={reason: joined(barred, False) for reason, barred in atoms.objections.items()},
        bond_lengths=np.r_[lengths, np.full(len(loose), np.nan)],
        residue_labels=skeleton.labels,
        mechanics=replace(bonded.of_system(found.system), particles=order),
    )
    system.objections["has no parameters, as its residue was not selected"] = lacks_template
    return system, rows, sources[order]


def _notes(done: _Completion, system: Topology) -> list[str]:
    notes, skeleton = [], done.skeleton
    if added := int((done.is_new & done.wanted[skeleton.residues]).sum()):
        notes.append(f"added {added} hydrogens, for pH {PH:g}")
    if (added := len(system) - len(skeleton)) > 0:
        notes.append(f"added {added} virtual sites")
    return notes + (done.protonation.notes if done.protonation else [])


def apply_force_field(
    holder: Any,
    names: Sequence[str],
    hydrogens: bool,
    source: object,
    select: str | None = "all",
    ligand: str | None = None,
) -> Topology:
    """The atoms of a Structure, PDBFile, PDBxFile or Modeller, with their virtual sites.

    Only the atoms of the masks must fit the force field. With `select` None, that is all but water.
    """
    field = load_force_field(names)
    given, models = holder if isinstance(holder, Structure) else structure_of(holder)
    first = models.read(0)
    check_positions(first.positions, given.names, source)
    done = _Completion(given, first, _wanted(given, first, hydrogens, select, ligand), hydrogens)
    first_arms = done.arms(first)
    found = _matched(field, done, first.positions[done.sources] + first_arms, source)
    system, rows, sources = _merged(done.skeleton, found)
    system.notes = _notes(done, system)
    reach = np.ones(len(system))  # of a hydrogen's one bond
    reach[system.bonds] = np.nan_to_num(np.asarray(system.bond_lengths), nan=1.0)[:, None]

    def read(index: int) -> Frame:
        frame = models.read(index)
        arms = done.arms(frame) if index else first_arms
        positions = frame.positions[done.sources][sources]
        is_new = done.is_new[sources] & (sources >= 0)
        positions[is_new] += (reach[:, None] * arms[sources])[is_new]
        positions[rows] = read_positions(positions[rows], found.system).positions
        return frame._replace(positions=positions)

    system.frames = Frames(models.length, read)
    return system
