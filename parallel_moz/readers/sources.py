"""From what a user names, files or objects, to a system and its frames."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from parallel_moz.chemistry.ligands.parameters import CHARGE_TIMEOUT, Ligand
from parallel_moz.readers import formats, molecules, openmm_objects
from parallel_moz.readers.boxes import with_checked_cells
from parallel_moz.readers.guard import parsing, require_extra
from parallel_moz.readers.preparation_file import restore_preparation
from parallel_moz.readers.registry import FORMATS, Request
from parallel_moz.readers.stripped import atom_counts, matched
from parallel_moz.readers.structure import read_structure, structure_frames
from parallel_moz.readers.topology import Frame, Frames, Topology
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import one_line

if TYPE_CHECKING:
    from parallel_moz.readers.prepared import PreparedSystem

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
_STRUCTURES = ("pdb", "cif")
_PREPARATION = ("ph", "chains", "model", "keep")

Names = str | os.PathLike | Sequence[str | os.PathLike] | None


@dataclass(frozen=True)
class Reading:
    """The keywords of `load_solute` and `load_frames`, which are also flags of the command.

    `select` is an Amber mask, or "all"; by default water and free ions are stripped. `parameters`
    names CHARMM's parameter files, their folder or a list of them, or folders with GROMACS's
    includes. `forcefield` names OpenMM force fields for a PDB file, to which `add_hydrogens` adds
    hydrogens. A `periodic` solute is not made whole. `fractional_charge` accepts a net charge that
    is not an integer, and `distorted_bonds` accepts bonds far from their usual lengths.

    A SMILES string, a molecule's file or an RDKit molecule gets version `gaff` of GAFF, and the
    `charges` "am1bcc", which may take `charge_timeout` seconds, or those of its "file".

    `prepare` repairs a PDB or mmCIF entry and protonates it for `ph`. It takes one `model` and some
    `chains`, such as "A,B", and the ligands in `keep`: {residue's name: SMILES, file or molecule}.
    """

    select: str | None = None
    parameters: Names = None
    forcefield: Names = None
    add_hydrogens: bool = False
    periodic: bool = False
    fractional_charge: bool = False
    distorted_bonds: bool = False
    gaff: int = 1
    charges: str = "am1bcc"
    charge_timeout: float = CHARGE_TIMEOUT
    prepare: bool = False
    ph: float | None = None
    chains: str | Sequence[str] | None = None
    model: int | None = None
    keep: Any = None


class Source(NamedTuple):
    """`name` is the solute's. Messages call the two inputs `topology` and `coordinates`.

    `ligand` is the molecule, if the input was a chemical structure and has been given parameters.
    """

    system: Topology
    frames: Frames
    name: str
    topology: str
    coordinates: str
    ligand: Ligand | None = None


def example_names() -> list[str]:
    """The solutes that come with the package."""
    return sorted(path.stem for path in EXAMPLES.glob("*.prmtop"))


def _listed(names: Names) -> list[str]:
    return [
        os.fspath(one) for one in ([names] if isinstance(names, str | os.PathLike) else names or ())
    ]


def located(given: Any) -> tuple[Any, str]:
    """A name as a path and its format; anything else as it is."""
    if not isinstance(given, str | os.PathLike) or molecules.is_smiles(given):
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


def _is_topology(kind: str) -> bool:
    return kind in FORMATS and FORMATS[kind].topology is not None


def _read_file(path: Path, kind: str, reading: Reading, stack: ExitStack) -> Topology:
    if (read := FORMATS[kind].topology) is None:
        raise InputError(f"{path} {FORMATS[kind].alone}")
    with parsing(path, f"a topology in {kind} format"):
        return read(Request(path, stack, [Path(name) for name in _listed(reading.parameters)]))


def _read_object(given: Any, coordinates: Any) -> Topology:
    if hasattr(given, "residues") and hasattr(given, "combining_rule"):
        return read_structure(given)
    context = getattr(given, "context", given)
    system = context.getSystem() if hasattr(context, "getSystem") else context
    if not hasattr(system, "getNumParticles"):
        raise InputError(
            f"cannot make a solute from a {type(given).__name__}: give a file name, an RDKit "
            "molecule, a ParmEd Structure, or an OpenMM Simulation, Context or System"
        )
    topology = getattr(given, "topology", None) or getattr(coordinates, "topology", None)
    atoms = openmm_objects.read_system(system, topology)
    holder = context if coordinates is None and context is not system else coordinates
    if holder is not None and not isinstance(holder, Path):
        with parsing("the positions", "coordinates"):
            atoms.frames = Frames.of(openmm_objects.read_positions(holder, system))
    return atoms


def _read_system(
    given: Any, kind: str, coordinates: Any, reading: Reading, stack: ExitStack, ligand: str | None
) -> Topology:
    if (reading.gaff, reading.charges) != (Reading.gaff, Reading.charges):
        raise InputError("--gaff and --charges go only with SMILES, or an SDF, MOL or mol2 file")
    if reading.parameters and not (kind in FORMATS and FORMATS[kind].takes_parameters):
        raise InputError("--parameters goes only with a CHARMM psf or a GROMACS top file")
    if not reading.forcefield:
        if reading.add_hydrogens:
            raise InputError("--add-hydrogens needs a PDB file and --forcefield")
        if kind == "object":
            return _read_object(given, coordinates)
        return _read_file(given, kind, reading, stack)
    if kind not in _STRUCTURES and not (
        hasattr(given, "topology") and hasattr(given, "getTopology")
    ):
        raise InputError(f"--forcefield goes only with a PDB or mmCIF file, and {given} is neither")
    require_extra("openmm", "openmm", "--forcefield")
    from parallel_moz.readers.force_field import apply_force_field
    from parallel_moz.readers.openmm_files import read_structure_file

    holder = given if kind == "object" else read_structure_file(given, kind == "cif")
    label, names = "the structure" if kind == "object" else given, _listed(reading.forcefield)
    return apply_force_field(holder, names, reading.add_hydrogens, label, reading.select, ligand)


def _read_molecule(given: Any, reading: Reading) -> tuple[Ligand, Topology]:
    for flag in ("parameters", "forcefield", "add_hydrogens"):
        if getattr(reading, flag):
            raise InputError(
                f"--{flag.replace('_', '-')} does not go with a small molecule's structure, "
                "which gets its hydrogens and GAFF parameters by itself"
            )
    choices = {key: getattr(reading, key) for key in ("gaff", "charges", "charge_timeout")}
    return molecules.ligand_system(molecules.poses_of(given), **choices)


def read_prepared(given: Any, kind: str, coordinates: Any, reading: Reading) -> PreparedSystem:
    """An entry that `located` has found, repaired and with its parameters."""
    if kind not in _STRUCTURES or coordinates is not None or reading.parameters:
        raise InputError("--prepare takes one PDB or mmCIF file, and no topology or coordinates")
    from parallel_moz.readers.prepared import prepare_system

    keys = (*_PREPARATION, "gaff", "charges", "charge_timeout")
    choices = {key: getattr(reading, key) for key in keys}
    return prepare_system(given, kind == "cif", forcefield=_listed(reading.forcefield), **choices)


def read_ligand(given: Any, **reading: Any) -> Ligand | None:
    """The molecule with its parameters, or None if the input is no chemical structure."""
    given, kind = located(given)
    is_molecule = molecules.is_molecule(given, kind)
    return _read_molecule(given, Reading(**reading))[0] if is_molecule else None


def _read_frames(given: Any, kind: str, counts: list[int], stack: ExitStack) -> Frames | None:
    if kind != "object":
        if (read := FORMATS[kind].frames) is None:
            raise InputError(f"{given} is a second topology: give coordinates in its place")
        guard = partial(parsing, given, f"coordinates in {kind} format")
        with guard():
            return read(Request(given, stack, atom_counts=counts)).guarded(guard)
    if hasattr(given, "get_coordinates"):
        return structure_frames(given)
    with parsing("the positions", "coordinates"):
        if "openmm" in type(given).__module__:
            return Frames.of(openmm_objects.read_positions(given))
        values = np.array(given, float, ndmin=3)
        if values.ndim != 3 or values.shape[2] != 3:
            raise InputError(f"positions need the shape (atoms, 3), not {np.shape(given)}")
        return Frames.of(*map(Frame, values))


def open_source(
    topology: Any,
    coordinates: Any,
    reading: Reading,
    stack: ExitStack,
    *,
    ligand: str | None = None,
    solute_only: bool = False,
) -> Source:
    """Read a system. Its frames can be read until `stack` closes. The two may come in any order.

    With `solute_only`, atoms that are neither selected nor in `ligand` may lack coordinates or
    parameters, and the system's objections then bar them.
    """
    (topology, kind), (coordinates, other) = located(topology), located(coordinates)
    leads = _STRUCTURES.__contains__ if reading.forcefield else _is_topology
    if leads(other) and not leads(kind) and not _is_topology(kind):
        topology, kind, coordinates, other = coordinates, other, topology, kind
    needed = reading if solute_only else replace(reading, select="all")
    molecule = None
    if reading.prepare:
        system = read_prepared(topology, kind, coordinates, reading).atoms
    elif flags := [key for key in _PREPARATION if getattr(reading, key) is not None]:
        raise InputError(f"--{flags[0]} goes with --prepare")
    elif molecules.is_molecule(topology, kind):
        molecule, system = _read_molecule(topology, reading)
    else:
        system = _read_system(topology, kind, coordinates, needed, stack, ligand)
    masks = [mask for mask in (reading.select, ligand) if mask and reading.select]
    is_file = kind != "object"
    label = str(topology) if is_file else f"the {type(topology).__name__}"
    if molecule and not is_file:
        label = molecule.name
    if coordinates is None and is_file and (suffixes := FORMATS[kind].companions):
        found = (path for suffix in suffixes for path in formats.beside(topology, [suffix]))
        coordinates, other = located(next(found, None))
        if coordinates is None:
            usual = topology.with_name(formats.plain_name(topology).stem + suffixes[0])
            raise InputError(f"the coordinate file {usual} is missing: name one after {topology}")
    frames = system.frames
    has_read_them = (
        other == "object" and "openmm" in type(topology).__module__ and not reading.forcefield
    )
    if coordinates is not None and not has_read_them:
        may_be_part = solute_only and other in FORMATS and FORMATS[other].needs_atom_counts
        counts = atom_counts(system, masks) if may_be_part else [len(system)]
        frames = _read_frames(coordinates, other, counts, stack)
    place = (
        str(coordinates) if other != "object" else label if coordinates is None else "the positions"
    )
    if frames is None or not frames.length:
        raise InputError(f"{place} has no coordinates: give some as the second argument")
    frames = frames._replace(read=lru_cache(maxsize=1)(frames.read))  # each check reads the first
    if solute_only:
        frames = matched(system, frames, masks, label, place)
    if kind == "prmtop":
        restore_preparation(system, topology, frames)
    name = one_line(formats.plain_name(topology).stem) if is_file else "solute"
    frames = with_checked_cells(system, frames)
    return Source(system, frames, molecule.name if molecule else name, label, place, molecule)
