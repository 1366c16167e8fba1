"""Which format a file has, by its content, and which files belong together, by their names."""

from __future__ import annotations

import re
from pathlib import Path

from parallel_moz.readers.paths import beside as beside
from parallel_moz.readers.paths import plain_name
from parallel_moz.readers.table import is_table
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import decode, read_bytes

#: Each format's usual suffixes. They decide only where the content does not.
SUFFIXES = {
    "prmtop": (".prmtop", ".parm7", ".parm"),
    "gromacs": (".top", ".itp"),
    "psf": (".psf",),
    "table": (".csv", ".tsv", ".sites"),
    "inpcrd": (".inpcrd", ".rst7", ".rst", ".restrt", ".crd"),
    "netcdf": (".ncrst", ".nc", ".ncdf"),
    "crd": (".cor",),
    "pdb": (".pdb", ".ent"),
    **{
        kind: (f".{kind}",)
        for kind in ("gro", "pqr", "mol2", "cif", "xyz", "mdcrd", "dcd", "xtc", "trr")
    },
}
TOPOLOGIES = ("prmtop", "gromacs", "psf", "table")
#: The coordinates that are looked for beside a topology, in order.
COMPANIONS = {
    "prmtop": (*SUFFIXES["inpcrd"], ".ncrst", ".pdb", ".nc"),
    "gromacs": (".gro", ".pdb"),
    "psf": (".crd", ".cor", ".pdb"),
}
_MAGIC = {
    rb"CDF[\x01\x02]": "netcdf",
    rb"\x89HDF": "hdf5",
    rb"(.{4}|.{8})CORD.*\x00": "dcd",
    rb"\x00\x00\x07[\xcb\xe7]": "xtc",
    rb"\x00\x00\x07\xc9": "trr",
}
_UNREADABLE = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "is a spreadsheet or an archive: save it as CSV, or unpack it",
    rb"\x00.{7,11}VERSION": "is a GROMACS run file: give the .top and .gro files",
    rb"\s*\Z": "is empty",
}
_REAL = r" *(-?\d+\.\d+|[-+]?(?i:nan|inf\w*)|\*+)"
_SIGNS = {
    r"(?m)^%(VERSION|FLAG)": "prmtop",
    r"\A\s*PSF\b": "psf",
    r"(?m)^[ \t]*(\[ *(defaults|atomtypes|moleculetype) *\]|#include\b)": "gromacs",
    r"(?m)^@<TRIPOS>": "mol2",
    r"(?m)^_atom_site\.|\Adata_": "cif",
    r"(?m)^(ATOM  |HETATM)[ \d*A-Z]{4}[\dA-Z*] .{10,}\d\.\d|\A(HEADER|CRYST1|REMARK) ": "pdb",
    r"\A(\*.*\n)+ *\d+( +EXT)? *\n": "crd",
    rf"\A.*\n *\d+ *\n[ \d]{{4}}\d.{{10}}[ \d]{{4}}\d{_REAL}": "gro",
    rf"\A.*\n *\d+( +[-+.\dEe]+){{0,2}} *\n({_REAL}){{3}}": "inpcrd",
    r"\A.*\n([ \d-]{3}\d\.\d{3}){3,10}\n": "mdcrd",
}


def format_by_name(path: Path) -> str | None:
    """The format that a file's suffix suggests, in any letter case."""
    suffix = plain_name(path).suffix.lower()
    return next((kind for kind, suffixes in SUFFIXES.items() if suffix in suffixes), None)


def first_text(path: Path) -> str:
    """The start of a file, as text."""
    return decode(read_bytes(path, 1 << 16), "replace")


def format_of(path: Path) -> str:
    """A key of `SUFFIXES`, or hdf5."""
    start, named = read_bytes(path, 256), format_by_name(path)
    for pattern, kind in _MAGIC.items():
        if re.match(pattern, start, re.DOTALL):
            return kind
    for pattern, fault in _UNREADABLE.items():
        if re.match(pattern, start, re.DOTALL) and (len(start) < 256 or start.strip()):
            raise InputError(f"{path} {fault}")
    if named in ("table", "pqr"):
        return named
    text = first_text(path)
    found = next((kind for sign, kind in _SIGNS.items() if re.search(sign, text)), named)
    if found in (None, "xyz") and is_table(text):
        return "table"
    if found is None:
        raise InputError(
            f"{path} is in no known format: give an Amber prmtop, GROMACS top or CHARMM psf file "
            "with its coordinates, a PDB file with --forcefield, or a site table"
        )
    return found
