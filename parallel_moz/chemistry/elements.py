"""The elements: their symbols, their bonds' lengths, and guesses from names and masses."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

#: The names that programs give to the massless sites of four- and five-point water.
EXTRA_POINT = re.compile(r"EP\w*|LP\d?|OM|M|MW\d?")
_COMMON = {"H": 1, "C": 6, "N": 7, "O": 8, "P": 15, "S": 16}
_SYMBOLS = """H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge
As Se Br Kr Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy
Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi"""
_NUMBERS = {name: at for at, name in enumerate(_SYMBOLS.upper().split(), start=1)} | {"D": 1}
#: Single-bond radii in Å, by atomic number.
_RADII = {1: 0.32, 5: 0.84, 6: 0.76, 7: 0.71, 8: 0.66, 9: 0.6, 14: 1.12, 15: 1.08, 16: 1.04}
_RADII |= {17: 1.01, 33: 1.2, 34: 1.2, 35: 1.19, 53: 1.38}
_MULTIPLY_BONDED = (5, 6, 7, 8, 14, 15, 16, 34)
_NOBLE_GASES = (2, 10, 18, 36, 54)


def atomic_number(symbol: str) -> int:
    """For a symbol in any letter case, or for digits. Anything else gives 0."""
    is_number = symbol.isdecimal() and len(symbol) < 3
    return int(symbol) if is_number else _NUMBERS.get(symbol.upper(), 0)


def is_metal(numbers: np.ndarray) -> np.ndarray:
    """For each atomic number."""
    return ~np.isin(numbers, (0, *_RADII, *_NOBLE_GASES))


def usual_bond_lengths(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The range of lengths for pairs (bonds, 2) of atomic numbers, in Å.

    It is NaN for metals and virtual sites, and for the H-H bond that keeps water rigid.
    """
    radii = np.array([_RADII.get(number, np.nan) for number in range(numbers.max(initial=0) + 1)])
    single = np.where((numbers == 1).all(axis=1), np.nan, radii[numbers].sum(axis=1))
    return single - np.where(np.isin(numbers, _MULTIPLY_BONDED).all(axis=1), 0.33, 0.05), single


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
