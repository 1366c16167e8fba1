"""A solute's conformers with their populations, as a PDB, SDF or XYZ file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parallel_moz.readers.guard import require_extra
from parallel_moz.solute.model import Solute
from parallel_moz.support.atomic import replacing, require_writable
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import ascii_text


class Conformer(NamedTuple):
    """A typical frame of one conformer, and its probabilities in solution and in vacuum."""

    solute: Solute
    population: float
    vacuum_population: float


def _symbols(solute: Solute) -> list[str]:
    from parmed.periodic_table import Element

    return [Element[number] if number else "X" for number in solute.atomic_numbers]


def _title(index: int, conformer: Conformer, solvent: str) -> str:
    return ascii_text(
        f"conformer {index}: population {conformer.population:.3f} in {solvent}, "
        f"{conformer.vacuum_population:.3f} in vacuum"
    )


def _pdb(conformers: Sequence[Conformer], solvent: str) -> Iterator[str]:
    first = conformers[0].solute
    symbols, labels = _symbols(first), first.residues or ["MOL 1"] * len(first)
    numbers = np.cumsum([a != b for a, b in zip(labels, ["", *labels], strict=False)])
    for index, one in enumerate(conformers, start=1):
        yield f"REMARK   1 {_title(index, one, solvent)}"[:80]
    for index, one in enumerate(conformers, start=1):
        if not -999.9 < one.solute.positions.min() <= one.solute.positions.max() < 9999.9:
            raise InputError("an atom lies beyond the columns of a PDB file: write an .xyz file")
        yield f"MODEL     {index:4d}"
        for atom, (x, y, z) in enumerate(one.solute.positions):
            name, symbol = ascii_text(first.names[atom]), symbols[atom].upper()
            name = name if len(symbol) == 2 or len(name) > 3 else f" {name}"
            yield (
                f"HETATM{atom + 1:5d} {name:<4.4} {ascii_text(labels[atom]).split(' ')[0]:>3.3} A"
                f"{numbers[atom]:4d}    {x:8.3f}{y:8.3f}{z:8.3f}{one.population:6.2f}{0:6.2f}"
                f"{'' if symbol == 'X' else symbol:>12}"
            )
        yield "ENDMDL"
    for start, end in first.mechanics.bonds + 1 if first.mechanics else ():
        yield f"CONECT{start:5d}{end:5d}"
    yield "END"


def _xyz(conformers: Sequence[Conformer], solvent: str) -> Iterator[str]:
    symbols = _symbols(conformers[0].solute)
    for index, one in enumerate(conformers, start=1):
        yield from (str(len(symbols)), _title(index, one, solvent))
        for symbol, (x, y, z) in zip(symbols, one.solute.positions, strict=True):
            yield f"{symbol:<2} {x:11.4f} {y:11.4f} {z:11.4f}"


def _sdf(conformers: Sequence[Conformer], solvent: str) -> Iterator[str]:
    """A force field has no bond orders, so RDKit finds them from the geometry."""
    require_extra("rdkit", "ligand", "an SDF file")
    from rdkit import Chem

    from parallel_moz.chemistry.ligands.perception import molecule_from_geometry

    first = conformers[0].solute
    is_atom, charge = first.atomic_numbers > 0, round(first.net_charge)
    molecule = molecule_from_geometry(
        first.atomic_numbers[is_atom], first.positions[is_atom], charge
    )
    molecule.SetProp("_Name", ascii_text(first.name)[:80])
    for one in conformers:
        molecule.GetConformer().SetPositions(one.solute.positions[is_atom])
        yield Chem.MolToMolBlock(molecule).rstrip("\n")
        yield f"> <population>\n{one.population:.4f}\n"
        yield f"> <vacuum_population>\n{one.vacuum_population:.4f}\n"
        yield f"> <solvent>\n{ascii_text(solvent)}\n\n$$$$"


_WRITERS = {".pdb": _pdb, ".sdf": _sdf, ".xyz": _xyz}


def _text(path: str | Path, conformers: Sequence[Conformer], solvent: str) -> str:
    if (lines := _WRITERS.get(Path(path).suffix.lower())) is None:
        raise InputError(f"cannot tell the format of {path}: end it in .pdb, .sdf or .xyz")
    return "".join(f"{line}\n" for line in lines(conformers, solvent))


def check_conformer_file(path: str | Path, solute: Solute) -> None:
    """Refuse now a file that could not be written after the calculation."""
    require_writable(path, len(_text(path, [Conformer(solute, 1, 1)], "")))


def write_conformers(path: str | Path, conformers: Sequence[Conformer], solvent: str) -> None:
    """One model, record or frame for each conformer, in the format that the suffix names."""
    text = _text(path, conformers, solvent)
    with replacing(path) as partial:
        partial.write_text(text, "ascii")
