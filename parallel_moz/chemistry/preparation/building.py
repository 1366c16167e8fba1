"""Missing heavy atoms, placed by a search over torsion angles. The given atoms stay where they are.

Nothing is random, so the result is the same in every run. Scores are roughly in kcal/mol.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from parallel_moz.chemistry.elements import is_metal
from parallel_moz.chemistry.hydrogens import dihedral, unit
from parallel_moz.chemistry.preparation.shapes import Shape

_TURNS = np.radians(np.arange(-180, 180, 15))
_BEAM = 48  # partial conformations that the search carries
_CONTACT, _POLAR_CONTACT, _OWN_CONTACT = 3.4, 2.7, 3.0  # Å
_CLASH, _CLOSURE = 3.0, 20.0  # per Å²
_MISFIT, _OVERLAP = 0.12, 1.5  # Å: beyond these, bond angles may give way too
_WATER_WEIGHT = 0.3
_POLAR, _METAL = 1, 2
_LIGATION, _LIGATION_GAIN = 2.2, 3.0  # Å from a metal, and the score that an atom gains there


class Obstacles:
    """The atoms that new ones must avoid. Crystal waters count for less, as they can move."""

    def __init__(self, positions: np.ndarray, numbers: np.ndarray, is_water: np.ndarray) -> None:
        self._tree = KDTree(positions)
        kinds = np.select([is_metal(numbers), np.isin(numbers, (7, 8))], [_METAL, _POLAR])
        self._given = np.c_[positions, kinds, np.where(is_water, _WATER_WEIGHT, 1.0)]
        self._built = np.empty((0, 5))

    def add(self, position: np.ndarray, is_polar: bool) -> None:
        """An atom that was built."""
        self._built = np.vstack([self._built, [*position, _POLAR * is_polar, 1.0]])

    def near(self, points: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Rows of x, y, z, kind and weight, for the atoms near `points` that are not `own`."""
        centre = points.mean(axis=0)
        reach = np.linalg.norm(points - centre, axis=1).max() + _CONTACT
        built = self._built[np.linalg.norm(self._built[:, :3] - centre, axis=1) < reach]
        given = self._given[self._tree.query_ball_point(centre, reach, return_sorted=True)]
        rows = np.vstack([given, built])
        return rows[(rows[:, None, :3] != own).any(axis=2).all(axis=1)]


class _Step(NamedTuple):
    """An atom, with the three whose positions define its own."""

    guide: int
    anchor: int
    parent: int
    atom: int


def _next_step(shape: Shape, placed: list[int], wanted: list[int]) -> _Step | None:
    """An atom that its parent's other bonds fix comes before one at the end of a torsion."""
    found = None
    for atom in wanted:
        for parent in (one for one in shape.partners[atom] if one in placed):
            others = [one for one in shape.partners[parent] if one in placed]
            if len(others) > 1:
                return _Step(others[1], others[0], parent, atom)
            guides = [g for a in others for g in shape.partners[a] if g in placed and g != parent]
            found = found or (_Step(guides[0], others[0], parent, atom) if guides else None)
    return found


