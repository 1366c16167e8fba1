"""The models and atom records of a PDB file.

ParmEd is not used: it takes the first alternate location, and guesses the elements that are blank.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from parallel_moz.readers.atom_records import AtomRecord, frame_of, fullest_locations
from parallel_moz.readers.guard import CutShortError
from parallel_moz.readers.topology import Frame

_ATOMS = ("ATOM", "HETATM")
_CELL_COLUMNS = ((6, 15), (15, 24), (24, 33), (33, 40), (40, 47), (47, 54))


class Model(NamedTuple):
    """The ATOM, HETATM and TER records by line number, the last CRYST1, and the closing record."""

    lines: dict[int, str]
    cell: str
    end: str

    def atom_lines(self) -> dict[int, str]:
        """Those that are not TER."""
        return {number: line for number, line in self.lines.items() if line.startswith(_ATOMS)}

    def records(self) -> list[AtomRecord]:
        """One for each of `atom_lines`."""
        later = [*self.lines.values(), ""][1:]
        return [
            _record(line, number, following.startswith("TER"))
            for (number, line), following in zip(self.lines.items(), later, strict=True)
            if line.startswith(_ATOMS)
        ]

    def frame(self) -> Frame:
        """The model, with one location for each atom."""
        fields = [self.cell[start:end].strip() or "nan" for start, end in _CELL_COLUMNS]
        return frame_of(self.records(), np.array(fields, float) if self.cell else None)

    def with_one_location(self) -> str:
        """The text of the atoms in `frame`."""
        records, numbers = self.records(), list(self.atom_lines())
        kept = {numbers[index] for index in fullest_locations(records)[0]}
        lines = [
            f"{line[:16]} {line[17:]}" if number in kept else line
            for number, line in self.lines.items()
            if number in kept or line.startswith("TER")
        ]
        return self.cell + "\n".join(lines) + "\n"


def _record(line: str, number: int, has_ter: bool) -> AtomRecord:
    try:
        position = float(line[30:38]), float(line[38:46]), float(line[46:54])
    except ValueError:
        raise ValueError(f"line {number} lacks three coordinates in columns 31 to 54") from None
    share, b_factor = (re.fullmatch(r" *(\d*\.\d+) *", line[at : at + 6]) for at in (54, 60))
    return AtomRecord(
        name=line[12:16].strip(),
        element=line[76:78].strip(" 0123456789"),  # old entries number their lines here
        residue=line[17:21].strip(),
        number=line[22:27].strip(),
        chain=line[21].strip() or line[72:76].strip(),
        location=line[16].strip(),
        occupancy=float(share[1]) if share else 1.0,
        position=position,
        b_factor=float(b_factor[1]) if b_factor else 0.0,
        is_hetero=line.startswith("HETATM"),
        has_ter=has_ter,
    )


def _check_sizes(models: list[Model], same_sizes: bool) -> None:
    first, *others = ([line[12:27] for line in one.atom_lines().values()] for one in models)
    for index, atoms in enumerate(others, start=1):
        if len(atoms) == len(first):
            continue
        if not models[index].end and atoms == first[: len(atoms)]:
            raise CutShortError("its last model is cut short")
        if (end := models[index - 1].end).startswith("END record"):
            raise ValueError(
                f"other atoms follow the {end}; if two files were joined, put TER in its place"
            )
        if same_sizes:
            sizes = f"model 1 has {len(first)} atoms, but model {index + 1} has {len(atoms)}"
            raise ValueError(sizes)


def read_models(text: str, same_sizes: bool = True) -> list[Model]:
    """The parts of a file that END or ENDMDL records divide."""
    if re.fullmatch(r"(A|AT|ATO|H|HE|HET)|(ATOM|HETA).{0,49}", text.rpartition("\n")[2]):
        raise CutShortError("its last record is cut short")
    models, cell = [], ""
    lines: dict[int, str] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if line.startswith(_ATOMS) or (lines and line.startswith("TER")):
            lines[number] = line
        elif line.startswith("CRYST1"):
            cell = line + "\n"
        elif lines and (end := re.match(r"(END(MDL)?|MODEL)\b", line)):
            models.append(Model(lines, cell, f"{end[0]} record on line {number}"))
            lines = {}
    models += [Model(lines, cell, "")] * bool(lines)
    if not models:
        raise ValueError("it has no atoms")
    _check_sizes(models, same_sizes)
    return models


class Entry:
    """A file that is its own topology. Other molecules after an END record join the first model."""

    def __init__(self, text: str, same_sizes: bool = True) -> None:
        self._text = text
        self.models = models = read_models(text, same_sizes)
        self.notes: list[str] = []
        kinds = {tuple(line[12:27] for line in one.atom_lines().values()) for one in models}
        if len(kinds) > 1 and models[0].end.startswith("END record"):
            lines: dict[int, str] = {}
            for model in models:
                lines |= model.lines | {max(model.lines) + 1: "TER"}
            self.models = [Model(lines, models[-1].cell, "")]
            self.notes.append(f"the atoms after the {models[0].end} are part of the structure")

    def records(self, index: int) -> list[AtomRecord]:
        """A model's atoms, in all their locations."""
        return self.models[index].records()

    def parents(self) -> dict[str, str]:
        """The standard residue behind each modified one, by their names."""
        rows = re.findall(r"(?m)^MODRES.{6}(...).{9}(.{1,3})", self._text)
        return {name.strip(): parent.strip() for name, parent in rows}

    def unseen(self) -> list[tuple[str, str, str]]:
        """The name, chain and number of each residue that the experiment did not locate."""
        rows = re.findall(r"(?m)^REMARK 465 [ \d]{4}([ \w]{2}\w) (.) +(-?\d+[A-Z]?)\b", self._text)
        return [(name.strip(), chain.strip(), number) for name, chain, number in rows]

    def frame(self, index: int) -> Frame:
        """A model, with one location for each atom."""
        return self.models[index].frame()

    def with_one_location(self, index: int) -> str:
        """The text of the atoms in `frame`."""
        return self.models[index].with_one_location()
