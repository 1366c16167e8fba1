"""The atoms of a PySCF molecule, with GAFF's Lennard-Jones terms or the user's."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from pyscf import gto

from parallel_moz.chemistry.gaff_cores import gaff_cores
from parallel_moz.chemistry.matching import with_elements
from parallel_moz.readers.load import load_solute
from parallel_moz.solute.model import Solute
from parallel_moz.support.errors import InputError

_NAME = "the PySCF molecule"


def real_atoms(mol: gto.Mole) -> np.ndarray:
    """The indices of the atoms that are not ghosts."""
    return np.flatnonzero(mol.atom_charges())


def _pairs(values: Any, shape: tuple[int, ...], wanted: str) -> np.ndarray:
    with suppress(TypeError, ValueError):
        if np.shape(values) == shape:
            return np.array(values, float)
    raise InputError(f"lennard_jones needs a pair (sigma in Å, epsilon in kcal/mol) for {wanted}")


def _by_index(mol: gto.Mole, given: Mapping[Any, Any]) -> dict[int, Any]:
    """An index comes before a label, such as "C1", and that before an element."""
    keys = [(int(i), mol.atom_symbol(i), mol.atom_pure_symbol(i)) for i in real_atoms(mol)]
    for key in given:
        is_element = isinstance(key, str) and key in gto.ELEMENTS  # a table may serve many solutes
        if not (is_element or any(key in own for own in keys)):
            raise InputError(
                f"lennard_jones names {key!r}, which is no element, and no label or index (from 0) "
                "of an atom"
            )
    pairs = {key: _pairs(value, (2,), repr(key)) for key, value in given.items()}
    return {at: pairs[key] for at, own in enumerate(keys) for key in own[::-1] if key in pairs}


def atoms_of(mol: gto.Mole, lennard_jones: Any) -> Solute:
    """The real atoms, which share the net charge evenly."""
    real = real_atoms(mol)
    if not len(real):
        raise InputError(f"{_NAME} has no atoms: build it first")
    numbers = np.array([gto.charge(mol.atom_pure_symbol(atom)) for atom in real])
    positions, rule = mol.atom_coords(unit="Angstrom")[real], "lorentz-berthelot"
    net_charge = mol.atom_charges().sum() - mol.nelectron
    if isinstance(lennard_jones, str | os.PathLike):
        lennard_jones = load_solute(lennard_jones)
    if isinstance(lennard_jones, Solute):
        model = with_elements(lennard_jones, numbers, positions, _NAME)
        cores, rule = np.c_[model.sigma, model.epsilon], model.combining_rule
    elif lennard_jones is None or isinstance(lennard_jones, Mapping):
        remedy = "give one in Å and kcal/mol, as in lennard_jones={'Si': (3.8, 0.4)}"
        given = _by_index(mol, lennard_jones or {})
        cores = gaff_cores(numbers, positions, net_charge, given, remedy)
    else:
        cores = _pairs(lennard_jones, (len(real), 2), f"each of the {len(real)} atoms")
    names = tuple(mol.atom_symbol(atom) for atom in real)
    charges = np.full(len(real), net_charge / len(real))
    return Solute(
        positions, charges, cores[:, 0], cores[:, 1], names, numbers, _NAME, combining_rule=rule
    )