def _turns(shape: Shape, step: _Step, placed: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The dihedral angles to try, and what each costs."""
    usual = dihedral(shape.positions[list(step)])
    bonded = sum(one in placed for one in shape.partners[step.parent])
    if bonded > 2:  # equivalent atoms, such as OP1 and OP2, may be named either way
        return np.array([usual, -usual]), np.zeros(2)
    if bonded > 1 or not shape.is_rotatable(step.anchor, step.parent):
        return np.array([usual]), np.zeros(1)
    names = {shape.names[step.anchor], shape.names[step.parent]}
    costs = (0.5 if names == {"N", "CA"} else 0.05) * (1 - np.cos(_TURNS - usual))
    if not shape.is_planar[[step.anchor, step.parent]].any():
        costs += 0.8 * (1 + np.cos(3 * _TURNS)) + 0.15 * (1 + np.cos(_TURNS))
    return _TURNS, costs


def _positions(shape: Shape, step: _Step, states: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The atom's place in each state at each turn, with the shape (states, turns, 3)."""
    back, arm = shape.positions[[step.anchor, step.atom]] - shape.positions[step.parent]
    cosine = unit(back) @ unit(arm)
    guide, anchor, parent = (states[:, None, one] for one in step[:3])
    axis = unit(parent - anchor)
    normal = unit(np.cross(anchor - guide, axis))
    across = np.cos(turns)[:, None] * np.cross(normal, axis) + np.sin(turns)[:, None] * normal
    return parent + np.linalg.norm(arm) * (np.sqrt(1 - cosine**2) * across - cosine * axis)


def _is_polar(name: str) -> bool:
    return name.lstrip("+-")[0] in "NO"


class _Search:
    def __init__(self, shape: Shape, known: Mapping[str, np.ndarray], others: Obstacles) -> None:
        self.shape, self.others = shape, others
        self.placed = [shape.index[name] for name in known]
        self.own = np.array(list(known.values())).reshape(-1, 3)
        self.states, self.scores = np.zeros((1, len(shape.names), 3)), np.zeros(1)
        self.states[0, self.placed] = self.own

    def _score(self, atom: int) -> np.ndarray:
        here, steps = self.states[:, atom], self.shape.steps[atom, self.placed]
        gaps = np.linalg.norm(self.states[:, self.placed] - here[:, None], axis=2)
        scores = _CLOSURE * (gaps - self.shape.lengths[atom, self.placed]) ** 2 @ (steps <= 2)
        scores += _CLASH * np.maximum(_OWN_CONTACT - gaps, 0) ** 2 @ (steps > 3)
        near = self.others.near(here, self.own)
        name = self.shape.names[atom]
        is_ligand = (near[:, 3] == _METAL) & (_is_polar(name) or name == "SG")
        is_pair = (near[:, 3] == _POLAR) & _is_polar(name)
        room = np.select([is_ligand, is_pair], [_LIGATION, _POLAR_CONTACT], _CONTACT)
        gaps = np.linalg.norm(here[:, None] - near[:, :3], axis=2)
        scores -= _LIGATION_GAIN * np.exp(-4 * (gaps - _LIGATION) ** 2) @ is_ligand
        return scores + _CLASH * np.maximum(room - gaps, 0) ** 2 @ near[:, 4]

    def _ranking(self) -> np.ndarray:
        # Rounded, so that another processor breaks ties in the same way.
        return np.argsort(self.scores.round(6), kind="stable")

    def grow(self, step: _Step) -> None:
        turns, costs = _turns(self.shape, step, self.placed)
        kept = self._ranking()[: _BEAM if len(turns) > 1 else None]
        places = _positions(self.shape, step, self.states[kept], turns)
        self.states = np.repeat(self.states[kept], len(turns), axis=0)
        self.states[:, step.atom] = places.reshape(-1, 3)
        self.scores = (self.scores[kept, None] + costs).ravel() + self._score(step.atom)
        self.placed.append(step.atom)

    def best(self, new: list[int]) -> np.ndarray:
        """The best conformation. If a ring does not close or atoms overlap, it is relaxed."""
        state, shape, placed = self.states[self._ranking()[0]], self.shape, self.placed
        near = self.others.near(state[new], self.own)
        near = near[near[:, 4] == 1, :3]
        steps, ideal = shape.steps[new][:, placed], shape.lengths[new][:, placed]
        weights = np.select([steps == 1, steps == 2], [1.0, 0.5])

        def misfits(flat: np.ndarray) -> np.ndarray:
            state[new] = flat.reshape(-1, 3)
            own = np.linalg.norm(state[new, None] - state[placed], axis=2)
            gaps = np.r_[own[steps > 2], np.linalg.norm(state[new, None] - near, axis=2).ravel()]
            return np.r_[((own - ideal) * weights)[weights > 0], np.maximum(_OVERLAP - gaps, 0)]

        start = state[new].ravel()
        if abs(misfits(start)).max() > _MISFIT:
            from scipy.optimize import least_squares

            # The weak pull towards the start makes the minimum unique.
            fit = least_squares(lambda x: np.r_[misfits(x), 0.05 * (x - start)], start, max_nfev=60)
            state[new] = fit.x.reshape(-1, 3)
        return state[new]


def _steps(shape: Shape, known: Iterable[str], wanted: Sequence[str]) -> list[_Step] | None:
    placed, steps = [shape.index[name] for name in known], []
    while rest := [shape.index[name] for name in wanted if shape.index[name] not in placed]:
        if (step := _next_step(shape, placed, rest)) is None:
            return None
        steps.append(step)
        placed.append(step.atom)
    return steps


def can_build(shape: Shape, known: Iterable[str], wanted: Sequence[str]) -> bool:
    """Whether three of the `known` atoms are bonded in a row, to which the others can be added."""
    return _steps(shape, known, wanted) is not None


def build(
    shape: Shape, known: Mapping[str, np.ndarray], wanted: Sequence[str], others: Obstacles
) -> dict[str, np.ndarray] | None:
    """The positions of the `wanted` atoms, or None if they cannot be built."""
    if (steps := _steps(shape, known, wanted)) is None:
        return None
    search, new = _Search(shape, known, others), [shape.index[name] for name in wanted]
    for step in steps:
        search.grow(step)
    built = dict(zip(wanted, search.best(new).round(3), strict=True))
    for name, position in built.items():
        others.add(position, _is_polar(name))
    return built
