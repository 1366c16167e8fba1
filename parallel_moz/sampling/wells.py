"""Conformers: frames in which every torsion lies in the same well."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parallel_moz.solute.rotors import Connectivity

_BINS = 72
_BLUR = np.radians(14)
_LEAST_DIP = 0.7  # two peaks are one well unless the density between them falls below this share


def dihedrals(positions: np.ndarray, atoms: np.ndarray) -> np.ndarray:
    """The angles (frames, torsions) of `atoms` (torsions, 4), in radians from -π to π."""
    a, b, c = (positions[:, atoms[:, k + 1]] - positions[:, atoms[:, k]] for k in range(3))
    first, second = np.cross(a, b), np.cross(b, c)
    sine = np.linalg.norm(b, axis=-1) * (a * second).sum(axis=-1)
    return np.arctan2(sine, (first * second).sum(axis=-1))


def defining_torsions(graph: Connectivity) -> tuple[np.ndarray, np.ndarray]:
    """Four atoms for each single bond, and the number of turns about it that look the same."""
    ranks, rows, folds = graph.ranks(), [], []
    for start, end in graph.single_bonds():
        outer, fold = [], 1
        for atom, other in ((start, end), (end, start)):
            arms = [one for one in graph.neighbours[atom] if one != other]
            kinds = ranks[arms].tolist()
            outer.append(max(arms, key=lambda one: (-kinds.count(ranks[one]), ranks[one])))
            if graph.is_symmetric(atom, kinds) and not graph.is_in_ring(start, end):
                fold = np.lcm(fold, len(arms))
        rows.append((outer[0], start, end, outer[1]))
        folds.append(fold)
    return np.array(rows, int).reshape(-1, 4), np.array(folds, int)


def _peaks(density: np.ndarray) -> np.ndarray:
    """For each bin of a circle, the highest bin of its well."""
    peak = np.full(_BINS, -1)
    for here in np.argsort(-density, kind="stable").tolist():
        sides = {int(peak[(here + step) % _BINS]) for step in (-1, 1)} - {-1}
        low, high = (pick(sides or {here}, key=density.__getitem__) for pick in (min, max))
        if density[here] > _LEAST_DIP * density[low]:
            peak[peak == low] = high
        peak[here] = high
    return peak


@dataclass(frozen=True, eq=False)
class Wells:
    """For each frame and torsion, its `well`, counted from 0, and its `offset` from the bottom."""

    well: np.ndarray
    offset: np.ndarray

    @classmethod
    def of(cls, graph: Connectivity, positions: np.ndarray, weights: np.ndarray) -> Wells:
        """The wells are the peaks of each torsion's blurred distribution under these weights."""
        atoms, folds = defining_torsions(graph)
        angles = folds * dihedrals(positions, atoms)
        bins = np.round(angles * _BINS / (2 * np.pi)).astype(int) % _BINS
        centres = 2 * np.pi * np.arange(_BINS) / _BINS
        gaps = np.cos(centres - centres[:, None]) - 1
        well, offset = np.zeros(angles.shape, int), np.zeros(angles.shape)
        for index, fold in enumerate(folds):
            blur = np.exp(gaps / (fold * _BLUR) ** 2)
            peak = _peaks(blur @ np.bincount(bins[:, index], weights, _BINS))[bins[:, index]]
            well[:, index] = np.unique(peak, return_inverse=True)[1]
            offset[:, index] = np.angle(np.exp(1j * (angles[:, index] - centres[peak]))) / fold
        return cls(well, offset)

    def conformers(self) -> np.ndarray:
        """The number of each frame's conformer. Those of similar numbers share many wells."""
        return np.unique(np.c_[self.well, np.zeros(len(self.well))], axis=0, return_inverse=True)[1]

    def indicators(self) -> np.ndarray:
        """(frames, wells): 1 where a frame lies in a well of a torsion that has several."""
        columns = [one[:, None] == np.arange(one.max() + 1) for one in self.well.T if one.any()]
        return np.hstack([np.zeros((len(self.well), 0)), *columns])
