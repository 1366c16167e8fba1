"""Write a liquid's molecule as Amber files: topology.py methanol methanol.prmtop [MOLECULES]"""

from __future__ import annotations

import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import parmed
from engine import LIQUIDS

_ELEMENTS = {"H": (1, 1.008), "C": (6, 12.011), "N": (7, 14.007), "O": (8, 15.999)}


def write_topology(model: str, path: Path, molecules: int = 1) -> None:
    """A prmtop of this many molecules, and beside it an inpcrd with each at the origin."""
    liquid, one = LIQUIDS[model], parmed.Structure()
    sites = liquid.sites
    for name, *values in zip(liquid.names, sites.charges, sites.sigma, sites.epsilon, strict=True):
        (number, mass), (charge, sigma, epsilon) = _ELEMENTS[name[0]], values
        atom = parmed.Atom(name=name, type=name, atomic_number=number, mass=mass, charge=charge)
        atom.atom_type = parmed.AtomType(name, None, mass, number)
        atom.atom_type.set_lj_params(epsilon, sigma * 2 ** (-5 / 6))
        one.add_atom(atom, model[:3].upper(), 1)
    for a, b in combinations(range(3), 2):
        length = np.linalg.norm(sites.positions[a] - sites.positions[b])
        one.bond_types.append(parmed.BondType(500.0, length, list=one.bond_types))
        one.bonds.append(parmed.Bond(one.atoms[a], one.atoms[b], type=one.bond_types[-1]))
    one.coordinates = sites.positions
    amber = parmed.amber.AmberParm.from_structure(one * molecules)
    amber.save(str(path), overwrite=True)
    amber.save(str(path.with_suffix(".inpcrd")), overwrite=True)


if __name__ == "__main__":
    write_topology(sys.argv[1], Path(sys.argv[2]), *map(int, sys.argv[3:]))
