"""An entry's residues, which the steps of a preparation change in place, and the record of that."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

_MOST_LISTED = 40


@dataclass(eq=False)
class Residue:
    """Heavy atoms by name, in Å, with their elements' symbols in capitals.

    `name` is the entry's, `kind` the standard residue that it becomes, and `state` Amber's name
    for its protonation, if that differs. `number` includes any insertion code, and `suffix` names
    the chain where a label must. `before` and `after` are its bonded neighbours in a chain.
    """

    name: str
    number: str
    chain: str
    atoms: dict[str, np.ndarray] = field(default_factory=dict)
    elements: dict[str, str] = field(default_factory=dict)
    occupancy: float = 1.0
    b_factor: float = 0.0
    is_hetero: bool = False
    has_ter: bool = False
    suffix: str = ""
    kind: str = ""
    state: str = ""
    is_modified: bool = False
    before: Residue | None = field(default=None, repr=False)
    after: Residue | None = field(default=None, repr=False)

    @property
    def label(self) -> str:
        """As the entry names it, such as "MSE 12"."""
        return f"{self.name} {self.number}{self.suffix}"

    @property
    def final_name(self) -> str:
        """Its name in the prepared system."""
        return self.state or self.kind or self.name

    @property
    def final_label(self) -> str:
        """As the prepared system names it, such as "MET 12"."""
        return f"{self.final_name} {self.number}{self.suffix}"

    @property
    def serial(self) -> int:
        """The number without its insertion code."""
        return serial_of(self.number)

    @property
    def positions(self) -> np.ndarray:
        """With the shape (atoms, 3)."""
        return np.array(list(self.atoms.values())).reshape(-1, 3)

    def sibling(self, name: str, step: int) -> Residue:
        """A residue without atoms, `step` places further along the same chain."""
        return Residue(name, str(self.serial + step), self.chain, suffix=self.suffix, kind=name)

    def join(self, after: Residue) -> None:
        """Bond this residue to the next one."""
        self.after, after.before = after, self


def serial_of(number: str) -> int:
    """A residue's number without its insertion code, or 0 if it has none."""
    return int(found[0]) if (found := re.match(r"-?\d+", number)) else 0


def positions_of(residues: Iterable[Residue]) -> np.ndarray:
    """All their atoms, with the shape (atoms, 3)."""
    return np.array([place for one in residues for place in one.atoms.values()]).reshape(-1, 3)


def distance(first: np.ndarray, second: np.ndarray) -> float:
    """Between two points."""
    return float(np.linalg.norm(first - second))


class Changes:
    """What was done, as the items under each topic, in the order of the work."""

    def __init__(self) -> None:
        self.topics: dict[str, list[str]] = defaultdict(list)

    def add(self, topic: str, *items: str) -> None:
        """Without items, the topic is a whole sentence."""
        self.topics[topic] += items

    def notes(self) -> list[str]:
        """One sentence for each topic. A very long list is cut short."""
        notes = []
        for topic, items in self.topics.items():
            rest = f" and {len(items) - _MOST_LISTED} more" * (len(items) > _MOST_LISTED)
            notes.append(f"{topic}: {', '.join(items[:_MOST_LISTED])}{rest}" if items else topic)
        return notes


@dataclass(eq=False)
class Entry:
    """One model of a file, with one location for each atom and no hydrogens.

    `parents` gives the standard residue behind each modified one that the header lists. `unseen`
    gives the residues that the experiment did not locate, as {chain: {number: name}}.
    """

    source: str
    residues: list[Residue]
    parents: dict[str, str] = field(default_factory=dict)
    unseen: dict[str, dict[int, str]] = field(default_factory=dict)
    changes: Changes = field(default_factory=Changes)
