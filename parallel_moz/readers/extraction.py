"""From a whole system to its solute, frame by frame."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from parallel_moz.readers import checks
from parallel_moz.readers.pair_terms import honour_water_pairs
from parallel_moz.readers.selection import default_solute, masked, residue_counts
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
        if reading.select is None:
            kept = default_solute(system, frame, source.topology)
        else:
            kept = masked(system, frame, reading.select)
        marked = masked(system, frame, ligand) if ligand else np.zeros(len(system), bool)
        self._kept = kept = kept | marked
        #: The ligand's atoms among the solute's.
        self.ligand = marked[kept]
        self._bonds = (np.cumsum(kept) - 1)[system.bonds[kept[system.bonds].all(axis=1)]]
        adjusted = honour_water_pairs(system) & kept
        self._solute = self._build(frame)
        self._describe(frame, adjusted)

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
        unusable = np.isnan(system.sigma) & (system.pair_terms is not None)
        for reason, atoms in (system.objections | {_NOT_LENNARD_JONES: unusable}).items():
            for atom in np.flatnonzero(atoms & kept)[:1]:
                raise InputError(
                    f"{source.topology}: atom {atom + 1} ({system.names[atom]}) {reason}"
                )
        labels = system.labels()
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

    def _note(self, text: str) -> None:
        if text not in self._notes:
            self._notes.append(text)
            _LOG.warning("note: %s: %s", self._source.name, one_line(text))

    def _describe(self, frame: Frame, adjusted: np.ndarray) -> None:
        system, kept = self._source.system, self._kept
        for text in system.notes:
            self._note(text)
        if self._reading.select is None and not kept.all():
            self._note(f"stripped {residue_counts(system, ~kept)} (--select chooses other atoms)")
        ions = kept & system.is_ion
        ions[kept] &= ~self.ligand
        if self._reading.select is None and ions.any() and not system.is_ion[kept].all():
            self._note(f"kept as bound ions: {residue_counts(system, ions)}")
        if self._reading.select is None and system.is_bonded_water.any():
            bonded = residue_counts(system, system.is_bonded_water)
            self._note(f"kept water that the topology bonds to the solute: {bonded}")
        if cut := int((kept[system.bonds].sum(axis=1) == 1).sum()):
            self._note(f"the selection cuts {cut} of the topology's bonds")
        if (self.ligand[self._bonds].sum(axis=1) == 1).any():
            self._note("the ligand is bonded to the receptor, and that bond is cut without a cap")
        if adjusted.any():
            names = ", ".join(sorted(set(system.names[adjusted].tolist()))[:8])
            self._note(f"sigma and epsilon of {names} follow their pair terms (NBFIX) with water")
        named = np.flatnonzero(kept & (system.atomic_numbers > 0) & ~system.is_ion)
        theirs = (np.array(frame.names) if len(frame.names) else system.names)[named].tolist()
        if not checks.check_order(system.names[named], theirs, self._source.coordinates):
            self._note("the coordinates name their atoms otherwise: they are matched by order")

    def _links(self) -> np.ndarray:
        """The bonds, and a link from each atom that has none to the first of its residue."""
        residues = self._source.system.residues[self._kept]
        _, firsts, which = np.unique(residues, return_index=True, return_inverse=True)
        loose = np.flatnonzero(np.bincount(self._bonds.ravel(), minlength=len(residues)) == 0)
        return np.vstack([self._bonds, np.column_stack([loose, firsts[which[loose]]])])

    def solute(self, index: int) -> Solute:
        """The solute in one frame, made whole and checked."""
        frame = self._first[1] if index == self._first[0] else self._frame(index)
        positions, periodic = frame.positions[self._kept], self._reading.periodic
        solute = replace(self._solute, positions=positions, cell=frame.cell)
        if frame.cell is not None and not periodic:
            whole = make_whole(positions, self._links(), frame.cell)
            if abs(whole - positions).max() > 1e-6:
                self._note("made whole across the periodic boundary")
                solute = solute.moved_to(whole)
        checks.check_geometry(solute, self._bonds, self._place(index), periodic)
        return replace(solute, notes=tuple(self._notes))
