"""From a whole system to its solute, frame by frame."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from parallel_moz.readers import checks, remarks
from parallel_moz.readers.bond_checks import BondCheck, check_elements
from parallel_moz.readers.cross_terms import cross_terms
from parallel_moz.readers.pair_terms import honour_water_pairs
from parallel_moz.readers.selection import default_solute, masked, residue_list
from parallel_moz.readers.sources import Reading, Source
from parallel_moz.readers.topology import Frame
from parallel_moz.solute.model import Solute
from parallel_moz.solute.unit_cell import make_whole, real_cell
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import one_line

_LOG = logging.getLogger("parallel_moz")
_NOT_LENNARD_JONES = (
    "has a repulsion without dispersion, or the reverse, which no sigma and epsilon describe: "
    "give it both terms or neither"
)


class Extraction:
    """The atoms are chosen once, in frame `first`. `ligand` is a mask of atoms that must stay."""

    def __init__(
        self, source: Source, reading: Reading, first: int, ligand: str | None = None
    ) -> None:
        self._source, self._reading = source, reading
        self._notes: list[str] = []
        system, frame = source.system, self._frame(first)
        self._first = first, frame
        system.adopt_residue_numbers(frame.residues)
        if reading.select is None:
            kept = default_solute(system, frame, source.topology)
        else:
            kept = masked(system, frame, reading.select)
        marked = masked(system, frame, ligand) if ligand else np.zeros(len(system), bool)
        self._kept = kept = kept | marked
        #: The ligand's atoms among the solute's.
        self.ligand = marked[kept]
        inner = kept[system.bonds].all(axis=1)
        self._bonds = (np.cumsum(kept) - 1)[system.bonds[inner]]
        adjusted = honour_water_pairs(system) & kept
        self._solute = self._build(frame)
        known = np.full(len(inner), np.nan) if system.bond_lengths is None else system.bond_lengths
        self._bond_check = BondCheck(self._solute, self._bonds, known[inner])
        self._is_strained = False
        #: What acts between the ligand and the rest.
        self.cross_terms = cross_terms(system, kept, self.ligand) if ligand else None
        self._describe(frame, marked, adjusted)

    def _place(self, index: int) -> str:
        return self._source.coordinates + f", frame {index + 1}" * (self._source.frames.length > 1)

    def _frame(self, index: int) -> Frame:
        source, frame = self._source, self._source.frames.read(index)
        if frame.positions.shape != (len(source.system), 3):
            raise InputError(
                f"{source.topology} has {len(source.system)} atoms, but {self._place(index)} has "
                f"{len(frame.positions)}: use files that were written together"
            )
        checks.check_positions(frame.positions, source.system.names, self._place(index))
        return frame._replace(cell=real_cell(frame.cell))

    def _build(self, frame: Frame) -> Solute:
        source, system, kept = self._source, self._source.system, self._kept
        labels = system.labels()
        unusable = np.isnan(system.sigma) & (system.pair_terms is not None)
        for reason, atoms in (system.objections | {_NOT_LENNARD_JONES: unusable}).items():
            for atom in np.flatnonzero(atoms & kept)[:1]:
                raise InputError(
                    f"{source.topology}: in {labels[system.residues[atom]]}, "
                    f"atom {atom + 1} ({system.names[atom]}) {reason}"
                )
        has_residues = any(system.residue_names)
        solute = Solute(
            frame.positions[kept],
            system.charges[kept],
            np.where(system.epsilon == 0, 0.0, system.sigma)[kept],
            system.epsilon[kept],
            names=tuple(map(one_line, system.names[kept].tolist())),
            atomic_numbers=system.atomic_numbers[kept],
            name=source.name,
            combining_rule=system.combining_rule,
            polarizability=None if system.polarizability is None else system.polarizability[kept],
            residues=tuple(labels[i] for i in system.residues[kept].tolist() if has_residues),
            preparation=system.preparation,
            mechanics=system.mechanics.of(kept, self._bonds) if system.mechanics else None,
        )
        checks.check_parameters(solute)
        if solute.charges.any() and not solute.epsilon.any():
            raise InputError(
                f"{source.topology} has charges but no Lennard-Jones terms, so the solvent would "
                "collapse on them: give its atoms a sigma and an epsilon"
            )
        if not self._reading.fractional_charge:
            checks.check_net_charge(solute.net_charge, source.topology)
        return solute

    def note(self, text: str, kind: str = "note") -> None:
        """Tell the user once, and keep the text for the solute's notes."""
        if text not in self._notes:
            self._notes.append(text)
            _LOG.warning("%s: %s: %s", kind, self._source.name, one_line(text))

    def _describe(self, frame: Frame, ligand: np.ndarray, adjusted: np.ndarray) -> None:
        system, mask = self._source.system, self._reading.select
        for text in (*system.notes, *remarks.on_selection(system, self._kept, ligand, mask)):
            self.note(text)
        if adjusted.any():
            names = ", ".join(sorted(set(system.names[adjusted].tolist()))[:8])
            self.note(f"sigma and epsilon of {names} follow their pair terms (NBFIX) with water")
        if ligand.any():
            self.note(f"the ligand is {residue_list(system, ligand)}")
            for text in remarks.on_solvent_as_ligand(system, frame, ligand):
                self.note(text, "warning")

    def _check_identities(self, frame: Frame, place: str) -> None:
        system, kept = self._source.system, self._kept
        if len(frame.names):
            named = np.flatnonzero(kept & (system.atomic_numbers > 0) & ~system.is_ion)
            theirs = np.array(frame.names)[named].tolist()
            if not checks.check_order(system.names[named], theirs, place):
                self.note("the coordinates name their atoms otherwise: they are matched by order")
        if len(frame.elements):
            check_elements(self._solute, np.array(frame.elements)[kept].tolist(), place)

    def _check_geometry(self, solute: Solute, vectors: np.ndarray | None, place: str) -> None:
        bonds, periodic = self._bond_check, self._reading.periodic
        lengths = bonds.lengths(solute.positions, vectors if periodic else None)
        is_measured = vectors is not None or not periodic
        is_strict = is_measured and not self._reading.distorted_bonds
        if is_strict:
            bonds.check_gaps(lengths, place)
        checks.check_geometry(solute, self._bonds, place, periodic)
        if is_strict:
            bonds.check(lengths, place)
        if is_measured and not self._is_strained and (worst := bonds.strained(lengths)):
            self._is_strained = True
            self.note(f"in {place}, {worst}")

    def _links(self) -> np.ndarray:
        """The bonds, and a link from each atom that has none to a bonded one of its residue."""
        residues = self._source.system.residues[self._kept]
        is_loose = np.bincount(self._bonds.ravel(), minlength=len(residues)) == 0
        order, loose = np.argsort(is_loose, kind="stable"), np.flatnonzero(is_loose)
        kinds, firsts = np.unique(residues[order], return_index=True)
        anchors = order[firsts][np.searchsorted(kinds, residues[loose])]
        return np.vstack([self._bonds, np.column_stack([loose, anchors])])

    def solute(self, index: int) -> Solute:
        """The solute in one frame, made whole and checked."""
        frame = self._first[1] if index == self._first[0] else self._frame(index)
        positions, vectors, place = frame.positions[self._kept], frame.lattice, self._place(index)
        for text in frame.notes:
            self.note(text)
        self._check_identities(frame, place)
        solute = replace(self._solute, positions=positions, cell=frame.cell)
        if vectors is not None and not self._reading.periodic:
            whole = make_whole(positions, self._links(), vectors)
            if abs(whole - positions).max() > 1e-6:
                self.note("made whole across the periodic boundary")
                solute = solute.moved_to(whole)
        elif vectors is not None and vectors is frame.vectors:
            raise InputError(
                f"{place} has a cell that is turned from the axes, which a periodic solute "
                "cannot have: use frames that were not fitted to a reference"
            )
        self._check_geometry(solute, vectors, place)
        return replace(solute, notes=tuple(self._notes))
