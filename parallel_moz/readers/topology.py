"""What the readers return: a whole system's atoms, and its frames."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from parallel_moz.readers.bonded import BondedSource
from parallel_moz.solute.unit_cell import real_cell, vectors_of
from parallel_moz.support.text import one_line

_WATER_NAMES = ("WAT", "HOH", "H2O", "SOL", "TIP3", "TIP4", "TIP5", "TP3", "T3P", "SPC", "SPCE")
#: Each coordinate of an atom that a frame lacks: beyond the reach of any mask's distance.
NOWHERE = 1e5


class _Coordinates(NamedTuple):
    positions: np.ndarray
    cell: np.ndarray | None = None
    names: Sequence[str] = ()


class Frame(_Coordinates):
    """Positions (atoms, 3) in Å, the cell's edges and angles, and the file's own atom names.

    A frame unpacks as these three. Angles that the file lacks are NaN. Keywords give what only some
    files have: each atom's `elements` symbol and `residues` label, the cell's `vectors` as rows,
    and `notes` on choices that the reader made.
    """

    elements: Sequence[str] = ()
    residues: Sequence[str] = ()
    vectors: np.ndarray | None = None
    notes: Sequence[str] = ()

    def __new__(
        cls,
        positions: np.ndarray,
        cell: np.ndarray | None = None,
        names: Sequence[str] = (),
        **details: Any,
    ) -> Self:
        for key in details.keys() - Frame.__annotations__.keys():
            raise TypeError(f"a Frame has no {key}")
        frame = super().__new__(cls, positions, cell, names)
        vars(frame).update(details)
        return frame

    def _replace(self, **changes: Any) -> Self:  # type: ignore[misc, override]
        return type(self)(**self._asdict() | vars(self) | changes)

    @property
    def lattice(self) -> np.ndarray | None:
        """The cell's edges as rows, in the frame of the positions, if it has a real cell."""
        if (cell := real_cell(self.cell)) is None:
            return None
        usual = vectors_of(cell)
        is_turned = self.vectors is not None and not np.allclose(self.vectors, usual, atol=0.01)
        return self.vectors if is_turned else usual


class Frames(NamedTuple):
    """`read(index)` gives one of `length` frames."""

    length: int
    read: Callable[[int], Frame]

    @classmethod
    def of(cls, *frames: Frame) -> Frames:
        """Frames that are already in memory."""
        return cls(len(frames), frames.__getitem__)

    def guarded(self, guard: Callable[[], AbstractContextManager]) -> Frames:
        """The same frames, each read within a context that `guard` makes."""

        def read(index: int) -> Frame:
            with guard():
                return self.read(index)

        return Frames(self.length, read)


def residue_labels(residues: Iterable[tuple[str, object, str]]) -> list[str]:
    """From each residue's name, number and chain. The chain is shown where it must be."""
    rows = [(one_line(f"{name} {number}"), one_line(chain)) for name, number, chain in residues]
    chains = Counter(label for label, _ in set(rows))
    return [f"{one} (chain {chain})" if chain and chains[one] > 1 else one for one, chain in rows]


@dataclass(eq=False)
class PairTerms:
    """Lennard-Jones terms (sigma, epsilon) by type: `own`, and `pairs` that replace the rule.

    `types` gives each atom's. `water` and `water_hydrogen` are the types of the force field's
    water, for a system that has none.
    """

    types: np.ndarray
    own: dict[Any, tuple[float, float]]
    pairs: dict[tuple[Any, Any], tuple[float, float]]
    water: Any = None
    water_hydrogen: Any = None


@dataclass(eq=False)
class Topology:
    """Every atom of a system, solvent included, in the units of `Solute`.

    `residues` numbers each atom's residue from 0. A sigma of NaN marks a term that is not of the
    form 4ε[(σ/r)¹² - (σ/r)⁶]. `objections` maps a reason to the atoms that it bars from a solute.
    `frames` holds coordinates that came in the same file or object.

    The rest is given where the file has it. `bond_lengths` are those at rest: NaN where
    the elements must tell, and infinite where even they cannot.
    `residue_labels` names each residue as the file does, as in "ALA 12". `cells` lists the periodic
    cells that the topology's own record of one may stand for. `mechanics` leads to bonded terms.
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
    bond_lengths: np.ndarray | None = None
    residue_labels: Sequence[str] = ()
    cells: Sequence[np.ndarray] = ()
    preparation: dict[str, Any] = field(default_factory=dict)
    mechanics: BondedSource | None = None

    def __post_init__(self) -> None:
        self.bonds = np.asarray(self.bonds, int).reshape(-1, 2)
        if len(self.bonds) and not 0 <= self.bonds.min() <= self.bonds.max() < len(self):
            raise ValueError("a bond names an atom that is not there")

    def __len__(self) -> int:
        return len(self.charges)

    def _in_residue(self, chosen: np.ndarray) -> np.ndarray:
        return np.bincount(self.residues, chosen)[self.residues]

    def labels(self) -> Sequence[str]:
        """Each residue's name and number. Without the file's own numbers, they count from 1."""
        return self.residue_labels or residue_labels(
            (name, index + 1, "") for index, name in enumerate(self.residue_names.tolist())
        )

    def adopt_residue_numbers(self, labels: Sequence[str]) -> None:
        """From a label for each atom, or "", if those divide the atoms into the same residues."""
        if len(labels) != len(self) or not any(self.residue_names):
            return
        theirs, ours = np.array(labels), list(self.labels())
        is_given = theirs != ""
        theirs, residues = theirs[is_given], self.residues[is_given]
        if np.array_equal(theirs[1:] != theirs[:-1], residues[1:] != residues[:-1]):
            for residue, label in dict(
                zip(residues.tolist(), theirs.tolist(), strict=True)
            ).items():
                ours[residue] = f"{ours[residue].partition(' ')[0]} {label.partition(' ')[2]}"
            self.residue_labels = ours

    @cached_property
    def is_water(self) -> np.ndarray:
        """The atoms of each water molecule that has no bond to anything else."""
        return self._like_water & ~self.is_bonded_water

    @cached_property
    def is_bonded_water(self) -> np.ndarray:
        """The atoms of water that the topology bonds to something else, such as a metal."""
        ends, bonded = self._like_water[self.bonds], np.zeros(len(self), bool)
        bonded[self.bonds[ends[:, 0] != ends[:, 1]]] = True
        return self._like_water & (self._in_residue(bonded) > 0)

    @cached_property
    def _like_water(self) -> np.ndarray:
        """The atoms of each residue that is H₂O, with any virtual sites, or has water's name."""
        numbers = self.atomic_numbers
        oxygens, hydrogens, real = map(self._in_residue, (numbers == 8, numbers == 1, numbers > 0))
        # np.isin would import numpy.ma, which takes as long as reading a protein.
        named = np.array([name in _WATER_NAMES for name in self.residue_names], bool)[self.residues]
        return ((oxygens == 1) & (hydrogens == 2) & (real == 3)) | (named & (real <= 3))

    @cached_property
    def is_ion(self) -> np.ndarray:
        """The charged atoms that make up a residue and have no bond."""
        alone = self._in_residue(np.ones(len(self))) == 1
        alone[self.bonds.ravel()] = False
        return alone & (abs(self.charges) >= 0.5)
