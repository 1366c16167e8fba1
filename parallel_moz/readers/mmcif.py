"""The atom records of an mmCIF file, through ParmEd's tokenizer."""

from __future__ import annotations

import io
from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from parallel_moz.readers.atom_records import AtomRecord, frame_of, fullest_locations
from parallel_moz.readers.guard import CutShortError
from parallel_moz.readers.topology import Frame

_CELL = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
#: What OpenMM reads.
_CATEGORIES = ("cell", "struct_conn", "chem_comp_bond", "atom_site")


def _column(table: Any, *names: str) -> list[str]:
    """The first of these columns that the table has, with "" for a value that is not given."""
    for name in filter(table.hasAttribute, names):
        at = table.getAttributeIndex(name)
        return ["" if row[at] in (".", "?") else row[at] for row in table.getRowList()]
    return [""] * table.getRowCount()


class Entry:
    """A file's first block. `models` holds each model's rows of the atom_site table."""

    def __init__(self, text: str) -> None:
        from parmed.formats.pdbx import PdbxReader

        self.notes: list[str] = []
        blocks: list[Any] = []
        PdbxReader(io.StringIO(text)).read(blocks)
        self._block = blocks[0]
        self._table = table = self._block.getObj("atom_site")
        if table is None or not table.getRowCount():
            raise ValueError("it has no atoms")
        last, width = table.getRowList()[-1], len(table.getAttributeList())
        if len(last) < width:
            line = text.rstrip().rpartition("\n")[2]
            if len(line.split()) == len(last) and not line.startswith("#"):
                raise CutShortError("its last atom is cut short")
            raise ValueError(f"a row of atom_site does not have {width} values")
        numbers = _column(table, "auth_seq_id", "label_seq_id"), _column(table, "pdbx_PDB_ins_code")
        columns = (
            _column(table, "auth_atom_id", "label_atom_id"),
            _column(table, "type_symbol"),
            _column(table, "auth_comp_id", "label_comp_id"),
            map("".join, zip(*numbers, strict=True)),
            _column(table, "auth_asym_id", "label_asym_id"),
            _column(table, "label_alt_id"),
            (float(share or 1) for share in _column(table, "occupancy")),
            zip(*(map(float, _column(table, f"Cartn_{axis}")) for axis in "xyz"), strict=True),
            (float(value or 0) for value in _column(table, "B_iso_or_equiv")),
            (group == "HETATM" for group in _column(table, "group_PDB")),
            (ours != theirs for ours, theirs in pairwise([*_column(table, "label_asym_id"), None])),
        )
        self._records = list(map(AtomRecord._make, zip(*columns, strict=True)))
        models = defaultdict(list)
        for row, model in enumerate(_column(table, "pdbx_PDB_model_num")):
            models[model].append(row)
        self.models = list(models.values())

    def _rows(self, category: str, *keys: str) -> list[tuple[str, ...]]:
        """Each key may list other names for its column, with spaces between them."""
        if (table := self._block.getObj(category)) is None:
            return []
        return list(zip(*(_column(table, *key.split()) for key in keys), strict=True))

    def records(self, index: int) -> list[AtomRecord]:
        """A model's atoms, in all their locations."""
        return [self._records[row] for row in self.models[index]]

    def parents(self) -> dict[str, str]:
        """The standard residue behind each modified one, by their names."""
        keys = ("auth_comp_id label_comp_id", "parent_comp_id")
        return {name: parent for name, parent in self._rows("pdbx_struct_mod_residue", *keys)}

    def unseen(self) -> list[tuple[str, str, str]]:
        """The name, chain and number of each residue that the experiment did not locate."""
        keys = ("auth_comp_id", "auth_asym_id", "auth_seq_id", "occupancy_flag")
        rows = self._rows("pdbx_unobs_or_zero_occ_residues", *keys)
        return [(name, chain, number) for name, chain, number, flag in rows if flag != "0"]

    def frame(self, index: int) -> Frame:
        """A model, with one location for each atom."""
        table, cell = self._block.getObj("cell"), None
        if table is not None:
            cell = np.array([_column(table, name)[0] or "nan" for name in _CELL], float)
        return frame_of(self.records(index), cell)

    def with_one_location(self, index: int) -> str:
        """The text of a file that holds only the atoms of `frame`, with their bonds and cell."""
        rows = self.models[index]
        kept = fullest_locations(self.records(index))[0]
        lines = ["data_model"]
        for name in _CATEGORIES:
            if (table := self._block.getObj(name)) is not None:
                values = table.getRowList()
                values = [values[rows[one]] for one in kept] if table is self._table else values
                lines += ["loop_", *(f"_{name}.{key}" for key in table.getAttributeList())]
                lines += [" ".join(map(_quoted, row)) for row in values]
        return "\n".join([*lines, "#", ""])


def _quoted(value: str) -> str:
    mark = "'" if '"' in value else '"'
    return mark + " ".join(value.split()) + mark
