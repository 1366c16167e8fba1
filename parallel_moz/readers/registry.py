"""Every file format: how it is recognised, and what reads it. A new one is one more entry."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parallel_moz.readers.charmm import read_charmm
from parallel_moz.readers.charmm_files import default_files
from parallel_moz.readers.coordinates import read_text_frames
from parallel_moz.readers.cube import CUBE_SIGN, read_cube_frames
from parallel_moz.readers.gromacs import read_gromacs
from parallel_moz.readers.molecule_files import molecule_frames
from parallel_moz.readers.prmtop import read_prmtop
from parallel_moz.readers.structure import NO_PARAMETERS
from parallel_moz.readers.table import read_table
from parallel_moz.readers.topology import Frames, Topology
from parallel_moz.readers.trajectories import MAGIC, read_trajectory
from parallel_moz.support.errors import InputError


@dataclass(frozen=True)
class Request:
    """What a reader is given.

    Files may stay open until `stack` closes. If the format asks for them, `parameters` are the
    paths of --parameters, and `atom_counts` the sizes that a frame may have, the full one first.
    """

    path: Path
    stack: ExitStack
    parameters: Sequence[Path] = ()
    atom_counts: Sequence[int] = ()


@dataclass(frozen=True)
class Format:
    """A kind of file, which gives either a `topology` or `frames`.

    A file is recognised by a `magic` pattern of its first bytes, or by a `sign`, a pattern in its
    first text, or failing these by its suffix. With `suffix_decides`, the suffix comes before any
    sign. `companions` are the suffixes of the coordinates that are sought beside a topology.
    `alone` says why a file of frames is not enough.
    """

    name: str
    suffixes: tuple[str, ...] = ()
    magic: bytes | None = None
    sign: str | None = None
    suffix_decides: bool = False
    topology: Callable[[Request], Topology] | None = None
    frames: Callable[[Request], Frames] | None = None
    companions: tuple[str, ...] = ()
    takes_parameters: bool = False
    needs_atom_counts: bool = False
    alone: str = "holds only coordinates: give its prmtop, top or psf file too"


#: By name. Where several formats match a file, the one registered last is taken.
FORMATS: dict[str, Format] = {}


def register_format(new: Format) -> None:
    """Let every command and function that reads a solute read this format too."""
    if (new.topology is None) == (new.frames is None):
        raise InputError(f"the format {new.name} needs one reader: of a topology, or of frames")
    if any(suffix != suffix.lower() or not suffix.startswith(".") for suffix in new.suffixes):
        raise InputError(f"write the suffixes of the format {new.name} in lower case, as in .pdb")
    FORMATS.pop(new.name, None)
    FORMATS[new.name] = new


def _text(name: str, suffixes: tuple[str, ...], sign: str | None, **rest: Any) -> Format:
    return Format(
        name, suffixes, sign=sign, frames=lambda r: read_text_frames(r.path, name), **rest
    )


def _trajectory(name: str, *suffixes: str, **rest: Any) -> Format:
    def read(request: Request) -> Frames:
        return read_trajectory(request.path, name, request.atom_counts, request.stack)

    return Format(name, suffixes, MAGIC.get(name), frames=read, **rest)


_REAL = r" *(-?\d+\.\d+|[-+]?(?i:nan|inf\w*)|\*+)"
_RESTARTS = (".inpcrd", ".rst7", ".rst", ".restrt", ".crd")
_NO_FORCE_FIELD = (
    "has no charges or Lennard-Jones terms: name a force field, as in "
    "--forcefield amber14-all.xml, pass --prepare, or give a topology file before it"
)
# From the surest sign to the loosest.
_BUILT_IN = (
    _trajectory("netcdf", ".ncrst", ".nc", ".ncdf"),
    _trajectory("hdf5", alone="is an HDF5 file, not a topology: give a prmtop, top or psf file"),
    _trajectory("dcd", ".dcd"),
    _trajectory("xtc", ".xtc"),
    _trajectory("trr", ".trr"),
    Format(
        "prmtop",
        (".prmtop", ".parm7", ".parm"),
        sign=r"(?m)^%(VERSION|FLAG)",
        topology=lambda r: read_prmtop(r.path),
        companions=(*_RESTARTS, ".ncrst", ".pdb", ".nc"),
    ),
    Format(
        "psf",
        (".psf",),
        sign=r"\A\s*PSF\b",
        topology=lambda r: read_charmm(r.path, r.parameters or default_files(r.path)),
        companions=(".crd", ".cor", ".pdb"),
        takes_parameters=True,
    ),
    Format(
        "gromacs",
        (".top", ".itp"),
        sign=r"(?m)^[ \t]*(\[ *(defaults|atomtypes|moleculetype) *\]|#include\b)",
        topology=lambda r: read_gromacs(r.path, r.parameters),
        companions=(".gro", ".pdb"),
        takes_parameters=True,
    ),
    Format(
        "table",
        (".csv", ".tsv", ".sites"),
        suffix_decides=True,
        topology=lambda r: read_table(r.path),
    ),
    Format(
        "cube",
        (".cube", ".cub"),
        sign=CUBE_SIGN,
        suffix_decides=True,
        frames=lambda r: read_cube_frames(r.path),
        alone="is a cube file: only 'moz solvate' and load_potential take its potential",
    ),
    _text("pqr", (".pqr",), None, suffix_decides=True, alone=NO_PARAMETERS),
    # Without a topology, these three are chemical structures, and get parameters of their own.
    Format(
        "smi",
        (".smi", ".smiles", ".ism", ".cxsmiles"),
        suffix_decides=True,
        frames=lambda r: molecule_frames(r.path, "smi"),
    ),
    Format(
        "sdf",
        (".sdf", ".sd", ".mol"),
        sign=r"\A(.*\n){2,4}[ \d]{6}[ \d]* V[23]000",
        frames=lambda r: molecule_frames(r.path, "sdf"),
    ),
    _text("mol2", (".mol2",), r"(?m)^@<TRIPOS>"),
    _text("cif", (".cif",), r"(?m)^_atom_site\.|\Adata_", alone=_NO_FORCE_FIELD),
    _text(
        "pdb",
        (".pdb", ".ent"),
        r"(?m)^(ATOM  |HETATM)[ \d*A-Z]{4}[\dA-Z*] .{10,}\d\.\d|\A(HEADER|CRYST1|REMARK) ",
        alone=_NO_FORCE_FIELD,
    ),
    _text("crd", (".cor",), r"\A(\*.*\n)+ *\d+( +EXT)? *\n"),
    _text("gro", (".gro",), rf"\A.*\n *\d+ *\n[ \d]{{4}}\d.{{10}}[ \d]{{4}}\d{_REAL}"),
    _text("inpcrd", _RESTARTS, rf"\A.*\n *\d+( +[-+.\dEe]+){{0,2}} *\n({_REAL}){{3}}"),
    _trajectory(
        "xyz",
        ".xyz",
        sign=r"\A *\d+ *\n(.*(Lattice|Properties)=|.*\n[ \t]*\w+([ \t]+[-+.\dEe]+){3}[ \t]*\n)",
    ),
    _trajectory(
        "mdcrd", ".mdcrd", sign=r"\A.*\n([ \d-]{3}\d\.\d{3}){3,10}\n", needs_atom_counts=True
    ),
)
for _one in reversed(_BUILT_IN):
    register_format(_one)
