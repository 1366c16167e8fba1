"""A rigid solute: point charges and Lennard-Jones sites."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from parallel_moz.solute.mechanics import LazyMechanics
from parallel_moz.support.errors import InputError

COMBINING_RULES = ("lorentz-berthelot", "geometric")


@dataclass(frozen=True, eq=False)
class Solute:
    """Atoms with positions (atoms, 3) and sigma in Å, charges in e and epsilon in kcal/mol.

    `cell` holds the edges and angles of the periodic cell that came with the coordinates, if any.
    `polarizability` is in Å³ for each atom, or None. `residues` gives each atom's residue as
    "ALA 12", or is empty. `notes` says what the reader changed, such as water that it stripped.
    `preparation` holds a prepared entry's crystal waters, ligands and changes, as JSON would.
    `mechanics` leads to the input's bonded terms, for `solvate_flexible`, and is never saved.
    """

    positions: np.ndarray
    charges: np.ndarray
    sigma: np.ndarray
    epsilon: np.ndarray
    names: tuple[str, ...] = ()
    atomic_numbers: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    name: str = "solute"
    cell: np.ndarray | None = None
    combining_rule: str = "lorentz-berthelot"
    polarizability: np.ndarray | None = None
    residues: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    preparation: Mapping[str, Any] = field(default_factory=dict, repr=False)
    # Not a field, so that files and digests leave it out. `replace` still passes it on.
    if TYPE_CHECKING:
        mechanics: LazyMechanics | None = None
    else:
        mechanics: InitVar[LazyMechanics | None] = None

    def __post_init__(self, mechanics: LazyMechanics | None = None) -> None:  # noqa: RUF033
        object.__setattr__(self, "mechanics", mechanics)
        count = np.size(self.charges)
        if count == 0:
            raise InputError(f"{self.name} has no atoms")
        names = tuple(self.names) or tuple(f"X{index + 1}" for index in range(count))
        numbers = self.atomic_numbers if len(self.atomic_numbers) else np.zeros(count)
        object.__setattr__(self, "names", names)
        object.__setattr__(self, "atomic_numbers", np.array(numbers, int))
        if not len(names) == len(numbers) == count:
            raise InputError(f"{self.name} needs a name and an atomic number for {count} atoms")
        for key in ("positions", "charges", "sigma", "epsilon"):
            self._adopt(key, (count, 3) if key == "positions" else (count,))
        if self.polarizability is not None:
            self._adopt("polarizability", (count,))
        if len(self.residues) not in (0, count):
            raise InputError(f"{self.name} needs a residue for each of {count} atoms, or for none")
        if self.combining_rule not in COMBINING_RULES:
            raise InputError(f"the combining rule must be one of {', '.join(COMBINING_RULES)}")

    def _adopt(self, key: str, shape: tuple[int, ...]) -> None:
        values = np.array(getattr(self, key), float, order="C", ndmin=len(shape))
        if values.shape != shape:
            raise InputError(f"{self.name}: {key} has shape {values.shape}, but needs {shape}")
        bad, fault = ~np.isfinite(values), "is not a finite number"
        if not bad.any() and key in ("sigma", "epsilon", "polarizability"):
            bad, fault = values < 0, "is negative"
        if bad.any():
            what = {"positions": "a coordinate", "charges": "the charge"}.get(key, key)
            raise InputError(f"{self.name}: {what} of {self.label(np.nonzero(bad)[0][0])} {fault}")
        object.__setattr__(self, key, values)

    def __len__(self) -> int:
        return len(self.charges)

    def label(self, index: int | np.integer) -> str:
        """An atom as a message names it."""
        residue = f" of {self.residues[index]}" if self.residues else ""
        return f"atom {index + 1} ({self.names[index]}{residue})"

    @property
    def net_charge(self) -> float:
        """In e."""
        return float(self.charges.sum())

    def moved_to(self, positions: np.ndarray) -> Solute:
        """The same atoms at other positions."""
        return replace(self, positions=positions)

    def mixed_with(self, sigma: float, epsilon: float) -> tuple[np.ndarray, np.ndarray]:
        """Each atom's sigma and epsilon with a solvent site."""
        geometric = self.combining_rule == "geometric"
        size = np.sqrt(self.sigma * sigma) if geometric else (self.sigma + sigma) / 2
        return size, np.sqrt(self.epsilon * epsilon)
