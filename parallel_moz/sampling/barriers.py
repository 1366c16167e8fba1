"""The torsions that ordinary dynamics would not cross, from a relaxed scan about each single bond.

By transition-state theory a molecule waits (h/kT) exp(B/kT) to cross a barrier B. At room
temperature that is 3.5 ns for 10 kT, the length of a usual simulation, so higher ones are *slow*.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from parallel_moz.sampling.descent import descend
from parallel_moz.sampling.engine import Engine
from parallel_moz.sampling.wells import defining_torsions, dihedrals
from parallel_moz.solute.mechanics import Terms
from parallel_moz.solute.rotors import Connectivity

SLOW = 10.0  # kT
_COUPLING = 0.5  # halfway from vacuum to water, as a solvation free energy needs both
_POINTS = 24  # of a scan, in a full turn
_STRIDE = 2 * np.pi / _POINTS
_SPRING, _WALL = 100.0, 50.0  # kcal/mol/rad²: what drives a torsion, and what confines it
_FIRST_STEPS, _STEPS = 200, 60  # of the descent, for the input and for each point
_CEILING = 40.0  # kcal/mol: a scan that climbs this far has met a dead end
_LEAST_DROP = 0.5  # kcal/mol, from a barrier's top to a well beyond it
_LEAST_GAP = 3  # strides: two tops that are no farther apart have no room for a well between them


@dataclass(frozen=True)
class SlowTorsion:
    """Four `atoms`, counted from 0, whose torsion stays within `reach` of `middle`, in radians.

    The `barrier`, in kcal/mol, is the lower of the two that bound this isomer.
    """

    atoms: tuple[int, ...]
    middle: float
    reach: float
    barrier: float

    def contains(self, frames: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """Which of the frames (frames, atoms, 3) are of this isomer."""
        angles = dihedrals(frames, np.array([self.atoms]))[:, 0]
        return abs(_wrapped(angles - self.middle)) <= self.reach + margin


def walls(torsions: Sequence[SlowTorsion]) -> Terms:
    """The terms that keep an `Engine` within these isomers."""
    atoms = np.array([one.atoms for one in torsions], int).reshape(-1, 4)
    return Terms(atoms, np.array([(_WALL, one.middle, one.reach) for one in torsions]))


def slow_torsions(
    engine: Engine, kt: float, report: Callable[[], None] = lambda: None
) -> tuple[SlowTorsion, ...]:
    """The torsions that part the solute's own isomer from another. `report` is called often."""
    graph, found = engine.graph, []
    scans = _scans(engine, SLOW * kt, report)
    in_rings = [scan for scan in scans if graph.is_in_ring(*scan.bond)]
    for scan in scans:
        if (torsion := _isomer(graph, scan)) is None:
            continue
        if scan in in_rings:  # the scan of another bond may have found an easier way to flip it
            barrier = min(torsion.barrier, *(other.way_out_of(torsion) for other in in_rings))
            torsion = replace(torsion, barrier=barrier)
        if torsion.barrier > SLOW * kt:
            found.append(torsion)
    return tuple(found)


def _isomer(graph: Connectivity, scan: _Scan) -> SlowTorsion | None:
    """The arc between the two tops that stop the molecule, unless nothing lies beyond them."""
    counts, floor = scan.flood()
    if scan.is_open(counts):
        return None
    ahead, back = map(_top, scan.energies, counts)
    is_dead_end = graph.is_in_ring(*scan.bond) and not (ahead.is_pass or back.is_pass)
    if is_dead_end or ahead.point + back.point >= scan.period - _LEAST_GAP:
        return None
    atoms = _torsion(graph, scan.bond)
    start = dihedrals(scan.frames[0][0][None], np.array([atoms]))[0, 0]
    middle = float(_wrapped(start + _STRIDE * (ahead.point - back.point) / 2))
    reach = _STRIDE * (ahead.point + back.point) / 2
    return SlowTorsion(atoms, middle, reach, min(ahead.energy, back.energy) - floor)


@dataclass(frozen=True, eq=False)
class _Scan:
    """Two paths of relaxed frames, forward and back from the input's well, with their energies.

    The bond looks the same again after `period` points. A rise above `limit` is slow.
    """

    bond: tuple[int, int]
    period: float
    limit: float
    frames: tuple[list[np.ndarray], list[np.ndarray]]
    energies: tuple[list[float], list[float]]

    def flood(self) -> tuple[list[int], float]:
        """How many points of each path the molecule reaches, and the lowest energy among them.

        It takes the easier way first, and a deeper well that it finds raises the other barriers.
        """
        counts, floor = [1, 1], self.energies[0][0]
        while True:
            ahead = [[*one, np.inf][n] for one, n in zip(self.energies, counts, strict=True)]
            if not min(ahead) <= floor + self.limit:
                return counts, floor
            counts[int(np.argmin(ahead))] += 1
            floor = min(floor, *ahead)

    def way_out_of(self, torsion: SlowTorsion) -> float:
        """The lowest barrier over which one of its paths leaves that isomer, or infinity."""
        tops = [np.inf]
        for frames, energies in zip(self.frames, self.energies, strict=True):
            if not (is_inside := torsion.contains(np.array(frames), _STRIDE)).all():
                tops.append(max(energies[: is_inside.argmin() + 1]))
        return min(tops) - self.flood()[1]

    def is_open(self, counts: list[int]) -> bool:
        """Whether so many points leave no other isomer out."""
        return sum(counts) >= self.period - _LEAST_GAP

    def goes_on(self, path: int) -> bool:
        """A path ends beyond a slow barrier, at a dead end, or once the two have met."""
        rises = np.array(self.energies[path]) - np.minimum.accumulate(self.energies[path])
        is_beyond = rises.max() > max(self.limit, rises[-1] + _LEAST_DROP)
        has_ended = is_beyond or len(rises) > self.period or self.is_open(self.flood()[0])
        return not has_ended and rises[-1] < _CEILING


