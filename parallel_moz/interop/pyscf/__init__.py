"""Hartree-Fock and density functional theory in PySCF, self-consistent with the solvent."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from parallel_moz.readers.guard import require_extra

if TYPE_CHECKING:
    from parallel_moz.solvent.model import Solvent

__all__ = ["solvated"]


def solvated(
    mean_field: Any,
    solvent: Solvent | str | Path = "tip3p",
    *,
    lennard_jones: Any = None,
    **settings: Any,
) -> Any:
    """A copy of a PySCF mean-field object whose energy includes the solvation free energy.

    `lennard_jones` replaces GAFF's terms. It is a topology file or a `Solute` with the same atoms,
    a pair (sigma in Å, epsilon in kcal/mol) for every atom, or a dictionary of such pairs for some
    atoms, under their indices, labels or elements. The other keywords are the fields of `Settings`;
    here `precision` is "double" and `tol` is 1e-5 by default.

    Raises InputError, which is a ValueError. A failed solve raises ConvergenceError, which is a
    RuntimeError, and leaves no energy on the object.
    """
    require_extra("pyscf", "pyscf", "a quantum calculation in the solvent")
    from parallel_moz.interop.pyscf.mean_field import attach
    from parallel_moz.interop.pyscf.reaction_field import MOZ

    return attach(mean_field, lambda mol: MOZ(mol, solvent, lennard_jones, settings))
