"""Molecules as a viewer needs them: atoms, bonds and residues in plain lists for JSON."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from parmed.periodic_table import Element
from scipy.spatial import KDTree

from parallel_moz.chemistry.elements import EXTRA_POINT, atomic_number, initial, usual_bond_lengths
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Molecule

Structure = dict[str, Any]
_STRETCH = 0.35  # Å beyond a single bond's length
_LONGEST = 2.8  # Å
_LABEL = re.compile(r"(.*?)(?: (-?\d+\w?))?(?: \(chain (.*)\))?", re.DOTALL)


def _structure(positions: np.ndarray, numbers: np.ndarray, names: Sequence[str]) -> Structure:
    """A result has no bonds, so they are guessed from the distances. They are only drawn."""
    pairs = KDTree(positions).query_pairs(_LONGEST, output_type="ndarray")
    lengths = np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1)
    is_short = lengths < usual_bond_lengths(numbers[pairs])[1] + _STRETCH
    pairs = pairs[is_short][np.argsort(lengths[is_short])]
    # A hydrogen that clashes with another atom still has only one bond.
    shortest = np.zeros(pairs.size, bool)
    shortest[np.unique(pairs, return_index=True)[1]] = True
    is_bond = (shortest.reshape(-1, 2) | (numbers[pairs] != 1)).all(axis=1)
    return {
        "positions": positions.round(3).tolist(),
        "elements": [Element[n] if 0 < n < len(Element) else "X" for n in numbers.tolist()],
        "names": list(names),
        "bonds": pairs[is_bond].tolist(),
    }


def _residue(label: str, names: set[str]) -> dict[str, str]:
    """`backbone` is a standard residue with the same kind of backbone, or is empty."""
    backbone = "ALA" if {"N", "CA", "C"} <= names else ""
    if {"C4'", "C1'", "O3'"} <= names:
        backbone = "DA" if "N9" in names else "DT"
    parts = _LABEL.fullmatch(label)
    name, number, chain = parts.groups("") if parts else (label, "", "")
    return {"label": label, "name": name, "number": number, "chain": chain, "backbone": backbone}


def solute_structure(solute: Solute) -> Structure:
    """With `residues`, and each atom's among them under `owners`. Virtual sites are left out.

    `radii` are those of the Lennard-Jones cores, for atoms that have no bonds.
    """
    is_shown = (solute.atomic_numbers > 0) | (solute.epsilon > 0)
    atoms = np.flatnonzero(is_shown if is_shown.any() else ~is_shown)
    names = np.array(solute.names, object)[atoms]
    labels = np.array(solute.residues or ("",) * len(solute), object)[atoms]
    starts = np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])
    groups = np.split(names, starts[1:])
    return _structure(solute.positions[atoms], solute.atomic_numbers[atoms], names.tolist()) | {
        "radii": (solute.sigma[atoms] / 2).round(2).tolist(),
        "owners": np.repeat(np.arange(len(starts)), list(map(len, groups))).tolist(),
        "residues": [_residue(labels[i], set(own)) for i, own in zip(starts, groups, strict=True)],
    }


def dropped_ligands(preparation: Mapping[str, Any]) -> list[Structure]:
    """The entry's ligands that are not in the solute, each with its `label`, but no additive."""
    return [
        {"label": one["residue"]}
        | _structure(
            np.reshape(one["positions"], (-1, 3)),
            np.array([atomic_number(symbol) for symbol in one["elements"]]),
            one["names"],
        )
        for one in preparation.get("ligands", ())
        if not (one["kept"] or one["additive"])
    ]


def solvent_structure(molecule: Molecule) -> Structure:
    """What every site's molecule shares. Each atom is joined to the nearest one before it."""
    names, positions = molecule.site_names, molecule.positions[0]
    atoms = [i for i, name in enumerate(names) if i == 0 or not EXTRA_POINT.fullmatch(name)]
    gaps = np.linalg.norm(positions[atoms, None] - positions[atoms], axis=2)
    symbols = (names[i][:2] if names[i][1:2].islower() else initial(names[i]) for i in atoms)
    return {
        "residue": "HOH" if molecule.name == "water" else molecule.name[:3].upper(),
        "atoms": atoms,
        "names": [names[i] for i in atoms],
        "elements": [symbol if atomic_number(symbol) else "X" for symbol in symbols],
        "bonds": [[int(np.argmin(gaps[i, :i])), i] for i in range(1, len(atoms))],
    }
