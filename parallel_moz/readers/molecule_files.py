"""The records of SDF, MOL, mol2 and SMILES files, and of tables that have a column of SMILES."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from parallel_moz.chemistry.ligands import require_rdkit
from parallel_moz.chemistry.ligands.parameters import about
from parallel_moz.readers import spreadsheet
from parallel_moz.readers.topology import Frame, Frames
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import one_line, read_text

if TYPE_CHECKING:
    from rdkit import Chem

#: The formats whose files hold a chemical structure.
KINDS = ("sdf", "mol2", "smi")
# Headings without their spaces and punctuation, the likeliest first.
_SMILES_HEADINGS = ("smiles", "isomericsmiles", "canonicalsmiles", "smi")
_ID_HEADINGS = (
    "id",
    "(compound|molecule|mol|ligand|cmpd|catalog|zinc|.*chembl)id|cid|idnumber|identifier",
    "name|title",
    "(compound|molecule|mol|ligand|drug|cmpd)(name)?",
)
_SMI_HEADER = r'(?i)\s*(.*[\t,;])?"?((canonical|isomeric).?)?smiles"?[\t,;\n]'
_CHARGE_FIELDS = ("atom.dprop.PartialCharge", "PARTIAL_CHARGES", "partial_charges")


@dataclass(frozen=True)
class Record:
    """One molecule's text, not yet parsed, in one of `KINDS`. `place` says where it stands.

    A record with a `fault` stands for a file that could not be read.
    """

    kind: str
    text: str
    name: str
    place: str
    fault: str = ""

    def molecule(self) -> Chem.Mol:
        """The RDKit molecule, with the hydrogens that the record has."""
        if self.fault:
            raise InputError(self.fault)
        require_rdkit()
        from parallel_moz.chemistry.ligands.molecule import from_smiles, quietly
        from parallel_moz.readers.mol2 import read_mol2

        read = {"smi": from_smiles, "sdf": _read_sdf, "mol2": read_mol2}[self.kind]
        with about(self.place), quietly():
            molecule = read(self.text)
        molecule.SetProp("_Name", self.name)
        return molecule


def _field(text: str, name: str) -> str:
    """The value of one of an SDF record's data fields."""
    found = re.search(rf"(?mi)^>.*<{re.escape(name)}>.*\n((?:.*\S.*\n?)*)", text)
    return found[1].strip() if found else ""


def _read_sdf(text: str) -> Chem.Mol:
    from rdkit import Chem

    from parallel_moz.chemistry.ligands.molecule import sanitized

    block, end, _ = text.partition("\nM  END")
    if not end:
        raise InputError("the record is truncated, as it has no line M  END")
    block = (block + end + "\n").encode("ascii", "replace").decode()
    molecule = Chem.MolFromMolBlock(block, removeHs=False)
    if molecule is None:
        unchecked = Chem.MolFromMolBlock(block, sanitize=False, removeHs=False)
        if unchecked is not None:
            sanitized(unchecked)  # for an error that names the atom
        raise InputError("the record cannot be read as a MOL block: write it again")
    charges = next(filter(None, (_field(text, name).split() for name in _CHARGE_FIELDS)), [])
    if len(charges) == molecule.GetNumAtoms():
        for atom, charge in zip(molecule.GetAtoms(), charges, strict=True):
            atom.SetProp("PartialCharge", charge)
    return molecule


def _sdf_records(text: str, id_field: str | None) -> Iterator[tuple[str, str]]:
    for block in re.split(r"(?m)^\$\$\$\$.*\n?", text):
        lines = block.split("\n")
        # Editors drop an empty title, or add blank lines between records.
        counts = next((n for n, line in enumerate(lines) if re.search(r"\d V[23]000", line)), 3)
        lines = [""] * (3 - counts) + lines[max(counts - 3, 0) :]
        if block.strip():
            yield "\n".join(lines), _field(block, id_field) if id_field else lines[0]


def _mol2_records(text: str) -> Iterator[tuple[str, str]]:
    mark = "@<TRIPOS>MOLECULE"
    for block in text.split(mark)[1:]:
        yield mark + block, "".join(block.split("\n")[1:2]).strip().strip("*")


def _column(headings: list[str], wanted: str | None, usual: tuple[str, ...]) -> int | None:
    def plain(text: str) -> str:
        return re.sub(r"[\W_]", "", text.lower())

    patterns = usual if wanted is None else (re.escape(plain(wanted)),)
    found = (n for p in patterns for n, cell in enumerate(headings) if re.fullmatch(p, plain(cell)))
    return next(found, None)


