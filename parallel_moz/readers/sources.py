"""From what a user names, files or objects, to a system and its frames."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parallel_moz.readers import formats, openmm_objects
from parallel_moz.readers.charmm import read_charmm
from parallel_moz.readers.charmm_files import default_files
from parallel_moz.readers.coordinates import TEXT_FORMATS, read_text_frames
from parallel_moz.readers.guard import parsing
from parallel_moz.readers.prmtop import read_prmtop
from parallel_moz.readers.structure import NO_PARAMETERS, read_structure, structure_frames
from parallel_moz.readers.table import read_table
from parallel_moz.readers.topology import Frame, Frames, Topology
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import one_line

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
_STRUCTURES = ("pdb", "cif")

Names = str | os.PathLike | Sequence[str | os.PathLike] | None


@dataclass(frozen=True)
class Reading:
    """The keywords of `load_solute` and `load_frames`, which are also flags of the command.

    `select` is an Amber mask, or "all"; by default water and free ions are stripped. `parameters`
    names CHARMM's parameter files, or folders with GROMACS's includes. `forcefield` names OpenMM
    force fields for a PDB file, to which `add_hydrogens` adds hydrogens. A `periodic` solute is not
    made whole. `fractional_charge` accepts a net charge that is not an integer.
    """

    select: str | None = None
    parameters: Names = None
    forcefield: Names = None
    add_hydrogens: bool = False
    periodic: bool = False
    fractional_charge: bool = False


class Source(NamedTuple):
    """`name` is the solute's. Messages call the two inputs `topology` and `coordinates`."""

    system: Topology
    frames: Frames
    name: str
    topology: str
    coordinates: str


def example_names() -> list[str]:
    """The solutes that come with the package."""
    return sorted(path.stem for path in EXAMPLES.glob("*.prmtop"))


def _listed(names: Names) -> list[str]:
    return [
        os.fspath(one) for one in ([names] if isinstance(names, str | os.PathLike) else names or ())
    ]


def _located(given: Any) -> tuple[Any, str]:
    """A name as a path and its format; anything else as it is."""
    if not isinstance(given, str | os.PathLike):
        return given, "object"
    path = Path(given)
    if str(given).startswith("example:"):
        name = str(given).removeprefix("example:")
        files = {one.name: one for one in EXAMPLES.iterdir()}
        if name not in files and name not in example_names():
            others = sorted(one for one in files if not one.endswith((".prmtop", ".inpcrd")))
            raise InputError(
                f"no example {name!r}: choose from {', '.join(example_names() + others)}"
            )
        path = files.get(name) or files[f"{name}.prmtop"]
    return path, formats.format_of(path)


def _read_file(path: Path, kind: str, reading: Reading) -> Topology:
    parameters = [Path(name) for name in _listed(reading.parameters)]
    if kind == "prmtop":
        return read_prmtop(path)
    if kind == "table":
        return read_table(path)
    if kind == "psf":
        return read_charmm(path, parameters or default_files(path))
    if kind == "gromacs":
        from parallel_moz.readers.gromacs import read_gromacs

        return read_gromacs(path, parameters)
    if kind in _STRUCTURES:
        raise InputError(
            f"{path} has no charges or Lennard-Jones terms: name a force field, as in "
            "--forcefield amber14-all.xml, or give a topology file before it"
        )
    if kind in ("pqr", "mol2"):
        raise InputError(f"{path} {NO_PARAMETERS}")
    if kind == "hdf5":
        raise InputError(f"{path} is an HDF5 file, not a topology: give a prmtop, top or psf file")
    raise InputError(f"{path} holds only coordinates: give its prmtop, top or psf file too")


