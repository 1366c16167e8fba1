"""Which of the registered formats a file has: by its content, or failing that by its name."""

from __future__ import annotations

import re
from pathlib import Path

from parallel_moz.readers.paths import beside, plain_name
from parallel_moz.readers.registry import FORMATS
from parallel_moz.readers.table import is_table
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import decode, read_bytes

__all__ = [
    "COMPANIONS",
    "SUFFIXES",
    "TOPOLOGIES",
    "beside",
    "first_text",
    "format_by_name",
    "format_of",
    "plain_name",
]

#: Summaries of the formats that come with the package. `FORMATS` also has those added since.
SUFFIXES = {name: one.suffixes for name, one in FORMATS.items() if one.suffixes}
TOPOLOGIES = tuple(name for name, one in FORMATS.items() if one.topology)
COMPANIONS = {name: one.companions for name, one in FORMATS.items() if one.companions}

_UNREADABLE = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "is a spreadsheet or an archive: save it as CSV, or unpack it",
    rb"\x00.{7,11}VERSION": "is a GROMACS run file: give the .top and .gro files",
    rb"\s*\Z": "is empty",
}


def format_by_name(path: Path) -> str | None:
    """The format that a file's suffix suggests, in any letter case."""
    suffix = plain_name(path).suffix.lower()
    return next((one.name for one in reversed(FORMATS.values()) if suffix in one.suffixes), None)


def first_text(path: Path) -> str:
    """The start of a file, as text."""
    return decode(read_bytes(path, 1 << 16), "replace")


def format_of(path: Path) -> str:
    """A key of `FORMATS`."""
    start, named, formats = read_bytes(path, 256), format_by_name(path), [*FORMATS.values()][::-1]
    for one in formats:
        if one.magic and re.match(one.magic, start, re.DOTALL):
            return one.name
    for pattern, fault in _UNREADABLE.items():
        if re.match(pattern, start, re.DOTALL) and (len(start) < 256 or start.strip()):
            raise InputError(f"{path} {fault}")
    if named and FORMATS[named].suffix_decides:
        return named
    text = first_text(path)
    for one in formats:
        if one.sign and re.search(one.sign, text):
            return one.name
    if named in (None, "xyz") and is_table(text):
        return "table"
    if named is None:
        raise InputError(
            f"{path} is in no known format: give an Amber prmtop, GROMACS top or CHARMM psf file "
            "with its coordinates, a PDB file with --forcefield, an SDF file, or a site table"
        )
    return named
