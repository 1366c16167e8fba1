"""Partial charges: AM1-BCC from antechamber, or those that came with the molecule."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np
from rdkit import Chem

from parallel_moz.chemistry.ligands import geometry
from parallel_moz.chemistry.ligands.amber_tools import ProgramError, Workspace, workspace
from parallel_moz.chemistry.ligands.gaff import antechamber, atom_rows
from parallel_moz.chemistry.ligands.molecule import canonical, from_smiles, symmetry_classes
from parallel_moz.support.cache import cached
from parallel_moz.support.errors import InputError

#: The atoms' properties that may hold a charge: that of RDKit's SDF files, and that of mol2.
PROPERTIES = ("PartialCharge", "_TriposPartialCharge")
# Left to itself, sqm picks an eigensolver by timing them, and its results vary from run to run.
_SQM = "qm_theory='AM1', scfconv=1.d-8, ndiis_attempts=700, diag_routine=1,"
_MINIMISE, _SINGLE_POINT = " grms_tol=0.1, maxcyc=200,", " maxcyc=0,"
_BROKEN = 0.3  # Å: a bond that AM1 stretches by more has come apart


def _run(space: Workspace, molecule: Chem.Mol, keywords: str) -> np.ndarray:
    net = str(Chem.GetFormalCharge(molecule))
    mol2 = antechamber(space, molecule, "-c", "bcc", "-nc", net, "-eq", "0", "-ek", _SQM + keywords)
    return np.array([float(row[8]) for row in atom_rows(mol2, molecule)])


def _stayed_whole(space: Workspace, molecule: Chem.Mol) -> bool:
    last = space.read("sqm.out").rpartition("Final Structure")[2]
    rows = re.findall(r"QMMM: +\d+ +\d+ +\w+" + r" *(-?\d+\.\d+)" * 3, last)
    if len(rows) != molecule.GetNumAtoms():
        return False
    before = geometry.bond_lengths(molecule, molecule.GetConformer().GetPositions())
    return bool((geometry.bond_lengths(molecule, np.array(rows, float)) < before + _BROKEN).all())


def _compute(smiles: str, seconds: float) -> tuple[list[float], bool]:
    """The charges, and whether they are those of AM1's own minimum."""
    molecule = geometry.placed(from_smiles(smiles), geometry.standard_positions(smiles))
    with workspace(seconds) as space:
        charges = None
        with suppress(ProgramError):
            charges = _run(space, molecule, _MINIMISE)
        # In a vacuum, a zwitterion may pass its proton over, and an ion may fall apart.
        is_relaxed = _stayed_whole(space, molecule)
        if charges is None or not is_relaxed:
            is_relaxed = False
            charges = _run(space, molecule, _SINGLE_POINT)
    excess = charges.sum() - Chem.GetFormalCharge(molecule)
    if not abs(excess) < 0.05:
        raise ProgramError(f"antechamber's charges miss the net charge by {excess:+.2f} e")
    classes = np.unique(symmetry_classes(molecule), return_inverse=True)[1]
    means = np.bincount(classes, charges) / np.bincount(classes)
    return (means[classes] - excess / len(charges)).tolist(), is_relaxed


def am1bcc_charges(molecule: Chem.Mol, seconds: float, notes: list[str]) -> np.ndarray:
    """In e, equal on equivalent atoms, and with exactly the formal charge as their sum.

    They are computed on the standard conformer, so they depend on the molecule alone, and not on
    its coordinates, the order of its atoms or what the cache holds.
    """
    smiles, order = canonical(molecule)
    key = {"smiles": smiles, "recipe": geometry.RECIPE, "sqm": _SQM + _MINIMISE}
    charges, is_relaxed = cached("am1bcc", key, lambda: _compute(smiles, seconds))
    if not is_relaxed:
        notes.append(
            "AM1 found no minimum with these bonds, so the charges are for MMFF's geometry"
        )
    return np.array(charges)[np.argsort(order)]


def own_charges(molecule: Chem.Mol) -> np.ndarray:
    """The charges that the atoms carry as one of `PROPERTIES`, unchanged."""
    atoms = list(molecule.GetAtoms())
    key = next((key for key in PROPERTIES if any(atom.HasProp(key) for atom in atoms)), "")
    try:
        charges = np.array([float(atom.GetProp(key)) for atom in atoms if atom.HasProp(key)])
    except ValueError as error:
        raise InputError(f"a partial charge is not a number ({error})") from error
    if not charges.any():
        raise InputError("it has no partial charges of its own: leave out --charges file")
    if len(charges) < len(atoms):
        raise InputError(
            f"{len(atoms) - len(charges)} of its atoms, hydrogens included, have no partial "
            "charge: complete the file, or leave out --charges file"
        )
    if not abs(charges.sum() - (net := Chem.GetFormalCharge(molecule))) < 0.5:
        raise InputError(
            f"its partial charges sum to {charges.sum():+.2f} e, but its formal charge is {net}"
        )
    return charges
