"""Which of a solute's bonds can turn, from its connectivity alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from parallel_moz.solute.model import Solute
from parallel_moz.solute.unit_cell import molecules_of

_POLAR = (7, 8, 16)
# Å: between two unsaturated atoms, a shorter bond is double, or in a ring aromatic.
_DOUBLE, _AROMATIC = 1.385, 1.43


class Rotor(NamedTuple):
    """A single bond outside any ring. `side` marks the atoms that turn with its `end`."""

    start: int
    end: int
    side: np.ndarray


class Connectivity:
    """A solute's bonds as a graph. `lengths` (atoms, atoms) are those at rest, or the present."""

    def __init__(
        self, solute: Solute, bonds: np.ndarray, lengths: np.ndarray | None = None
    ) -> None:
        self.numbers, self._positions = solute.atomic_numbers, solute.positions
        self._lengths = lengths
        self._links: list[set[int]] = [set() for _ in range(len(solute))]
        for first, second in bonds.tolist():
            self._links[first].add(second)
            self._links[second].add(first)
        #: Each atom's neighbours, without virtual sites.
        self.neighbours = [sorted(j for j in own if self.numbers[j]) for own in self._links]

    def beyond(self, start: int, end: int) -> np.ndarray:
        """The atoms that `end` reaches without this bond. In a ring, `start` is among them."""
        seen, stack = {end}, [one for one in self._links[end] if one != start]
        while stack:
            if (atom := stack.pop()) not in seen:
                seen.add(atom)
                stack += self._links[atom]
        return np.isin(np.arange(len(self._links)), list(seen))

    def is_unsaturated(self, atom: int) -> bool:
        """Whether it is a carbon with three neighbours or fewer, or a nitrogen with two."""
        return len(self.neighbours[atom]) <= {6: 3, 7: 2}.get(int(self.numbers[atom]), 0)

    def is_in_ring(self, start: int, end: int) -> bool:
        """Whether the bond is part of a ring."""
        return bool(self.beyond(start, end)[start])

    def is_multiple(self, start: int, end: int) -> bool:
        """Whether the bond is double or aromatic, so that turning it would make another isomer."""
        if not (self.is_unsaturated(start) and self.is_unsaturated(end)):
            return False
        length = np.linalg.norm(self._positions[start] - self._positions[end])
        if self._lengths is not None and self._lengths[start, end]:
            length = self._lengths[start, end]
        return bool(length < _DOUBLE or (length < _AROMATIC and self.is_in_ring(start, end)))

    def is_symmetric(self, atom: int, kinds: list[int]) -> bool:
        """Whether an atom with arms of these kinds looks the same after a part of a turn."""
        is_flat = self.is_unsaturated(atom) or self.numbers[atom] == 7
        return len(set(kinds)) == 1 and len(kinds) >= (2 if is_flat else 3)

    def _is_dull(self, atom: int, other: int) -> bool:
        """Whether a turn changes nothing, as the atom is linear, or a methyl group or the like."""
        arms = [one for one in self.neighbours[atom] if one != other]
        if not arms or (len(arms) == 1 and self.numbers[atom] == 6 and self._is_linear(atom)):
            return True
        is_end = all(len(self.neighbours[one]) == 1 for one in arms)
        return is_end and self.is_symmetric(atom, self.numbers[arms].tolist())

    def _is_linear(self, atom: int) -> bool:
        first, second = self._positions[self.neighbours[atom]] - self._positions[atom]
        return bool(first @ second < -0.9 * np.linalg.norm(first) * np.linalg.norm(second))

    def single_bonds(self) -> list[tuple[int, int]]:
        """The single bonds, in rings too, whose torsions tell one conformer from another."""
        return [
            (start, end)
            for start, others in enumerate(self.neighbours)
            for end in others
            if start < end and self.numbers[start]
            if not (self._is_dull(start, end) or self._is_dull(end, start))
            if not self.is_multiple(start, end)
        ]

    def rotors(self) -> list[Rotor]:
        """Those outside rings, each with its smaller side at the `end`."""
        found = []
        for start, end in self.single_bonds():
            if not (side := self.beyond(start, end))[start]:
                is_small = 2 * side.sum() <= len(side)
                found.append(Rotor(start, end, side) if is_small else Rotor(end, start, ~side))
        return found

    def ranks(self) -> np.ndarray:
        """A number for each atom, which atoms share if the graph cannot tell them apart."""
        ranks, count = self.numbers.tolist(), 0
        while len(set(ranks)) > count:
            count = len(set(ranks))
            keys = [
                (rank, *sorted(ranks[one] for one in others))
                for rank, others in zip(ranks, self.neighbours, strict=True)
            ]
            order = {key: rank for rank, key in enumerate(sorted(set(keys)))}
            ranks = [order[key] for key in keys]
        return np.array(ranks)


def has_polar_rotor(solute: Solute) -> bool:
    """Whether it has a group with nitrogen, oxygen or sulfur that can turn about a bond."""
    if solute.mechanics is None:
        return False
    if molecules_of(len(solute), solute.mechanics.bonds).any():  # only one molecule can flex
        return False
    graph = Connectivity(solute, solute.mechanics.bonds)
    is_polar = np.isin(solute.atomic_numbers, _POLAR)
    return any(is_polar[one.start] or is_polar[one.side].any() for one in graph.rotors())
