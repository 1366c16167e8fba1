"""What the readers return: a whole system's atoms, and its frames."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

_WATER_NAMES = ("WAT", "HOH", "H2O", "SOL", "TIP3", "TIP4", "TIP5", "TP3", "T3P", "SPC", "SPCE")


class Frame(NamedTuple):
    """Positions (atoms, 3) in Å, the cell's edges and angles, and the file's own atom names."""

    positions: np.ndarray
    cell: np.ndarray | None = None
    names: Sequence[str] = ()


class Frames(NamedTuple):
    """`read(index)` gives one of `length` frames."""

    length: int
    read: Callable[[int], Frame]

    @classmethod
    def of(cls, *frames: Frame) -> Frames:
        """Frames that are already in memory."""
        return cls(len(frames), frames.__getitem__)


@dataclass(eq=False)
class PairTerms:
    """Lennard-Jones terms (sigma, epsilon) by type: `own`, and `pairs` that replace the rule.

    `types` gives each atom's. `water` is the type of a water oxygen, for a system without water.
    """

    types: np.ndarray
    own: dict[Any, tuple[float, float]]
    pairs: dict[tuple[Any, Any], tuple[float, float]]
    water: Any = None


@dataclass(eq=False)
class Topology:
    """Every atom of a system, solvent included, in the units of `Solute`.

    `residues` numbers each atom's residue from 0. A sigma of NaN marks a term that is not of the
    form 4ε[(σ/r)¹² - (σ/r)⁶]. `objections` maps a reason to the atoms that it bars from a solute.
    `frames` holds coordinates that came in the same file or object.
    """

    names: np.ndarray
    atomic_numbers: np.ndarray
    charges: np.ndarray
    sigma: np.ndarray
    epsilon: np.ndarray
    residues: np.ndarray
    residue_names: np.ndarray
    bonds: np.ndarray
    combining_rule: str = "lorentz-berthelot"
    polarizability: np.ndarray | None = None
    pair_terms: PairTerms | None = None
    objections: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    frames: Frames | None = None

    def __post_init__(self) -> None:
        self.bonds = np.asarray(self.bonds, int).reshape(-1, 2)
        if len(self.bonds) and not 0 <= self.bonds.min() <= self.bonds.max() < len(self):
            raise ValueError("a bond names an atom that is not there")

    def __len__(self) -> int:
        return len(self.charges)

    def _in_residue(self, chosen: np.ndarray) -> np.ndarray:
        return np.bincount(self.residues, chosen)[self.residues]

    @cached_property
    def is_water(self) -> np.ndarray:
        """The atoms of each residue that is H₂O, with any virtual sites, or has water's name."""
        numbers = self.atomic_numbers
        oxygens, hydrogens, real = map(self._in_residue, (numbers == 8, numbers == 1, numbers > 0))
        named = np.isin(self.residue_names, _WATER_NAMES)[self.residues]
        return ((oxygens == 1) & (hydrogens == 2) & (real == 3)) | (named & (real <= 3))

    @cached_property
    def is_ion(self) -> np.ndarray:
        """The charged atoms that make up a residue and have no bond."""
        alone = self._in_residue(np.ones(len(self))) == 1
        alone[self.bonds.ravel()] = False
        return alone & (abs(self.charges) >= 0.5)
