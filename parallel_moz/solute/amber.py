"""Amber topologies and coordinates, through ParmEd."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from parallel_moz.errors import InputError
from parallel_moz.solute.model import Solute


def _require_file(path: Path, role: str) -> None:
    if not path.is_file():
        raise InputError(
            f"the {role} file {path} {'is a folder' if path.is_dir() else 'is missing'}"
        )


def read_amber(topology: Path, coordinates: Path) -> Solute:
    """The solute of a prmtop file and an inpcrd file."""
    _require_file(topology, "topology")
    _require_file(coordinates, "coordinate")
    from parmed.amber import AmberParm, Rst7

    try:
        atoms = AmberParm(str(topology)).atoms
    except Exception as error:  # ParmEd raises many kinds on a damaged file
        raise InputError(f"{topology} is truncated or not an Amber topology: {error}") from error
    try:
        frame = Rst7.open(str(coordinates))
    except Exception as error:
        raise InputError(f"{coordinates} is truncated or not Amber coordinates: {error}") from error
    if frame.natom != len(atoms):
        raise InputError(f"{topology} has {len(atoms)} atoms, but {coordinates} has {frame.natom}")
    charges, sigma, epsilon = np.array([[a.charge, a.sigma, a.epsilon] for a in atoms]).T
    return Solute(
        np.reshape(frame.coordinates, (-1, 3)),
        charges,
        sigma,
        epsilon,
        names=tuple(atom.name for atom in atoms),
        atomic_numbers=np.array([atom.atomic_number for atom in atoms]),
        name=topology.stem,
        cell=None if frame.box is None else np.array(frame.box, float),
    )
