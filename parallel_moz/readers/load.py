"""From file names or other programs' objects to a solute. docs/inputs.md gives the rules."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.readers import formats
from parallel_moz.readers.checks import check_net_charge
from parallel_moz.readers.extraction import Extraction
from parallel_moz.readers.ligand import contact_warning
from parallel_moz.readers.registry import FORMATS
from parallel_moz.readers.sources import EXAMPLES, Reading, example_names, open_source
from parallel_moz.readers.table import has_site_header
from parallel_moz.solute.complex import Complex
from parallel_moz.solute.model import Solute
from parallel_moz.support.errors import InputError

__all__ = [
    "EXAMPLES",
    "example_names",
    "find_solutes",
    "load_complex",
    "load_frames",
    "load_solute",
    "read_complex",
]

FrameChoice = str | int | slice | None


def frame_range(frames: FrameChoice, count: int, source: object) -> range:
    """Indices from 0, for "N", "FIRST:LAST:STEP" or "last", which count from 1, or for a slice."""
    if frames is None or isinstance(frames, slice):
        chosen = range(count)[frames or slice(None)]
    else:
        text = "".join(str(frames).lower().split()).replace("last", str(count))
        parts = re.fullmatch(r"(\d{0,15})(?:[:-](\d{0,15})(?::(\d{0,15}))?)?", text)
        if not text or not parts or text.startswith("-"):
            raise InputError(f"cannot read the frames {frames!r}: write N, last or FIRST:LAST:STEP")
        first, step = int(parts[1] or 1), int(parts[3] or 1)
        last = first if parts[2] is None else int(parts[2] or count)
        chosen = range(first - 1, last, step) if first and step and last <= count else range(0)
    if not chosen:
        raise InputError(f"{source} has frames 1 to {count}, so {frames!r} cannot be chosen")
    return chosen


@contextmanager
def _opened(
    topology: Any, coordinates: Any, frames: FrameChoice, keywords: dict, ligand: str | None = None
) -> Iterator[tuple[Extraction, range, str]]:
    known = [item.name for item in fields(Reading)]
    for name in keywords.keys() - known:
        raise InputError(f"unknown keyword {name!r}: choose from frames, {', '.join(known)}")
    reading = Reading(**keywords)
    with ExitStack() as stack:
        source = open_source(topology, coordinates, reading, stack, ligand=ligand, solute_only=True)
        chosen = frame_range(frames, source.frames.length, source.coordinates)
        yield Extraction(source, reading, chosen[0], ligand), chosen, source.coordinates


def load_solute(
    topology: Any, coordinates: Any = None, *, frames: FrameChoice = None, **reading: Any
) -> Solute:
    """Read one structure of a solute.

    `topology` is a file (prmtop, top, psf, site table, or PDB with `forcefield`), `example:NAME`, a
    ParmEd Structure, or an OpenMM Simulation, Context or System. `coordinates` is a file, an array
    in Å, or an object that holds positions; by default, the file beside the topology. `frames`
    picks one frame, from 1, where there are several. The other keywords are those of `Reading`.
    """
    with _opened(topology, coordinates, frames, reading) as (extraction, chosen, place):
        if len(chosen) > 1:
            raise InputError(
                f"{place} gives {len(chosen)} frames: choose one, as in --frames 1 or "
                "--frames last, or solve for each with 'moz trajectory'"
            )
        return extraction.solute(chosen[0])


def load_frames(
    topology: Any, coordinates: Any = None, frames: FrameChoice = None, **reading: Any
) -> Iterator[Solute]:
    """The solute in each frame, with the same atoms throughout. Arguments are as for `load_solute`.

    `frames` is "FIRST:LAST:STEP", counted from 1 with LAST included, or a Python slice.
    """
    with _opened(topology, coordinates, frames, reading) as (extraction, chosen, _):
        yield from map(extraction.solute, chosen)


def load_complex(
    topology: Any,
    coordinates: Any = None,
    frames: FrameChoice = None,
    *,
    ligand: str | None,
    **reading: Any,
) -> tuple[dict[int, Solute], np.ndarray]:
    """The solute under each frame's number, and its atoms that the Amber mask `ligand` picks."""
    found = read_complex(topology, coordinates, frames, ligand=ligand, **reading)
    return dict(found.frames), found.ligand


def read_complex(
    topology: Any,
    coordinates: Any = None,
    frames: FrameChoice = None,
    *,
    ligand: str | None,
    **reading: Any,
) -> Complex:
    """What `load_complex` gives, with the force field's terms between receptor and ligand."""
    with _opened(topology, coordinates, frames, reading, ligand) as (extraction, chosen, _):
        solutes = {index + 1: extraction.solute(index) for index in chosen}
    if ligand is not None and not reading.get("fractional_charge"):
        charges = solutes[chosen[0] + 1].charges[extraction.ligand]
        check_net_charge(float(charges.sum()), f"the ligand {ligand}")
    periodic = bool(reading.get("periodic"))
    if ligand and (warning := contact_warning(solutes, extraction.ligand, periodic)):
        extraction.note(warning, "warning")
        solutes = {key: replace(one, notes=(*one.notes, warning)) for key, one in solutes.items()}
    return Complex(solutes, extraction.ligand, extraction.cross_terms)


def find_solutes(folder: str | Path) -> list[tuple[Path, Path | None]]:
    """Each topology and site table in a folder, by name, with the coordinate file beside it.

    A table, or a topology whose coordinates are missing, comes with None. A CSV file counts only
    if its header names the columns of a site table.
    """
    try:
        paths = sorted(path for path in Path(folder).iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"cannot list the folder {folder}: {error.strerror}") from error
    found: list[tuple[Path, Path | None]] = []
    for path in paths:
        kind, suffix = formats.format_by_name(path), formats.plain_name(path).suffix.lower()
        if not kind or not FORMATS[kind].topology or suffix == ".itp" or os.path.isdir(path):
            continue
        with suppress(InputError):  # an unreadable file is listed, and fails when it is loaded
            if suffix == ".top" and formats.format_of(path) == "prmtop":
                kind = "prmtop"
            if suffix in (".csv", ".tsv") and not has_site_header(formats.first_text(path)):
                continue
        companions = formats.beside(path, FORMATS[kind].companions)
        found.append((path, next(iter(companions), None)))
    return found