def _header(text: str, smiles_column: str | None) -> tuple[str, int, list[str], int] | None:
    """The delimiter, and the line, the headings and the SMILES column of a table's header."""
    found, start = {}, "\n".join(text.split("\n", 20)[:20])
    for delimiter in "\t;,":
        for line, cells, is_comment in spreadsheet.rows(start, delimiter):
            column = _column(cells, smiles_column, _SMILES_HEADINGS)
            is_exact = column is not None
            if not (is_exact or is_comment or smiles_column):
                # A title or a file's name may mention SMILES too.
                short = [cell * (len(cell.split()) < 4 and "." not in cell) for cell in cells]
                column = _column(short, None, (".*smiles.*",))
            if column is not None and not (is_comment and len(cells) == 1):
                found[is_exact, len(cells) > 1, -line, len(cells)] = delimiter, line, cells, column
    return found[max(found)] if found else None


def table_records(
    path: Path, smiles_column: str | None = None, id_column: str | None = None
) -> list[Record] | None:
    """The rows of a CSV file, or None if no column is headed SMILES."""
    text = read_text(path)
    try:
        if not (header := _header(text, smiles_column)):
            if smiles_column:
                raise InputError(f"{path} has no column {smiles_column!r}")
            return None
        delimiter, first, headings, column = header
        if len(headings) == 1 and re.match(r"(?i)smiles +\w", headings[0]):
            return _smi_records(path)
        rows = [row for row in spreadsheet.rows(text, delimiter) if row[0] > first]
    except csv.Error as error:
        raise InputError(f"{path} cannot be read as a table ({error})") from error
    ids = _column(headings, id_column, _ID_HEADINGS)
    if ids is None and id_column:
        raise InputError(f"{path} has no column {id_column!r}: it has {', '.join(headings)}")
    if ids is None and column > 0 and "smiles" not in headings[0].lower():
        ids = 0
    records = []
    for line, cells, is_comment in rows:
        if cells == headings or (is_comment and (column == 0 or len(cells) <= column)):
            continue
        cells += [""] * len(headings)
        name = "" if ids is None else one_line(cells[ids])
        records.append(Record("smi", cells[column], name, f"{path}, line {line}"))
    if not records:
        raise InputError(f"{path} holds no molecules")
    return records


def _smi_records(path: Path) -> list[Record]:
    records = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        parts = re.match(r'\s*"?([^\s,;"]+(?: \|[^|]*\|)?)"?[\s,;]*([^\t]*)', line)
        if parts and not parts[1].startswith("#") and parts[1].lower() != "smiles":
            name = one_line(parts[2]).strip().strip('"')
            records.append(Record("smi", parts[1], name, f"{path}, line {number}"))
    return records


def read_records(
    path: Path, kind: str, smiles_column: str | None = None, id_column: str | None = None
) -> list[Record]:
    """Every molecule of a file. Its name is its title, or the SDF field `id_column`, or empty."""
    if kind == "smi":
        is_table = smiles_column or re.match(_SMI_HEADER, read_text(path))
        records = (is_table and table_records(path, smiles_column, id_column)) or _smi_records(path)
    else:
        text = read_text(path, "replace")
        blocks = list(_sdf_records(text, id_column) if kind == "sdf" else _mol2_records(text))
        records = [
            Record(
                kind,
                block,
                one_line(name).strip(),
                f"{path}" + f", molecule {n}" * (len(blocks) > 1),
            )
            for n, (block, name) in enumerate(blocks, start=1)
        ]
    if not records:
        raise InputError(f"{path} holds no molecules")
    if id_column and not any(record.name for record in records):
        raise InputError(f"no molecule of {path} has the field {id_column!r}")
    return records


def molecule_frames(path: Path, kind: str) -> Frames:
    """The poses of an SDF file, as coordinates for a topology that is given with it."""
    records = read_records(path, kind)

    def read(index: int) -> Frame:
        molecule = records[index].molecule()
        from parallel_moz.chemistry.ligands.geometry import has_geometry

        if not has_geometry(molecule):
            raise InputError(f"{records[index].place} has no 3D coordinates")
        elements = [atom.GetSymbol() for atom in molecule.GetAtoms()]
        return Frame(np.array(molecule.GetConformer().GetPositions()), elements=elements)

    return Frames(len(records), read)