def _read_object(given: Any, coordinates: Any) -> Topology:
    if hasattr(given, "residues") and hasattr(given, "combining_rule"):
        return read_structure(given)
    context = getattr(given, "context", given)
    system = context.getSystem() if hasattr(context, "getSystem") else context
    if not hasattr(system, "getNumParticles"):
        raise InputError(
            f"cannot make a solute from a {type(given).__name__}: give a file name, a ParmEd "
            "Structure, or an OpenMM Simulation, Context or System"
        )
    topology = getattr(given, "topology", None) or getattr(coordinates, "topology", None)
    atoms = openmm_objects.read_system(system, topology)
    holder = context if coordinates is None and context is not system else coordinates
    if holder is not None and not isinstance(holder, Path):
        with parsing("the positions", "coordinates"):
            atoms.frames = Frames.of(openmm_objects.read_positions(holder, system))
    return atoms


def _read_system(given: Any, kind: str, coordinates: Any, reading: Reading) -> Topology:
    if reading.parameters and kind not in ("psf", "gromacs"):
        raise InputError("--parameters goes only with a CHARMM psf or a GROMACS top file")
    if not reading.forcefield:
        if reading.add_hydrogens:
            raise InputError("--add-hydrogens needs a PDB file and --forcefield")
        return (
            _read_object(given, coordinates)
            if kind == "object"
            else _read_file(given, kind, reading)
        )
    if kind not in _STRUCTURES and not (
        hasattr(given, "topology") and hasattr(given, "getTopology")
    ):
        raise InputError(f"--forcefield goes only with a PDB or mmCIF file, and {given} is neither")
    from parallel_moz.readers.force_field import apply_force_field, open_structure

    holder = given if kind == "object" else open_structure(given, kind == "cif")
    label = "the structure" if kind == "object" else given
    return apply_force_field(holder, _listed(reading.forcefield), reading.add_hydrogens, label)


def _read_frames(given: Any, kind: str, atoms: int, stack: ExitStack) -> Frames | None:
    if kind in formats.TOPOLOGIES:
        raise InputError(f"{given} is a second topology: give coordinates in its place")
    if kind in TEXT_FORMATS:
        return read_text_frames(given, kind)
    if kind != "object":
        from parallel_moz.readers.trajectories import read_trajectory

        return read_trajectory(given, kind, atoms, stack)
    if hasattr(given, "get_coordinates"):
        return structure_frames(given)
    with parsing("the positions", "coordinates"):
        if "openmm" in type(given).__module__:
            return Frames.of(openmm_objects.read_positions(given))
        values = np.array(given, float, ndmin=3)
        if values.ndim != 3 or values.shape[2] != 3:
            raise InputError(f"positions need the shape (atoms, 3), not {np.shape(given)}")
        return Frames.of(*map(Frame, values))


def open_source(topology: Any, coordinates: Any, reading: Reading, stack: ExitStack) -> Source:
    """Read a system. Its frames can be read until `stack` closes. The two may come in any order."""
    (topology, kind), (coordinates, other) = _located(topology), _located(coordinates)
    leading = _STRUCTURES if reading.forcefield else formats.TOPOLOGIES
    if other in leading and kind not in (*leading, *formats.TOPOLOGIES):
        topology, kind, coordinates, other = coordinates, other, topology, kind
    system = _read_system(topology, kind, coordinates, reading)
    is_file = kind != "object"
    label = str(topology) if is_file else f"the {type(topology).__name__}"
    if coordinates is None and kind in formats.COMPANIONS:
        suffixes = formats.COMPANIONS[kind]
        found = (path for suffix in suffixes for path in formats.beside(topology, [suffix]))
        coordinates, other = _located(next(found, None))
        if coordinates is None:
            usual = topology.with_name(formats.plain_name(topology).stem + suffixes[0])
            raise InputError(f"the coordinate file {usual} is missing: name one after {topology}")
    frames = system.frames
    has_read_them = (
        other == "object" and "openmm" in type(topology).__module__ and not reading.forcefield
    )
    if coordinates is not None and not has_read_them:
        frames = _read_frames(coordinates, other, len(system), stack)
    place = (
        str(coordinates) if other != "object" else label if coordinates is None else "the positions"
    )
    if frames is None or not frames.length:
        raise InputError(f"{place} has no coordinates: give some as the second argument")
    name = one_line(formats.plain_name(topology).stem) if is_file else "solute"
    return Source(system, frames, name, label, place)
