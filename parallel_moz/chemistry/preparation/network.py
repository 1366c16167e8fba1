"""Hydroxyl, thiol and ammonium groups, turned to make hydrogen bonds and to avoid clashes.

Each group in turn takes its best angle, until none changes. Scores are roughly in kcal/mol.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from parallel_moz.chemistry.elements import is_metal
from parallel_moz.chemistry.hydrogens import dihedral, unit
from parallel_moz.chemistry.skeleton import Skeleton

_TURNS = np.radians(np.arange(0, 360, 10))
_SURROUNDINGS = 5.0  # Å about a group's heavy atom
_BEST_BOND, _LONGEST_BOND = 2.0, 2.9  # Å from a hydrogen to its acceptor
_BOND, _CLASH = 3.5, 6.0
_MOST_SWEEPS = 12
_NEAREST = 0.7  # Å between a hydrogen and any atom that it is not bonded to


def _acceptor_strengths(skeleton: Skeleton) -> np.ndarray:
    numbers, partners = skeleton.atomic_numbers, skeleton.partners
    valences = np.array([len(one) for one in partners])
    is_ether = np.array([len(one) == 2 and (numbers[one] > 1).all() for one in partners])
    kinds = (
        (numbers == 8) & is_ether,
        (numbers == 8) & (valences == 2),
        (numbers == 8) | ((numbers == 7) & (valences < 3)),
        (numbers == 16) & (valences < 3),
    )
    return np.select(kinds, (0.5, 0.8, 1.0, 0.3))


class _Rotor:
    """`choices` holds the group's hydrogens at each angle, with the shape (angles, atoms, 3)."""

    def __init__(
        self, skeleton: Skeleton, positions: np.ndarray, parent: int, tree: KDTree
    ) -> None:
        numbers, partners = skeleton.atomic_numbers, skeleton.partners
        self.parent, self.atoms = parent, [one for one in partners[parent] if numbers[one] == 1]
        (anchor,) = (one for one in partners[parent] if numbers[one] > 1)
        guides = [one for one in partners[anchor] if one != parent]
        guide = max(guides, key=lambda one: numbers[one])
        turns = _TURNS[: len(_TURNS) // len(self.atoms)]
        start = dihedral(positions[[guide, anchor, parent, self.atoms[0]]])
        axis = unit(positions[parent] - positions[anchor])
        matrices = Rotation.from_rotvec(np.outer(turns - start, axis)).as_matrix()
        arms = positions[self.atoms] - positions[parent]
        self.choices = positions[parent] + np.einsum("tij,aj->tai", matrices, arms)
        if len(guides) == 2:  # a phenol or an acid is flat, and an acid prefers syn
            self.costs = 1.5 * (1 - np.cos(2 * turns))
            self.costs += (numbers[guide] == 8) * 0.75 * (1 - np.cos(turns))
        else:
            self.costs = 0.25 * len(self.atoms) * (1 + np.cos(3 * turns))
        own = {parent, anchor, *self.atoms, *guides}
        near = tree.query_ball_point(positions[parent], _SURROUNDINGS, return_sorted=True)
        self.near = np.array([one for one in near if one not in own], int)
        self.choice = -1


def _is_rotor(skeleton: Skeleton, atom: int) -> bool:
    partners, numbers = skeleton.partners, skeleton.atomic_numbers
    heavy = [one for one in partners[atom] if numbers[one] > 1]
    hydrogens = 3 if numbers[atom] == 7 else 1
    return len(heavy) == 1 == len(partners[atom]) - hydrogens and len(partners[heavy[0]]) > 1


def turn_polar_hydrogens(skeleton: Skeleton, positions: np.ndarray) -> int:
    """Change `positions` in place, and return the number of groups that can turn."""
    numbers, tree = skeleton.atomic_numbers, KDTree(positions)
    strengths = _acceptor_strengths(skeleton)
    is_polar = np.array([len(one) == 1 and numbers[one[0]] in (7, 8) for one in skeleton.partners])
    kinds = (is_metal(numbers), (numbers == 1) & is_polar, numbers == 1, strengths > 0)
    room = np.select(kinds, (3.0, 2.3, 1.9, 1.5), 2.2)
    rotors = [
        _Rotor(skeleton, positions, atom, tree)
        for atom in np.flatnonzero(np.isin(numbers, (7, 8, 16))).tolist()
        if _is_rotor(skeleton, atom)
    ]
    # A group counts as an obstacle only once it has been turned, so its start does not matter.
    is_placed = np.ones(len(numbers), bool)
    is_placed[[atom for rotor in rotors for atom in rotor.atoms]] = False
    for _ in range(_MOST_SWEEPS):
        has_changed = False
        for rotor in rotors:
            near = rotor.near[is_placed[rotor.near]]
            arms = positions[near] - rotor.choices[:, :, None]
            gaps = np.linalg.norm(arms, axis=3)
            ways = unit(rotor.choices - positions[rotor.parent])
            straight = np.maximum(np.einsum("tani,tai->tan", unit(arms), ways), 0)
            close = np.clip((_LONGEST_BOND - gaps) / (_LONGEST_BOND - _BEST_BOND), 0, 1)
            bonds = (strengths[near] * close * straight).max(axis=2, initial=0).sum(axis=1)
            clashes = (np.maximum(room[near] - gaps, 0) ** 2).sum(axis=(1, 2))
            best = int(np.argmin((rotor.costs - _BOND * bonds + _CLASH * clashes).round(6)))
            has_changed |= best != rotor.choice
            rotor.choice, positions[rotor.atoms] = best, rotor.choices[best]
            is_placed[rotor.atoms] = True
        if not has_changed:
            break
    return len(rotors)


def part_hydrogens(skeleton: Skeleton, positions: np.ndarray) -> list[int]:
    """Bend aside each hydrogen that a clash of heavy atoms put on top of another atom."""
    moved, tree = [], KDTree(positions)
    ways = Rotation.create_group("I").apply(unit(np.array([1.0, 2.0, 5.0])))
    for pair in sorted(tree.query_pairs(_NEAREST)):
        for atom in [one for one in pair if skeleton.atomic_numbers[one] == 1][:1]:
            centre = positions[skeleton.partners[atom][0]]
            near = {*tree.query_ball_point(centre, 3.0)} - {atom, skeleton.partners[atom][0]}
            choices = centre + np.linalg.norm(positions[atom] - centre) * ways
            gaps = np.linalg.norm(choices[:, None] - positions[sorted(near)], axis=2).min(axis=1)
            shifts = np.linalg.norm(choices - positions[atom], axis=1)
            positions[atom] = choices[np.argmax(np.minimum(gaps, 1.0) - 0.05 * shifts)]
            moved.append(atom)
    return moved
