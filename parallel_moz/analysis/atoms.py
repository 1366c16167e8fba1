"""A solute's atoms, chosen by name or number, and the grid points around a place."""

from __future__ import annotations

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase
from numbers import Integral

import numpy as np

from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement
from parallel_moz.support.errors import InputError

Atoms = str | int | Iterable[int]


def _matching(solute: Solute, item: str) -> list[int]:
    if item in solute.names and not item.isdecimal():
        return [index for index, name in enumerate(solute.names) if name == item]
    if numbers := re.fullmatch(r"@?(\d{1,9})(?:-(\d{1,9}))?", item):
        first, last = int(numbers[1]), int(numbers[2] or numbers[1])
        return list(range(first - 1, last)) if first > 0 and last <= len(solute) else []
    residue, _, name = item[1:].partition("@") if item[:1] == ":" else ("", "", item.lstrip("@"))
    residues = solute.residues or ("",) * len(solute)
    return [
        index
        for index, (own, label) in enumerate(zip(solute.names, residues, strict=True))
        if fnmatchcase(own.upper(), name.upper() or "*")
        and residue.upper() in ("", *label.upper().split())
    ]


def choose_atoms(solute: Solute, atoms: Atoms) -> list[int]:
    """Indices from 0, from such indices or from text.

    Text is a list with commas of names (O1, H*), numbers from 1 (3, 5-9) and :RESIDUE@NAME.
    """
    if not isinstance(atoms, str):
        indices = np.atleast_1d(
            atoms if isinstance(atoms, Integral | int) else list(atoms)
        ).tolist()
        if not indices or not all(index in range(len(solute)) for index in indices):
            raise InputError(f"atom indices must lie from 0 to {len(solute) - 1}, not at {indices}")
        return [int(index) for index in indices]
    chosen: set[int] = set()
    for item in [atoms] if atoms in solute.names else map(str.strip, atoms.split(",")):
        if not (found := item and _matching(solute, item)):
            names = list(dict.fromkeys(solute.names))
            raise InputError(
                f"{solute.name} has no atom {item!r}: give a number from 1 to {len(solute)}, or a "
                f"name among {', '.join(names[:20])}{', ...' * (len(names) > 20)}"
            )
        chosen.update(found)
    return sorted(chosen)


def nodes_near(
    placement: Placement, centre: np.ndarray, reach: float
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The indices of the nodes within `reach` of a place on the grid, and their arms (n, 3)."""
    spacing = placement.spacing
    low, high = np.ceil((centre - reach) / spacing), np.floor((centre + reach) / spacing)
    nodes = np.indices((high - low + 1).astype(int)).reshape(3, -1).T + low.astype(int)
    arms = nodes * spacing - centre
    near = (arms**2).sum(axis=1) <= reach**2
    return tuple((nodes[near] % placement.shape).T), arms[near]
