"""A topology's atoms at the geometry of a quantum calculation."""

from __future__ import annotations

import numpy as np

from parallel_moz.chemistry.gaff_cores import neighbours_of
from parallel_moz.solute.model import Solute
from parallel_moz.support.errors import InputError


def with_elements(model: Solute, numbers: np.ndarray, positions: np.ndarray, source: str) -> Solute:
    """`model` at these positions (Å), if its atoms are those of `source` in the same order."""
    advice = "both need the same atoms in the same order"
    if len(model) != len(numbers):
        raise InputError(
            f"{model.name} has {len(model)} atoms, but {source} has {len(numbers)}: {advice}"
        )
    known = model.atomic_numbers
    for atom in np.flatnonzero((known > 0) & (known != numbers))[:1]:
        raise InputError(
            f"{model.label(atom)} of {model.name} has the atomic number {known[atom]}, but that of "
            f"{source} has {numbers[atom]}: {advice}"
        )
    # Hydrogens differ most in their terms, and a swap of two passes the test of the elements.
    ours, theirs = neighbours_of(numbers, model.positions), neighbours_of(numbers, positions)
    for atom in np.flatnonzero(numbers == 1):
        if ours[atom] and theirs[atom] and numbers[ours[atom]] != numbers[theirs[atom]]:
            raise InputError(
                f"{model.label(atom)} of {model.name} is bonded to another element in {source}: "
                f"{advice}"
            )
    return model.moved_to(positions)
