"""Charges with no Lennard-Jones core, kept inside the core of the atom that they are bonded to.

A hydroxyl hydrogen has no core in most force fields, and a minimiser's trial step may pull it out
into the solvent, where the free energy has no lower bound. So the solvent sees such a bond as no
longer than a limit that no real geometry reaches. The energy stays smooth, and the forces exact.
"""

from __future__ import annotations

import numpy as np

from parallel_moz.solute.model import Solute

_ONSET, _RANGE = 1.15, 0.1  # Å: a longer bond is seen as at most their sum
_SMALL_CORE = 1.3  # Å: a sigma that leaves a charge as good as bare


class Shelter:
    """`bonds` is (count, 2), and `lengths` holds their lengths at rest in Å."""

    def __init__(self, solute: Solute, bonds: np.ndarray, lengths: np.ndarray) -> None:
        is_bare = (solute.epsilon == 0) | (solute.sigma < _SMALL_CORE)
        pairs, lengths = np.r_[bonds, bonds[:, ::-1]], np.r_[lengths, lengths]
        chosen = np.flatnonzero(is_bare[pairs[:, 0]] & ~is_bare[pairs[:, 1]])
        chosen = chosen[np.argsort(lengths[chosen])]  # an angle's spring is no bond
        chosen = chosen[np.unique(pairs[chosen, 0], return_index=True)[1]]
        self._atoms, self._parents = pairs[chosen].T
        self._onsets = np.maximum(_ONSET, lengths[chosen] + 0.15)[:, None]

    def _bonds(self, positions: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each bond's direction, its length, the length that is seen, and that one's slope."""
        arms = positions[self._atoms] - positions[self._parents]
        lengths = np.maximum(np.linalg.norm(arms, axis=1, keepdims=True), 1e-9)
        beyond = np.tanh(np.maximum(lengths - self._onsets, 0) / _RANGE)
        seen = np.minimum(lengths, self._onsets) + _RANGE * beyond
        return arms / lengths, lengths, seen, 1 - beyond**2

    def seen(self, positions: np.ndarray) -> np.ndarray:
        """The positions (atoms, 3) that the solvent is given."""
        directions, lengths, seen, _ = self._bonds(positions)
        out = positions.copy()
        out[self._atoms] -= directions * (lengths - seen)
        return out

    def forces(self, positions: np.ndarray, forces: np.ndarray) -> np.ndarray:
        """The forces on the real positions, from those on the ones that were seen."""
        directions, lengths, seen, slopes = self._bonds(positions)
        own, out = forces[self._atoms], forces.copy()
        along = directions * (own * directions).sum(axis=1, keepdims=True)
        out[self._atoms] = slopes * along + seen / lengths * (own - along)
        np.add.at(out, self._parents, own - out[self._atoms])
        return out
