"""A receptor and its ligand, in one frame or many."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from parallel_moz.solute.model import Solute
from parallel_moz.support.errors import InputError


@dataclass(frozen=True, eq=False)
class CrossTerms:
    """The Lennard-Jones terms that act between the partners, in Å and kcal/mol.

    `sigma` and `epsilon` are the force field's own for each atom, whereas a solute's may have been
    changed to match its terms with water. `pairs` gives (sigma, epsilon) in place of the combining
    rule for a receptor atom's and a ligand atom's `types`. `obstacle` says why no sum over pairs of
    atoms is the partners' energy, or is empty.
    """

    sigma: np.ndarray
    epsilon: np.ndarray
    types: np.ndarray | None = None
    pairs: Mapping[tuple[object, object], tuple[float, float]] = field(default_factory=dict)
    obstacle: str = ""


def checked_ligand(ligand: np.ndarray, count: int) -> np.ndarray:
    """A ligand's atoms among `count`, if they are given as a mask that leaves a receptor."""
    ligand = np.asarray(ligand)
    if ligand.dtype != bool or ligand.shape != (count,):
        raise InputError(f"the ligand needs one true or false for each of {count} atoms")
    if ligand.all() or not ligand.any():
        raise InputError("the ligand must be some of the complex's atoms, and not all of them")
    return ligand


@dataclass(frozen=True, eq=False)
class Complex:
    """`frames` holds the solute under each frame's number, and `ligand` is true for some atoms.

    The rest are the receptor. Without `cross_terms`, the solute's combining rule acts between them.
    """

    frames: Mapping[int, Solute]
    ligand: np.ndarray
    cross_terms: CrossTerms | None = None

    @property
    def first(self) -> Solute:
        """The solute in the first frame."""
        return next(iter(self.frames.values()))

    def residues(self) -> tuple[np.ndarray, list[tuple[str, str]]]:
        """Each atom's residue, from 0, and each residue's label and partner.

        A residue that the ligand divides counts as two. Without residues, each partner is one.
        """
        partners = np.where(self.ligand, "ligand", "receptor")
        if not self.first.residues:
            return self.ligand.astype(int), [("receptor", "receptor"), ("ligand", "ligand")]
        labels = np.array(self.first.residues)
        runs = np.cumsum(np.r_[False, labels[1:] != labels[:-1]])
        _, firsts, owners = np.unique(
            2 * runs + self.ligand, return_index=True, return_inverse=True
        )
        return owners, list(zip(labels[firsts].tolist(), partners[firsts].tolist(), strict=True))
