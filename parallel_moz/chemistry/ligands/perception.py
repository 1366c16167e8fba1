"""Bonds and their orders, for a molecule of which only the atoms are known."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from parallel_moz.chemistry.ligands import require_rdkit
from parallel_moz.support.errors import InputError

if TYPE_CHECKING:
    from rdkit import Chem


def molecule_from_geometry(
    atomic_numbers: Sequence[int] | np.ndarray,
    positions: np.ndarray,
    charge: int = 0,
    bonds: Iterable[tuple[int, int]] | None = None,
) -> Chem.Mol:
    """An RDKit molecule with these atoms in this order, which must include every hydrogen.

    `positions` are in Å, and `charge` is the net charge. Without `bonds`, distances decide which
    atoms are bonded.
    """
    require_rdkit()
    from rdkit import Chem
    from rdkit.Chem import rdDetermineBonds

    from parallel_moz.chemistry.ligands.molecule import quietly, sanitized

    molecule, conformer = Chem.RWMol(), Chem.Conformer(len(atomic_numbers))
    for number in atomic_numbers:
        atom = Chem.Atom(int(number))
        atom.SetNoImplicit(True)
        molecule.AddAtom(atom)
    conformer.SetPositions(np.ascontiguousarray(positions, float))
    molecule.AddConformer(conformer)
    try:
        with quietly():
            for first, second in bonds or ():
                molecule.AddBond(int(first), int(second), Chem.BondType.SINGLE)
            if bonds is None:
                rdDetermineBonds.DetermineConnectivity(molecule)
            rdDetermineBonds.DetermineBondOrders(molecule, int(charge), maxIterations=100_000)
    except (ValueError, RuntimeError, IndexError) as error:
        raise InputError(
            f"no bond orders fit its atoms with a net charge of {charge}: "
            "check the charge, and that no hydrogen is missing"
        ) from error
    return sanitized(molecule.GetMol())
