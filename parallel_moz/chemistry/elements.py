"""Atomic numbers for formats that do not store them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

_COMMON = {"H": 1, "C": 6, "N": 7, "O": 8, "P": 15, "S": 16}


def initial(name: str) -> str:
    """The first letter of an atom's name, as in H for 2HB."""
    return name.lstrip("0123456789")[:1].upper()


def _guess(name: str, mass: float) -> int:
    from parmed.periodic_table import AtomicNum, Element, Mass, element_by_mass

    if mass < 0.5:
        return 0
    # United atoms and repartitioned hydrogens move a mass by a few units, so the name decides.
    named = _COMMON.get(initial(name))
    if named and -6.5 < mass - Mass[Element[named]] < 4.2:
        return named
    return int(AtomicNum[element_by_mass(mass)])


def guess_atomic_numbers(names: Iterable[str], masses: Iterable[float]) -> np.ndarray:
    """From masses, helped by names. A massless site gets 0."""
    atoms = list(zip(names, masses, strict=True))
    known = {atom: _guess(*atom) for atom in set(atoms)}
    return np.array([known[atom] for atom in atoms], int)