class _Top(NamedTuple):
    point: int
    energy: float
    is_pass: bool


def _top(path: list[float], first: int) -> _Top:
    """The top of the barrier that a path is climbing at its point `first`."""
    energies = np.array(path[first:])
    is_beyond = energies < np.maximum.accumulate(energies) - _LEAST_DROP
    top = first + int(energies[: np.r_[is_beyond, True].argmax()].argmax())
    return _Top(top, path[top], bool(is_beyond.any()))


def _wrapped(angles: np.ndarray | float) -> np.ndarray:
    return np.remainder(np.add(angles, np.pi), 2 * np.pi) - np.pi


def _arms(graph: Connectivity, bond: tuple[int, int]) -> Iterator[list[int]]:
    return ([one for one in graph.neighbours[atom] if one not in bond] for atom in bond)


def _torsion(graph: Connectivity, bond: tuple[int, int]) -> tuple[int, ...]:
    """Its outer atoms lie in a ring if they can, as those stay put when an amine inverts."""
    first, last = (
        max(arms, key=lambda one: (graph.is_in_ring(atom, one), graph.numbers[one]))
        for atom, arms in zip(bond, _arms(graph, bond), strict=True)
    )
    return (first, *bond, last)


def _scans(engine: Engine, limit: float, report: Callable[[], None]) -> list[_Scan]:
    """One for each single bond, with all other coordinates relaxed."""
    if not (bonds := engine.graph.single_bonds()):
        return []

    def energy(frames: np.ndarray, spring: _Spring | None = None) -> tuple[np.ndarray, np.ndarray]:
        report()
        parts, forces = engine.energies(frames, _COUPLING)
        total = parts @ [1, 1, _COUPLING]
        return (total, forces) if spring is None else spring.added_to(frames, total, forces)

    start = engine.relaxed(engine.solute.positions)[None]
    start = descend(energy, start, engine.mobility, _FIRST_STEPS)
    well, least = start[0], float(energy(start)[0][0])
    scans = [
        _Scan(bond, _POINTS / fold, limit, ([well], [well]), ([least], [least]))
        for bond, fold in zip(bonds, defining_torsions(engine.graph)[1], strict=True)
    ]
    atoms = np.array([_torsions_about(engine.graph, bond) for bond in bonds])
    angles = dihedrals(start, atoms.reshape(-1, 4)).reshape(len(bonds), -1)
    sides = [engine.graph.beyond(*bond) for bond in bonds]
    going = [(k, path) for k in range(len(bonds)) for path in (0, 1)]
    while going:
        guesses, aims = [], []
        for k, path in going:
            frames, stride = scans[k].frames[path], -_STRIDE if path else _STRIDE
            guesses.append(_turned(frames[-1], bonds[k], sides[k], stride))
            aims.append(angles[k] + stride * len(frames))
        spring = _Spring(atoms[[k for k, _ in going]], np.array(aims))
        found = descend(partial(energy, spring=spring), np.array(guesses), engine.mobility, _STEPS)
        for (k, path), frame, value in zip(going, found, energy(found)[0].tolist(), strict=True):
            scans[k].frames[path].append(frame)
            scans[k].energies[path].append(value)
        going = [(k, path) for k, path in going if scans[k].goes_on(path)]
    return scans


def _torsions_about(graph: Connectivity, bond: tuple[int, int]) -> list[tuple[int, ...]]:
    """Six, in which the arms of each end recur. One alone could be moved by bending its atoms."""
    first, last = _arms(graph, bond)
    return [(first[k % len(first)], *bond, last[k % len(last)]) for k in range(6)]


def _turned(frame: np.ndarray, bond: tuple[int, int], side: np.ndarray, angle: float) -> np.ndarray:
    """A first guess at the next point. A ring cannot turn rigidly, so the spring must bend it."""
    if side[bond[0]]:
        return frame
    origin, axis = frame[bond[0]], frame[bond[1]] - frame[bond[0]]
    turn = Rotation.from_rotvec(angle * axis / np.linalg.norm(axis))
    return np.where(side[:, None], turn.apply(frame - origin) + origin, frame)


class _Spring(NamedTuple):
    """For each frame, it draws the mean of some torsions (frames, torsions, 4) to their `aims`."""

    atoms: np.ndarray
    aims: np.ndarray

    def added_to(
        self, frames: np.ndarray, energies: np.ndarray, forces: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        index = (np.arange(len(frames))[:, None, None], self.atoms)
        a, b, c = np.moveaxis(np.diff(frames[index], axis=2), 2, 0)
        m, n, length = np.cross(a, b), np.cross(b, c), np.sqrt(_dot(b, b))
        angles = np.arctan2(length * _dot(a, n), _dot(m, n))
        gap = _wrapped(angles - self.aims[..., None]).mean(axis=1, keepdims=True)
        first, last = -length * m / _dot(m, m), length * n / _dot(n, n)
        shared = (_dot(c, b) * last - _dot(a, b) * first) / length**2
        slopes = np.stack([first, shared - first, -shared - last, last], axis=2)
        np.subtract.at(forces, index, 2 * _SPRING / self.aims.shape[1] * gap[..., None] * slopes)
        return energies + _SPRING * gap.ravel() ** 2, forces


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...x,...x->...", first, second)[..., None]
