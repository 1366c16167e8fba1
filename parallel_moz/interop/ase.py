"""The solvent as an ASE calculator, in eV and Å."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from parallel_moz.core.live import LiveCalculation
from parallel_moz.readers.guard import require_extra
from parallel_moz.readers.load import load_solute
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import ConvergenceError, InputError

require_extra("ase", "ase", "parallel_moz.interop.ase")

from ase import Atoms, units  # noqa: E402
from ase.calculators import calculator as host  # noqa: E402

_EV = units.kcal / units.mol  # in one kcal/mol


class SolvationFailed(host.CalculationFailed, ConvergenceError):
    """The solver did not converge, so there is no energy for these atoms."""


class SolvationInputError(host.InputError, InputError):
    """The atoms or the settings cannot be used."""


def atoms_of(solute: Solute | str | Path) -> Atoms:
    """The solute as ASE holds it, with its charges as the initial charges."""
    solute = solute if isinstance(solute, Solute) else load_solute(solute)
    return Atoms(numbers=solute.atomic_numbers, positions=solute.positions, charges=solute.charges)


class SolvationCalculator(host.Calculator):
    """The solvation free energy and its forces, to add to another calculator with `SumCalculator`.

    `solute` gives the charges and the Lennard-Jones terms of the same atoms in the same order; it
    is a `Solute` or a file name. With `initial_charges`, the atoms' own initial charges are used.
    The other keywords are those of `LiveCalculation`, which `live` holds.
    """

    implemented_properties: ClassVar = ["energy", "free_energy", "forces"]  # type: ignore[misc]

    def __init__(
        self,
        solute: Solute | str | Path,
        solvent: Solvent | str | Path = "tip3p",
        *,
        initial_charges: bool = False,
        **settings: Any,
    ) -> None:
        self._solute = solute
        self._keywords: dict[str, Any] = {}
        super().__init__(solvent=solvent, initial_charges=initial_charges, **settings)

    def set(self, **settings: Any) -> dict[str, Any]:
        """Change the solvent or some settings, and forget the results."""
        keywords = self._keywords | settings
        given = {key: value for key, value in keywords.items() if key != "initial_charges"}
        try:
            self.live = LiveCalculation(self._solute, **given)
        except InputError as error:
            raise SolvationInputError(str(error)) from error
        self._solute, self._keywords = self.live.solute, keywords
        # ASE writes these to its trajectories, as JSON.
        plain = self.live.settings.as_dict() | {"solvent": self.live.solvent.name}
        plain["initial_charges"] = bool(keywords["initial_charges"])
        self.parameters.update({key: plain[key] for key in keywords.keys() & plain.keys()})
        self.reset()
        return settings

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = tuple(host.all_changes),
    ) -> None:
        self.results = {}
        super().calculate(atoms, properties, system_changes)
        try:
            atoms = self._checked(self.atoms)
            charges = atoms.get_initial_charges() if self._keywords["initial_charges"] else None
            step = self.live.update(atoms.positions, charges)
        except InputError as error:
            raise SolvationInputError(str(error)) from error
        except ConvergenceError as error:
            raise SolvationFailed(str(error)) from error
        energy, forces = _EV * step.free_energy, _EV * np.asarray(step.forces)
        self.results = {"energy": energy, "free_energy": energy, "forces": forces}

    def _checked(self, atoms: Atoms | None) -> Atoms:
        solute, placement = self.live.solute, self.live.placement
        if atoms is None or len(atoms) != len(solute):
            count = 0 if atoms is None else len(atoms)
            raise InputError(f"{solute.name} has {len(solute)} atoms, but ASE gave {count}")
        is_other = (solute.atomic_numbers != atoms.numbers) & (solute.atomic_numbers > 0)
        for atom in np.flatnonzero(is_other)[:1]:
            raise InputError(
                f"{solute.label(atom)} of {solute.name} is {atoms.symbols[atom]} in ASE: "
                "both need the same atoms in the same order"
            )
        if self._keywords["initial_charges"] and not atoms.has("initial_charges"):
            raise InputError("the atoms have no initial charges: call set_initial_charges")
        if not placement.periodic and atoms.pbc.any():
            raise InputError("the atoms are periodic: pass periodic=True, or set atoms.pbc = False")
        if atoms.pbc.any() and not np.allclose(atoms.cell, np.diag(placement.lengths), atol=1e-4):
            edges = " x ".join(f"{edge:g}" for edge in placement.lengths)
            raise InputError(
                f"the atoms' cell is not the solvent's, which is orthorhombic and {edges} Å: "
                "give its edges as box="
            )
        return atoms
