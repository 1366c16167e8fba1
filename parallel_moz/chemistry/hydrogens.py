"""Where new hydrogens point: from the bonds about their parents, with the angles that tleap uses.

No energy is minimised, so the result is the same in every run and for every force field.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from parallel_moz.chemistry.elements import is_metal
from parallel_moz.chemistry.hydrogen_angles import REVERSED, RULES
from parallel_moz.chemistry.skeleton import Skeleton

_TETRAHEDRAL, _WATER, _THIOL, _PHENOL = 109.5, 104.52, 96.0, 113.0
_GREEK = "ABGDEZH"
_TURNS = Rotation.create_group("O").as_matrix()
_SURROUNDINGS = 4.0  # Å about a rotor's heavy atom


def unit(vectors: np.ndarray) -> np.ndarray:
    """Along the last axis. A zero vector stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def outward(centre: np.ndarray, partners: np.ndarray) -> np.ndarray:
    """The direction that points away from all of an atom's bonds."""
    return unit(unit(centre - partners).sum(axis=0))


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of two single vectors, for which NumPy's function is ten times slower."""
    (a, b, c), (x, y, z) = first.tolist(), second.tolist()
    return np.array([b * z - c * y, c * x - a * z, a * y - b * x])


def directions(points: np.ndarray, places: ArrayLike) -> np.ndarray:
    """From the positions of guide, anchor and parent, for each (angle, dihedral) in degrees."""
    guide, anchor, parent = points
    axis = unit(parent - anchor)
    normal = unit(_cross(anchor - guide, axis))
    angle, turn = np.radians(np.array(places, float)).T[:, :, None]
    across = np.cos(turn) * _cross(normal, axis) + np.sin(turn) * normal
    return np.sin(angle) * across - np.cos(angle) * axis


def dihedral(points: np.ndarray) -> float:
    """The dihedral angle of four points, in radians."""
    along, across = directions(points[:3], [(90, 0), (90, 90)]) @ (points[3] - points[2])
    return float(np.arctan2(across, along))


