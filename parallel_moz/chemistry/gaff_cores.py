"""GAFF's Lennard-Jones terms for bare coordinates.

They depend only on an atom's element and its neighbours, and not on bond orders. So radicals,
transition states and clusters get them too, which antechamber cannot type.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from parallel_moz.chemistry.elements import is_metal, usual_bond_lengths
from parallel_moz.support.errors import InputError

_STRETCH = 0.4  # Å beyond a single bond, up to which two atoms are bonded
#: Half the distance of the minimum in Å, and its depth in kcal/mol: GAFF 1.81.
_GAFF = {
    **{"hc": (1.487, 0.0157), "h1": (1.387, 0.0157), "h2": (1.287, 0.0157)},
    **{"h3": (1.187, 0.0157), "hx": (1.1, 0.0157), "hn": (0.6, 0.0157), "ho": (0.0, 0.0)},
    **{"ha": (1.459, 0.015), "h4": (1.409, 0.015), "h5": (1.359, 0.015)},
    **{"c3": (1.908, 0.1094), "c2": (1.908, 0.086), "c1": (1.908, 0.21)},
    **{"o": (1.6612, 0.21), "oh": (1.721, 0.2104), "os": (1.6837, 0.17), "ow": (1.7683, 0.152)},
}
_BY_ELEMENT = {7: (1.824, 0.17), 15: (2.1, 0.2), 16: (2.0, 0.25)}
_BY_ELEMENT |= {9: (1.75, 0.061), 17: (1.948, 0.265), 35: (2.02, 0.42), 53: (2.15, 0.5)}
# For TIP3P: Joung and Cheatham's halides and alkali ions, and Li and Merz's divalent ions.
_HALIDES = {9: (2.303, 0.003364), 17: (2.513, 0.035591)}
_HALIDES |= {35: (2.608, 0.0586554), 53: (2.86, 0.0536816)}
_METALS = {3: (1.025, 0.0279896), 11: (1.369, 0.0874393), 19: (1.705, 0.1936829)}
_METALS |= {37: (1.813, 0.3278219), 55: (1.976, 0.4065394)}
_METALS |= {12: (1.36, 0.01020237), 20: (1.649, 0.1059287), 30: (1.271, 0.00330286)}
_WITHDRAWING = (7, 8, 9, 16, 17, 35, 53)


def neighbours_of(numbers: np.ndarray, positions: np.ndarray) -> list[list[int]]:
    """Each atom's covalent neighbours. A hydrogen has only its nearest, and a metal has none."""
    pairs = np.stack(np.meshgrid(numbers, numbers), axis=-1).reshape(-1, 2)
    single = usual_bond_lengths(pairs)[1].reshape(len(numbers), -1)
    excess = np.linalg.norm(positions[:, None] - positions, axis=2) - single
    excess[np.isnan(excess) | np.eye(len(numbers), dtype=bool)] = np.inf
    may_bind = (numbers != 1)[:, None] | (np.arange(len(numbers)) == excess.argmin(axis=1)[:, None])
    return [np.flatnonzero(row).tolist() for row in (excess < _STRETCH) & may_bind & may_bind.T]


def _hydrogen(atom: int, numbers: np.ndarray, bonded: list[list[int]]) -> str:
    parent = next(iter(bonded[atom]), atom)
    if numbers[parent] != 6:
        return {7: "hn", 8: "ho", 15: "hn", 16: "hn"}.get(numbers[parent], "ha")
    others = bonded[parent]
    withdrawing = min(int(np.isin(numbers[others], _WITHDRAWING).sum()), 3)
    if len(others) < 4:
        return ("ha", "h4", "h5")[withdrawing] if len(others) == 3 else "ha"
    if any(numbers[other] == 7 and len(bonded[other]) == 4 for other in others):
        return "hx"
    return ("hc", "h1", "h2", "h3")[withdrawing]


def _carbon(atom: int, bonded: list[list[int]]) -> str:
    if len(bonded[atom]) < 4:
        return "c2" if len(bonded[atom]) == 3 else "c1"
    second = [far for near in bonded[atom] for far in bonded[near] if far != atom]
    is_in_small_ring = len(set(second + bonded[atom])) < len(second) + len(bonded[atom])
    return "c2" if is_in_small_ring else "c3"


def _oxygen(partners: np.ndarray) -> str:
    if len(partners) < 2:
        return "o"
    return "ow" if partners.tolist() == [1, 1] else "oh" if 1 in partners else "os"


def gaff_cores(
    numbers: np.ndarray,
    positions: np.ndarray,
    net_charge: float,
    given: Mapping[int, tuple[float, float]] | None = None,
    remedy: str = "give a topology",
) -> np.ndarray:
    """Sigma in Å and epsilon in kcal/mol (atoms, 2), for atomic numbers and positions in Å.

    `given` has the pairs of atoms, by index, that are not to be looked up.
    """
    bonded, given = neighbours_of(numbers, positions), given or {}
    has_anions = net_charge < -0.5 or is_metal(numbers).any()
    out = np.empty((len(numbers), 2))
    for atom, number in enumerate(numbers.tolist()):
        if atom in given:
            out[atom] = given[atom]
            continue
        if number == 1:
            found = _GAFF[_hydrogen(atom, numbers, bonded)]
        elif number == 6:
            found = _GAFF[_carbon(atom, bonded)]
        elif number == 8:
            found = _GAFF[_oxygen(numbers[bonded[atom]])]
        elif number in _HALIDES and has_anions and not bonded[atom]:
            found = _HALIDES[number]
        elif number in _BY_ELEMENT | _METALS:
            found = (_BY_ELEMENT | _METALS)[number]
        else:
            from parmed.periodic_table import Element

            symbol = Element[number] if 0 < number < len(Element) else f"element {number}"
            raise InputError(
                f"GAFF has no Lennard-Jones term for atom {atom + 1} ({symbol}): {remedy}"
            )
        out[atom] = found[0] * 2 ** (5 / 6), found[1]
    return out
