"""Which atoms of a system are the solute."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from parallel_moz.readers.topology import NOWHERE, Frame, Topology
from parallel_moz.solute.neighbours import close_pairs
from parallel_moz.solute.unit_cell import NEIGHBOUR_CELLS, lattice_part
from parallel_moz.support.errors import InputError

_LIGATING_ELEMENTS = (7, 8, 16)
_COORDINATION = 3.0  # Å from a cation to an atom that holds it
_MASK_EXAMPLES = "write an Amber mask such as ':1-20', ':LIG' or '!:WAT', or 'all'"


def _residue_names(system: Topology, mask: str) -> np.ndarray:
    """OpenMM renames residues, as WAT to HOH. A mask may use the file's name as well."""
    own = np.array([label.partition(" ")[0] for label in system.labels()])
    return np.where(np.isin(own, re.split(r"[\s:,&|!()@<>]+", mask)), own, system.residue_names)


def masked(system: Topology, frame: Frame, mask: str) -> np.ndarray:
    """The atoms that an Amber mask picks. Residues and atoms count from 1, in the file's order."""
    if mask.strip().lower() in ("all", "*"):
        return np.ones(len(system), bool)
    from parmed import Atom, Structure
    from parmed.amber import AmberMask

    structure, labels = Structure(), _residue_names(system, mask)[system.residues].tolist()
    columns = (system.names.tolist(), system.atomic_numbers.tolist(), system.residues.tolist())
    for name, number, residue, label in zip(*columns, labels, strict=True):
        structure.add_atom(Atom(name=name, atomic_number=number), label, residue + 1)
    structure.coordinates = frame.positions
    try:
        chosen = np.array(AmberMask(structure, mask).Selection(), bool)
    except Exception as error:  # ParmEd raises many kinds
        raise InputError(f"cannot read the selection {mask!r}: {_MASK_EXAMPLES}") from error
    if not chosen.any():
        present = residue_counts(system, ~chosen)
        raise InputError(f"{mask!r} selects no atoms among {present}: {_MASK_EXAMPLES}")
    return chosen


def residue_counts(system: Topology, atoms: np.ndarray) -> str:
    """The residues of some atoms, as in "212 WAT, 2 Na+"."""
    residues = np.flatnonzero(np.bincount(system.residues[atoms]))
    labels = system.labels()
    counts = Counter(labels[one].partition(" ")[0] for one in residues.tolist()).most_common()
    listed = ", ".join(f"{count} {name or 'residue'}" for name, count in counts[:8])
    return listed + ", ..." * (len(counts) > 8)


def residue_list(system: Topology, atoms: np.ndarray) -> str:
    """The residues of some atoms, as in "ACE 3, NME 4" or "90 residues from ALA 5 to GLY 94"."""
    labels = system.labels()
    return listing([labels[one] for one in np.unique(system.residues[atoms]).tolist()])


def listing(labels: Sequence[str]) -> str:
    """Residues by their labels, or only the two ends of a long list."""
    is_long = len(labels) > 6
    return (
        f"{len(labels)} residues from {labels[0]} to {labels[-1]}" if is_long else ", ".join(labels)
    )


def _bound_ions(system: Topology, frame: Frame, solute: np.ndarray) -> np.ndarray:
    """Cations held by three of the solute's N, O or S atoms, or by one if they are multivalent."""
    is_there = frame.positions[:, 0] != NOWHERE
    ions = np.flatnonzero(system.is_ion & (system.charges > 0) & is_there)
    holders = frame.positions[solute & np.isin(system.atomic_numbers, _LIGATING_ELEMENTS)]
    images = frame.positions[ions, None]
    if (vectors := frame.lattice) is not None:
        holders = holders - lattice_part(holders, vectors)
        images = images - lattice_part(images, vectors) + NEIGHBOUR_CELLS @ vectors
    near = close_pairs(images.reshape(-1, 3), holders, _COORDINATION)[:, 0] // images.shape[1]
    bound = np.zeros(len(system), bool)
    bound[ions] = np.bincount(near, minlength=len(ions)) >= np.where(
        system.charges[ions] > 1.2, 1, 3
    )
    return bound


def default_solute(system: Topology, frame: Frame, source: object) -> np.ndarray:
    """Everything but water and free ions, unless there is nothing else."""
    water, ions = system.is_water, system.is_ion
    rest = ~water & ~ions
    if rest.any():
        return rest | _bound_ions(system, frame, rest) if ions.any() else rest
    if not water.any() or ions.sum() == 1:
        return ions
    if not ions.any() and not np.ptp(system.residues):
        return water
    raise InputError(
        f"{source} holds only water and ions ({residue_counts(system, ~rest)}): "
        "choose the solute with --select, as in --select :1 or --select all"
    )
