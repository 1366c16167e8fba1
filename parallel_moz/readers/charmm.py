"""CHARMM psf files with their parameter files, through ParmEd."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from parallel_moz.chemistry.elements import guess_atomic_numbers
from parallel_moz.readers.guard import damaged, limit_atoms, parsing, plain_copy
from parallel_moz.readers.structure import read_structure
from parallel_moz.readers.topology import Topology
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import read_text

_KIND = "a CHARMM parameter file"
_READERS = ("read_topology_file", "read_parameter_file", "read_stream_file")


def _stage(text: str) -> int:
    """An index of `_READERS`. Types must be declared before they get parameters."""
    if re.search(r"(?im)^\s*read\s+(rtf|para)", text):
        return 2
    return int(bool(re.search(r"(?im)^\s*(NONB|NBON|NBFIX)", text)))


def _read_parameters(paths: Sequence[Path], types: set[str]) -> Any:
    from parmed import AtomType
    from parmed.charmm import CharmmParameterSet

    parameters = CharmmParameterSet()
    texts = {path: read_text(path, "replace") for path in paths}
    # ParmEd drops the terms that follow an undeclared type, as when no .rtf file is given.
    for text in texts.values():
        block = re.findall(r"(?ims)^\s*NONB.*?^\s*(?:END|NBFIX|HBOND)", text)
        for name in types.union(re.findall(r"(?m)^\s*([^\s!]+)", "".join(block).upper())):
            parameters.atom_types_str[name] = AtomType(name, None, 0.0, 0)
    for path in sorted(texts, key=lambda path: _stage(texts[path])):
        words = re.sub(r"!.*", "", texts[path]).upper().split()
        if not words or words[-1] not in ("END", "RETURN", "STOP", "ENDIF"):
            raise damaged(path, _KIND, "its last word is not END")
        with parsing(path, _KIND), plain_copy(texts[path], ".txt") as copy:
            getattr(parameters, _READERS[_stage(texts[path])])(copy)
    return parameters


def read_charmm(path: Path, parameter_files: Sequence[Path]) -> Topology:
    """The atoms of a psf file. Bonded parameters are not needed."""
    from parmed.charmm import CharmmPsfFile

    if not parameter_files:
        raise InputError(
            f"{path} has no Lennard-Jones terms: name its .prm, .rtf or .str files "
            "with --parameters"
        )
    text = read_text(path, "replace")
    if "DRUDE" in text.partition("\n")[0].upper():
        raise InputError(f"{path} is a Drude model: use a point-charge force field")
    if declared := re.search(r"(?m)^ *(\d{1,18}) +!NATOM", text):
        limit_atoms(int(declared[1]), path)
    if "!NIMPHI" not in text:
        raise damaged(path, "a psf file", "it has no NIMPHI section")
    with parsing(path, "a psf file"), plain_copy(text, ".psf") as copy:
        structure = CharmmPsfFile(copy)
    atoms = structure.atoms
    parameters = _read_parameters(parameter_files, {str(atom.type).upper() for atom in atoms})
    numbers = guess_atomic_numbers([atom.name for atom in atoms], [atom.mass for atom in atoms])
    for atom, number in zip(atoms, numbers, strict=True):
        kind = parameters.atom_types_int.get(atom.type)
        kind = parameters.atom_types_str[kind.name if kind else str(atom.type).upper()]
        if kind.epsilon is None:
            raise InputError(
                f"{path}: no parameter file gives Lennard-Jones terms for type {atom.type} "
                f"(atom {atom.idx + 1}): add the file that does to --parameters"
            )
        atom.atom_type, atom.atomic_number = kind, number
    structure.combining_rule = parameters.combining_rule
    return read_structure(structure, path, parameters.nbfix_types)
