"""CHARMM psf files, through ParmEd, with their parameter files."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.chemistry.elements import guess_atomic_numbers
from parallel_moz.readers import bonded
from parallel_moz.readers.charmm_parameters import Parameters, last_of
from parallel_moz.readers.guard import limit_atoms, parsing, plain_copy, truncated
from parallel_moz.readers.structure import read_structure
from parallel_moz.readers.topology import Topology
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import read_text

_SAME_MASS = 0.01  # daltons
_WATER_TYPES = ("OT", "HT")
_NAME_THE_TYPES = (
    "give only the files that the psf file was made with, or write it with named types (XPLOR)"
)


def _numbered_type(atom: Any, parameters: Parameters, path: Path, notes: list[str]) -> str:
    """The type that a number stands for. Of several that claim it, the mass must single out one."""
    claims = list(parameters.claims.get(atom.type, {}).values())
    where = f"{path}: type number {atom.type} (atom {atom.idx + 1}, {atom.name})"
    if not claims:
        raise InputError(f"{where} is on no MASS line: add the .rtf file, or {_NAME_THE_TYPES}")
    listed = " and ".join(f"{claim.name} in {claim.line.path}" for claim in claims)
    if len(claims) == 1:
        elements = guess_atomic_numbers([atom.name] * 2, [atom.mass, claims[0].mass])
        if elements[0] != elements[1] and elements.all():
            raise InputError(
                f"{where} has the mass {atom.mass:g}, but is {listed}, of mass "
                f"{claims[0].mass:g}: {_NAME_THE_TYPES}"
            )
        return claims[0].name
    fitting = [claim for claim in claims if abs(claim.mass - atom.mass) < _SAME_MASS]
    if len(fitting) != 1:
        raise InputError(f"{where} is claimed by {listed}: {_NAME_THE_TYPES}")
    notes.append(f"type number {atom.type} is claimed by {listed}: by mass it is {fitting[0].name}")
    return fitting[0].name


def _assign_types(atoms: Sequence[Any], parameters: Parameters, path: Path) -> list[str]:
    """Give each atom its Lennard-Jones terms. Returns notes."""
    from parmed import AtomType

    notes: list[str] = []
    kinds: dict[tuple[Any, float], Any] = {}
    for atom in atoms:
        if (atom.type, atom.mass) not in kinds:
            name = str(atom.type).upper()
            if isinstance(atom.type, int) and not parameters.terms_of(name):
                name = _numbered_type(atom, parameters, path, notes)
            if not (terms := parameters.terms_of(name)):
                raise InputError(
                    f"{path}: no parameter file gives Lennard-Jones terms for type {name} "
                    f"(atom {atom.idx + 1}): add the file that does to --parameters"
                )
            term = last_of(terms, f"type {name}", notes)
            kind = kinds[atom.type, atom.mass] = AtomType(name, None, atom.mass, 0)
            kind.set_lj_params(term.epsilon, term.radius)
        atom.atom_type = kinds[atom.type, atom.mass]
    return notes


def _read_psf(path: Path) -> Any:
    from parmed.charmm import CharmmPsfFile

    text = read_text(path, "replace")
    if "DRUDE" in text.partition("\n")[0].upper():
        raise InputError(f"{path} is a Drude model: use a point-charge force field")
    if declared := re.search(r"(?m)^ *(\d{1,18}) +!NATOM", text):
        limit_atoms(int(declared[1]), path)
    if text.lstrip().startswith("PSF") and not re.search("!N(IMPHI|DON|ACC|NB|GRP)", text):
        raise truncated(path, "it stops before its NIMPHI section")
    with parsing(path, "a psf file"), plain_copy(text, ".psf") as copy:
        return CharmmPsfFile(copy)


def read_charmm(path: Path, parameter_files: Sequence[Path]) -> Topology:
    """The atoms of a psf file. Of two parameter files, the later one counts."""
    if not parameter_files:
        raise InputError(
            f"{path} has no Lennard-Jones terms: name its .prm, .rtf or .str files, "
            "or their folder, with --parameters"
        )
    structure, parameters = _read_psf(path), Parameters(parameter_files)
    atoms = structure.atoms
    if not parameters.terms:
        raise InputError(
            f"no NONBONDED terms are in {', '.join(map(str, parameter_files))}: "
            "add the .prm or .str files to --parameters"
        )
    notes = _assign_types(atoms, parameters, path)
    numbers = guess_atomic_numbers([atom.name for atom in atoms], [atom.mass for atom in atoms])
    for atom, number in zip(atoms, numbers, strict=True):
        atom.atomic_number = number
    names = np.array([atom.atom_type.name for atom in atoms])
    present = {*names.tolist(), *_WATER_TYPES}
    fixes = {}
    for pair, terms in parameters.pairs.items():
        if present.issuperset(pair):
            # Files may differ without harm on a pair that does not act on the solvent.
            rivals = terms[-1:] if set(pair).isdisjoint(_WATER_TYPES) else terms
            fixes[pair] = last_of(rivals, f"the pair {'-'.join(pair)}", notes)[:2]
    structure.combining_rule = "geometric" if parameters.is_geometric else "lorentz"
    system = read_structure(structure, path, fixes)
    if system.pair_terms is not None:
        for name in set(_WATER_TYPES).difference(names.tolist()):
            for term in parameters.terms_of(name)[-1:]:
                system.pair_terms.own[name] = (term.radius * 2 ** (5 / 6), abs(term.epsilon))
    ends = np.sort(names[system.bonds], axis=1).tolist()
    lengths = np.array([parameters.lengths.get(tuple(pair), np.nan) for pair in ends])
    mechanics = bonded.of_charmm(path, parameter_files, names.tolist())
    return replace(system, bond_lengths=lengths, notes=notes, mechanics=mechanics)
