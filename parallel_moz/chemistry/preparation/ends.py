"""What stands at the ends of each piece of chain: a charged terminus, a cap, or a bridge."""

from __future__ import annotations

import numpy as np

from parallel_moz.chemistry.preparation.model import Entry, Residue, distance
from parallel_moz.chemistry.preparation.shapes import AMINO_ACIDS, NUCLEOTIDES, PHOSPHATE

_RISE = 3.8  # Å along an extended chain, for each residue
_BRIDGED = 5.0  # Å from C to N: one residue fits in such a gap, but two caps do not
_BONDED = 1.8  # Å


def _gap(first: Residue, second: Residue) -> float:
    if "C" in first.atoms and "N" in second.atoms:
        return distance(first.atoms["C"], second.atoms["N"])
    return np.inf


def _is_break(first: Residue, second: Residue) -> bool:
    """Whether two residues, next to each other in the file, are parts of one molecule."""
    families = (AMINO_ACIDS, NUCLEOTIDES)
    if first.after or second.before or first.chain != second.chain or "OXT" in first.atoms:
        return False
    if not any(first.kind in family and second.kind in family for family in families):
        return False
    jump = second.serial - first.serial
    is_loop = jump > 1 and not second.is_hetero and _gap(first, second) < _RISE * jump
    return is_loop or not first.has_ter


class _Ends:
    def __init__(self, residues: list[Residue], entry: Entry, dropped: np.ndarray) -> None:
        self.changes, self.unseen, self.dropped = entry.changes, entry.unseen, dropped
        self.seen = {(one.chain, one.serial) for one in residues}

    def _goes_on(self, residue: Residue, step: int) -> bool:
        """Whether the next residue in this direction is one that the experiment did not locate."""
        unseen = self.unseen.get(residue.chain, {})
        beyond = [one for one in unseen if (one - residue.serial) * step > 0]
        if not beyond or (residue.is_hetero and not residue.is_modified):
            return False
        between = range(residue.serial + step, min(beyond, key=lambda one: one * step), step)
        return not any((residue.chain, one) in self.seen for one in between)

    def across(self, first: Residue, second: Residue) -> list[Residue]:
        """The new residues in a break."""
        where = f"between {first.label} and {second.label}"
        if first.kind in NUCLEOTIDES:
            self.changes.add("ended the strands at chain breaks", where)
            return []
        if _gap(first, second) < _BRIDGED and second.serial - first.serial == 2:
            kind = self.unseen.get(first.chain, {}).get(first.serial + 1)
            bridge = first.sibling(kind if kind and kind in AMINO_ACIDS else "GLY", 1)
            first.join(bridge)
            bridge.join(second)
            self.changes.add("closed chain breaks of one residue", f"{bridge.label} {where}")
            return [bridge]
        self.changes.add("capped chain breaks with NME and ACE, and built no loop", where)
        return [self._cap(first, 1), self._cap(second, -1)]

    def _cap(self, residue: Residue, step: int) -> Residue:
        cap = residue.sibling("NME" if step > 0 else "ACE", step)
        first, second = (residue, cap)[::step]
        first.join(second)
        return cap

    def at(self, residue: Residue, step: int) -> list[Residue]:
        """The cap before (`step` -1) or after (+1) a chain's end, if that is no real terminus."""
        if residue.kind not in AMINO_ACIDS or (residue.after if step > 0 else residue.before):
            return []
        if step > 0 and "OXT" in residue.atoms:
            return []
        end = residue.atoms.get("C" if step > 0 else "N")
        if self._goes_on(residue, step):
            topic = "capped ends beyond which the chain goes on unseen"
        elif end is not None and (np.linalg.norm(self.dropped - end, axis=1) < _BONDED).any():
            topic = "capped ends that were bonded to a dropped group"
        else:
            return []
        cap = self._cap(residue, step)
        self.changes.add(topic, f"{cap.name} {'after' if step > 0 else 'before'} {residue.label}")
        return [cap]

    def five_prime(self, residue: Residue) -> None:
        """A strand begins with a phosphate if its phosphorus is there, or else with a hydroxyl."""
        if "P" in residue.atoms:
            self.changes.add(
                "kept 5' phosphates, with one proton and a charge of -1", residue.label
            )
        elif stray := [name for name in PHOSPHATE if residue.atoms.pop(name, None) is not None]:
            topic = "dropped the oxygens of 5' phosphates that have no phosphorus"
            self.changes.add(topic, f"{residue.label} ({' '.join(stray)})")


def with_ends(residues: list[Residue], entry: Entry, dropped: np.ndarray) -> list[Residue]:
    """The residues with caps and bridges among them, which have no atoms yet.

    `dropped` holds the positions of the atoms that will not be in the prepared system.
    """
    ends, result = _Ends(residues, entry, dropped), []
    for residue, following in zip(residues, [*residues[1:], None], strict=True):
        if residue.kind in NUCLEOTIDES and not residue.before:
            ends.five_prime(residue)
        result += [*ends.at(residue, -1), residue]
        if following and _is_break(residue, following):
            result += ends.across(residue, following)
        result += ends.at(residue, 1)
    return result
