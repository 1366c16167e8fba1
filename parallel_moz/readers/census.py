"""The molecules of a simulated liquid, sorted into species."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parallel_moz.readers.topology import Topology
from parallel_moz.solute.unit_cell import molecules_of
from parallel_moz.solvent.model import Molecule
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import one_line

LEAST_MOLECULES = 8
MOST_SITES = 40
_MOST_SPECIES = 6


@dataclass(frozen=True, eq=False)
class Kind:
    """Molecules with the same sites: their `atoms` (molecules, sites), and one with no shape."""

    atoms: np.ndarray
    molecule: Molecule

    def whole(self, positions: np.ndarray, box: np.ndarray) -> np.ndarray:
        """The sites (molecules, sites, 3), each at the image nearest to its molecule's first."""
        sites = positions[self.atoms]
        return sites - box * np.round((sites - sites[:, :1]) / box)


def _members(system: Topology) -> list[np.ndarray]:
    """The atoms of each molecule. A residue holds together what has no bonds, as water may."""
    _, firsts, residue = np.unique(system.residues, return_index=True, return_inverse=True)
    links = np.column_stack([np.arange(len(system)), firsts[residue]])
    labels = molecules_of(len(system), np.vstack([system.bonds, links]))
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def find_species(system: Topology, source: str) -> list[Kind]:
    """The species of a system, the most numerous first."""
    for reason, atoms in system.objections.items():
        for atom in np.flatnonzero(atoms)[:1]:
            raise InputError(f"{source}: atom {atom + 1} ({system.names[atom]}) {reason}")
    sigma = np.where(system.epsilon > 0, system.sigma, 0.0)
    parameters = np.column_stack([system.charges, sigma, system.epsilon])
    if not np.isfinite(parameters).all():
        raise InputError(f"{source} has sites that no charge, sigma and epsilon describe")
    groups: dict[tuple, list[np.ndarray]] = {}
    for atoms in _members(system):
        key = (system.residue_names[system.residues[atoms[0]]], parameters[atoms].tobytes())
        groups.setdefault(key, []).append(atoms)
    kinds: list[Kind] = []
    for (residue, _), members in sorted(groups.items(), key=lambda item: -len(item[1])):
        first, name = members[0], one_line(str(residue)) or "molecule"
        if len(members) < LEAST_MOLECULES or len(first) > MOST_SITES:
            raise InputError(
                f"{source} has {len(members)} of {name}, with {len(first)} atoms each, but a "
                f"species needs at least {LEAST_MOLECULES} molecules of at most {MOST_SITES} "
                "atoms: simulate the liquid alone, with no solute"
            )
        if any(kind.molecule.name == name for kind in kinds):
            name += f"-{len(kinds) + 1}"
        charges, *others = parameters[first].T.copy()
        charges -= _rounding_error(charges) * abs(charges)
        names = tuple(map(one_line, system.names[first].tolist()))
        molecule = Molecule(name, names, np.zeros((1, len(first), 3)), charges, *others)
        kinds.append(Kind(np.array(members), molecule))
    if len(kinds) > _MOST_SPECIES:
        raise InputError(f"{source} has {len(kinds)} species, and the limit is {_MOST_SPECIES}")
    if abs(net := sum(len(kind.atoms) * kind.molecule.charges.sum() for kind in kinds)) > 1e-3:
        raise InputError(f"{source} has a net charge of {net:.3g} e, but a liquid is neutral")
    return kinds


def _rounding_error(charges: np.ndarray) -> float:
    """By what share of its size each charge is off, if a file's few digits miss a whole number."""
    miss = float(charges.sum() - round(charges.sum()))
    return miss / abs(charges).sum() if 0 < abs(miss) < 5e-3 else 0.0
