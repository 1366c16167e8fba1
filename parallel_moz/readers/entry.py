"""An entry of the Protein Data Bank as residues of heavy atoms, ready for preparation."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from statistics import fmean

import numpy as np

from parallel_moz.chemistry.elements import EXTRA_POINT, atomic_number, initial
from parallel_moz.chemistry.preparation.groups import WATERS
from parallel_moz.chemistry.preparation.model import Changes, Entry, Residue, serial_of
from parallel_moz.readers import mmcif, pdb
from parallel_moz.readers.atom_records import AtomRecord, choose_locations
from parallel_moz.readers.checks import check_positions
from parallel_moz.readers.guard import limit_atoms, parsing
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import one_line, read_text

_ION_NAMES = {"SOD": "NA", "POT": "K", "CLA": "CL", "CAL": "CA", "CES": "CS"}  # CHARMM's


def _element(record: AtomRecord, is_alone: bool) -> str:
    """The file's symbol, or else what the atom's name suggests."""
    name = record.name.upper()
    if record.element.isalpha() and atomic_number(record.element):
        return record.element.upper()
    letters = _ION_NAMES.get(name) or "".join(filter(str.isalpha, name))
    is_whole = is_alone and record.residue.upper().startswith(name[:2]) and len(record.residue) < 4
    if atomic_number(letters) and (is_whole or letters in ("CL", "BR", "FE", "SE", "ZN", "MG")):
        return letters
    return initial(name)


def _residue(records: Sequence[AtomRecord], changes: Changes) -> Residue | None:
    first = records[0]
    residue = Residue(one_line(first.residue), one_line(first.number), one_line(first.chain))
    heavy = []
    for record in records:
        element = _element(record, len(records) == 1)
        is_site = first.residue in WATERS and EXTRA_POINT.fullmatch(record.name)
        if element in ("H", "D") and first.residue not in WATERS:
            changes.add("dropped the hydrogens in the file, to place them afresh")
        elif element in ("H", "D") or is_site:
            continue
        elif record.name in residue.atoms:
            changes.add("dropped atoms that are listed twice", f"{residue.label} ({record.name})")
        else:
            residue.atoms[record.name] = np.array(record.position)
            residue.elements[record.name] = element
            heavy.append(record)
    if not heavy:
        return None
    residue.occupancy = round(fmean(one.occupancy for one in heavy), 3)
    residue.b_factor = round(fmean(one.b_factor for one in heavy), 3)
    residue.is_hetero, residue.has_ter = first.is_hetero, records[-1].has_ter
    return residue


def _with_one_location(records: Sequence[AtomRecord], changes: Changes) -> list[AtomRecord]:
    """The alternatives may be different residues, which share the atoms that have no letter."""
    dropped: set[int] = set()
    names: dict[tuple[str, str, str], str] = {}
    for choice in choose_locations(records):
        dropped.update(choice.dropped)
        chosen = records[choice.kept[0]]
        others = sorted({records[at].residue for at in choice.dropped} - {chosen.residue})
        names |= {(chosen.chain, chosen.number, other): chosen.residue for other in others}
        if chosen.residue not in WATERS:
            item = f"{choice.letter} of {chosen.residue} {chosen.number}"
            item += f" (chain {chosen.chain})" * bool(chosen.chain)
            item += f" in place of {' and '.join(others)}" * bool(others)
            changes.add("took the alternate locations of highest occupancy", one_line(item))
    kept: list[AtomRecord] = []
    for at, one in enumerate(records):
        if at not in dropped:
            name = names.get((one.chain, one.number, one.residue))
            kept.append(one._replace(residue=name) if name else one)
        elif one.has_ter and kept:
            kept[-1] = kept[-1]._replace(has_ter=True)
    return kept


def _residues(records: Sequence[AtomRecord], changes: Changes) -> list[Residue]:
    """Some programs write a residue's hydrogens or OXT after the other residues."""
    residues: list[Residue] = []
    seen: dict[tuple[str, str, str], Residue] = {}
    kept = _with_one_location(records, changes)
    for key, run in groupby(kept, lambda one: (one.chain, one.number, one.residue)):
        if (residue := _residue(list(run), changes)) is None:
            continue
        first = seen.setdefault(key, residue)
        if first.atoms.keys().isdisjoint(residue.atoms):
            first.atoms |= residue.atoms
            first.elements |= residue.elements
        else:
            residues.append(residue)
            seen[key] = residue
    return residues


def read_entry(path: Path, is_cif: bool, model: int | None = None) -> Entry:
    """One model, counted from 1. By default it is the first."""
    text, changes = read_text(path, "replace"), Changes()
    with parsing(path, "an mmCIF file" if is_cif else "a PDB file"):
        file = mmcif.Entry(text) if is_cif else pdb.Entry(text, same_sizes=False)
        number, count = 1 if model is None else model, len(file.models)
        if not (isinstance(number, int) and 1 <= number <= count):
            raise InputError(f"{path} has models 1 to {count}, so model {model} cannot be chosen")
        records, parents, unseen = file.records(number - 1), file.parents(), file.unseen()
    limit_atoms(len(records), path)
    names = np.array([one.name for one in records])
    check_positions(np.array([one.position for one in records]), names, path)
    for note in file.notes:
        changes.add(note)
    if count > 1:
        changes.add(f"took model {number} of {count}" + " (--model chooses)" * (model is None))
    entry = Entry(str(path), _residues(records, changes), parents, changes=changes)
    seen = {(one.chain, one.serial) for one in entry.residues if one.name not in WATERS}
    for name, chain, place in unseen:
        if (chain, serial_of(place)) not in seen:
            entry.unseen.setdefault(chain, {})[serial_of(place)] = name
    return entry
