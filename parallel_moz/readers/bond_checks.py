"""Signs that coordinates list other atoms than the topology does: elements and bond lengths."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parallel_moz.chemistry.elements import atomic_number, is_metal, usual_bond_lengths
from parallel_moz.solute.model import Solute
from parallel_moz.solute.unit_cell import lattice_part
from parallel_moz.support.errors import InputError

# In Å, beyond the expected length. Thermal motion stays below 0.2.
_REFUSED, _NOTED, _EXCHANGED = 0.5, 0.25, 0.1
_LONGEST_COVALENT = 2.3  # a "bond" that is longer at rest is a restraint
_CHAIN_LINKS = ({"C", "N"}, {"O3'", "P"}, {"O3*", "P"})
_OTHER_ORDER = "use coordinates that were written with this topology"


def check_elements(solute: Solute, symbols: Sequence[str], source: object) -> None:
    """The file's elements are the topology's.

    Programs guess calcium from CA and mercury from HG, and some write names in place of symbols.
    """
    numbers = {symbol: atomic_number(symbol) for symbol in set(symbols)}
    theirs, ours = np.array([numbers[one] for one in symbols], int), solute.atomic_numbers
    for atom in np.flatnonzero((theirs != ours) & (theirs > 0) & (ours > 0)).tolist():
        symbol, name = symbols[atom].upper(), solute.names[atom].upper().lstrip("0123456789")
        is_guess = len(symbol) == 2 and name.startswith(symbol)
        is_type = atomic_number(symbol[0]) == ours[atom] and is_metal(theirs[atom])
        if not (is_guess or is_type or name == symbol):
            raise InputError(
                f"{source} lists the atoms in another order, with the element {symbols[atom]} "
                f"where the topology has {solute.label(atom)}: {_OTHER_ORDER}"
            )


class BondCheck:
    """Compares bonds with their lengths at rest, which are NaN where only the elements tell."""

    def __init__(self, solute: Solute, bonds: np.ndarray, at_rest: np.ndarray) -> None:
        low, high = usual_bond_lengths(solute.atomic_numbers[bonds])
        is_checked = np.isfinite(high) & ~(at_rest > _LONGEST_COVALENT)
        is_known = at_rest > 0
        self._low = np.where(is_known, at_rest, low)[is_checked]
        self._high = np.where(is_known, at_rest, high)[is_checked]
        self._bonds, self._solute = bonds[is_checked], solute
        self._is_end = np.bincount(bonds.ravel(), minlength=len(solute)) == 1

    def lengths(self, positions: np.ndarray, vectors: np.ndarray | None = None) -> np.ndarray:
        """Of the bonds that are checked, between the nearest images if a cell is given."""
        arms = positions[self._bonds[:, 0]] - positions[self._bonds[:, 1]]
        return np.linalg.norm(
            arms if vectors is None else arms - lattice_part(arms, vectors), axis=1
        )

    def _excess(self, lengths: np.ndarray | float, bonds: slice | int = slice(None)) -> np.ndarray:
        """Positive for a bond that is too long, and negative for one that is too short."""
        return lengths - np.clip(lengths, self._low[bonds], self._high[bonds])

    def _described(self, bond: int, lengths: np.ndarray) -> str:
        first, second = map(self._solute.label, self._bonds[bond])
        usual = np.clip(lengths[bond], self._low[bond], self._high[bond])
        return f"{first} and {second} are bonded, but {lengths[bond]:.2f} Å apart, not {usual:.2f}"

    def _links_residues(self, bond: int) -> bool:
        solute, (first, second) = self._solute, self._bonds[bond]
        is_between = bool(solute.residues) and solute.residues[first] != solute.residues[second]
        return is_between and {solute.names[first], solute.names[second]} in _CHAIN_LINKS

    def check_gaps(self, lengths: np.ndarray, source: object) -> None:
        """Refuse chains that are sound but for links from one residue to the next."""
        broken = np.flatnonzero(self._excess(lengths) > _REFUSED).tolist()
        gaps = [bond for bond in broken if self._links_residues(bond)]
        if gaps and len(broken) - len(gaps) <= len(lengths) / 500:
            before, after = (self._solute.residues[atom] for atom in sorted(self._bonds[gaps[0]]))
            raise InputError(
                f"{source}: residues are missing between {before} and {after}, whose bond is "
                f"{lengths[gaps[0]]:.1f} Å long"
                + f" (the first of {len(gaps)} gaps)" * (len(gaps) > 1)
                + ": build them, or end the chain there with caps and a TER record"
            )

    def _exchanged(self, lengths: np.ndarray) -> tuple[int, int] | None:
        """Two bonds from one atom to atoms with no other, each of which has the other's length."""
        excess, ends = self._excess(lengths), self._is_end[self._bonds]
        centres = np.where(ends[:, 0], self._bonds[:, 1], self._bonds[:, 0])
        odd = np.flatnonzero((abs(excess) > _EXCHANGED) & (ends.sum(axis=1) == 1)).tolist()
        short = {centres[bond]: bond for bond in odd if excess[bond] < 0}
        for bond in odd:
            if excess[bond] > 0 and (other := short.get(centres[bond])) is not None:
                misfits = self._excess(lengths[bond], other), self._excess(lengths[other], bond)
                if max(map(abs, misfits)) < min(excess[bond], -excess[other]) / 2:
                    return bond, other
        return None

    def check(self, lengths: np.ndarray, source: object) -> None:
        """Refuse a bond that no vibration explains. Crystals may have stretched disulfides."""
        excess = abs(self._excess(lengths))
        excess[(self._solute.atomic_numbers[self._bonds] == 16).all(axis=1)] /= 2
        if count := int((excess > _REFUSED).sum()):
            fault = self._described(int(np.argmax(excess)), lengths)
            fault += f" (the worst of {count} such bonds)" * (count > 1)
        elif pair := self._exchanged(lengths):
            fault = "; ".join(self._described(bond, lengths) for bond in pair)
        else:
            return
        raise InputError(
            f"{source}: {fault}, so the atoms seem to be in another order: {_OTHER_ORDER}, "
            "or pass --distorted-bonds if this geometry is meant"
        )

    def strained(self, lengths: np.ndarray) -> str:
        """The worst bond, if it deserves a note."""
        excess = abs(self._excess(lengths))
        is_odd = excess.max(initial=0) > _NOTED
        return self._described(int(np.argmax(excess)), lengths) if is_odd else ""