class _Builder:
    def __init__(
        self, skeleton: Skeleton, positions: np.ndarray, is_new: np.ndarray, is_there: np.ndarray
    ) -> None:
        self.skeleton, self.positions, self.is_new = skeleton, positions.copy(), is_new
        self.is_there, self.tree = is_there, KDTree(positions)
        numbers = skeleton.atomic_numbers
        valences = np.array([len(partners) for partners in skeleton.partners])
        self.is_acceptor = (numbers == 8) | ((numbers == 7) & (valences == 2))
        #: In Å: how close a hydrogen may come to each atom.
        self.room = np.select(
            [is_metal(numbers), numbers == 1, self.is_acceptor], [2.8, 1.9, 1.5], 2.2
        )

    def _rank(self, atom: int) -> tuple[bool, float, str]:
        """Atoms in their order from the backbone outwards, and hydrogens last."""
        name = str(self.skeleton.names[atom])
        remoteness = _GREEK.find(name[1]) if len(name) > 1 else {"N": -2}.get(name, 1.5)
        return self.skeleton.atomic_numbers[atom] == 1, remoteness, name[2:] + name

    def _fixed(self, atom: int, apart_from: int = -1) -> list[int]:
        others = (one for one in self.skeleton.partners[atom] if one != apart_from)
        return sorted((one for one in others if not self.is_new[one]), key=self._rank)

    def _is_planar(self, atom: int) -> bool:
        """Of the atoms with three bonds, only an amine's nitrogen is not."""
        partners, numbers = self.skeleton.partners, self.skeleton.atomic_numbers
        heavy = [one for one in partners[atom] if numbers[one] > 1]
        is_amine = numbers[atom] == 7 and all(len(partners[one]) == 4 for one in heavy)
        return len(partners[atom]) == 3 and not is_amine

    def _by_rule(self, parent: int, count: int) -> np.ndarray | None:
        skeleton, fixed = self.skeleton, self._fixed(parent)
        name, residue = skeleton.names[parent], skeleton.residues[parent]
        kinds = (skeleton.given_name(residue), skeleton.residue_names[residue], "*")
        rule = next((RULES[kind, name] for kind in kinds if (kind, name) in RULES), None)
        if rule is None or len(rule.places) != count or (skeleton.atomic_numbers[fixed] == 1).any():
            return None
        if (anchor := {skeleton.names[one]: one for one in fixed}.get(rule.anchor)) is None:
            return None
        guides = fixed if len(fixed) > 1 else self._fixed(anchor, parent)
        guide = {skeleton.names[one]: one for one in guides}.get(rule.guide)
        return (
            None if guide is None else self._clear_of(fixed, [guide, anchor, parent], rule.places)
        )

    def _twist(self, anchor: int, parent: int) -> float:
        """A branched anchor's departure from regular, in degrees: tleap turns hydrogens by it."""
        skeleton = self.skeleton
        branches = [one for one in self._fixed(anchor, parent) if skeleton.atomic_numbers[one] > 1]
        if len(branches) != 2 or {*skeleton.residues[branches]} != {skeleton.residues[anchor]}:
            return 0.0
        if "'" in skeleton.names[anchor]:
            return 0.0
        pair = " ".join(skeleton.names[branches])
        if REVERSED & {pair, f"{skeleton.residue_names[skeleton.residues[anchor]]} {pair}"}:
            branches.reverse()
        turn = dihedral(self.positions[[branches[0], parent, anchor, branches[1]]])
        step = 180 if self._is_planar(anchor) else 120
        return (np.degrees(turn) + step / 2) % step - step / 2

    def _clear_of(self, fixed: list[int], frame: list[int], places: ArrayLike) -> np.ndarray:
        """On an atom with three other bonds, the hydrogen takes the side that is free."""
        points, twist = self.positions[frame], self._twist(*frame[1:]) * (len(fixed) > 1)
        sides = (np.multiply(places, [1, side]) + np.array([0, twist]) for side in (1, -1))
        ways = [directions(points, side) for side in sides]
        away = outward(points[2], self.positions[fixed])
        return ways[0] if len(fixed) < 3 else max(ways, key=lambda way: way[0] @ away)

    def _about_a_bond(self, parent: int, anchor: int, count: int) -> list[np.ndarray]:
        """The choices for a group at the end of a bond, the usual one first."""
        guides, number = self._fixed(anchor, parent), self.skeleton.atomic_numbers[parent]
        points = self.positions[[*guides[:1], anchor, parent]]
        if not guides:
            points = np.vstack([points[0] + np.eye(3)[abs(points[1] - points[0]).argmin()], points])
        if self._is_planar(parent):
            return [directions(points, [(120, 180), (120, 0)])]
        if count > 1:
            return [directions(points, [(_TETRAHEDRAL, turn) for turn in (60, 180, -60)][-count:])]
        angle, turns = _THIOL if number == 16 else _TETRAHEDRAL, [180, 60, -60]
        if self._is_planar(anchor):
            is_acid = (self.skeleton.atomic_numbers[guides] == 8).any()
            angle, turns = (_TETRAHEDRAL, [180]) if is_acid else (_PHENOL, [0, 180])
        return [directions(points, [(angle if guides else _WATER, turn)]) for turn in turns]

    def _choices(self, parent: int, count: int) -> list[np.ndarray]:
        fixed = self._fixed(parent)
        if (ruled := self._by_rule(parent, count)) is not None:
            return [ruled]
        if not fixed:
            cosine, sine = np.cos(np.radians(_WATER)), np.sin(np.radians(_WATER))
            return list(np.array([[1, 0, 0], [cosine, sine, 0]]) @ _TURNS)
        if len(fixed) == 1:
            return self._about_a_bond(parent, fixed[0], count)
        has_hydrogen = self.skeleton.atomic_numbers[fixed[-1]] == 1
        if self._is_planar(parent) or len(fixed) > 2:
            return [outward(self.positions[parent], self.positions[fixed])[None]]
        ends = fixed[::-1] if has_hydrogen else fixed
        places = [(_TETRAHEDRAL, -120), (_TETRAHEDRAL, 120)]
        return [self._clear_of(fixed, [*ends, parent], places)]

    def _best(self, parent: int, choices: list[np.ndarray]) -> np.ndarray:
        """The first choice, unless another avoids a clash or gains a hydrogen bond."""
        partners, here = self.skeleton.partners, self.positions[parent]
        own = {parent, *partners[parent], *(b for a in partners[parent] for b in partners[a])}
        near = np.array([*{*self.tree.query_ball_point(here, _SURROUNDINGS)} - own], int)
        near = near[self.is_there[near]]
        gaps = np.linalg.norm((here + np.array(choices))[:, :, None] - self.positions[near], axis=3)
        clashes = np.maximum(self.room[near] - gaps, 0).sum(axis=(1, 2))
        bonds = ((gaps < 2.3) & self.is_acceptor[near]).any(axis=2).sum(axis=1)
        scores = 4 * clashes - bonds
        return choices[int(np.argmax(scores < scores.min() + 0.3))]

    def build(self) -> None:
        """Rotors come last, as they must see the other hydrogens."""
        partners, rotors = self.skeleton.partners, []
        for parent in dict.fromkeys(partners[atom][0] for atom in np.flatnonzero(self.is_new)):
            atoms = [one for one in partners[parent] if self.is_new[one]]
            choices = self._choices(parent, len(atoms))
            self.positions[atoms] = self.positions[parent] + np.resize(choices[0], (len(atoms), 3))
            if len(choices) > 1 and self.is_there[parent]:
                rotors.append((parent, atoms, choices))
        for parent, atoms, choices in rotors:
            self.positions[atoms] = self.positions[parent] + self._best(parent, choices)


def hydrogen_directions(
    skeleton: Skeleton, positions: np.ndarray, is_new: np.ndarray, is_there: np.ndarray
) -> np.ndarray:
    """A unit vector for each new hydrogen, which in `positions` lies on its parent.

    A hydroxyl, a thiol or a water turns to suit the atoms for which `is_there` is true.
    """
    builder = _Builder(skeleton, positions, is_new, is_there)
    builder.build()
    return (builder.positions - positions)[is_new]
