"""OpenMM's custom forces, recognised by their values and not by the spelling of their formulas."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from parallel_moz.support.errors import InputError
from parallel_moz.support.units import KILOJOULES_PER_KILOCALORIE

_KINDS = {2: "Bond", 3: "Angle", 4: "Torsion"}


def _geometry(atoms: int, value: float) -> np.ndarray:
    """Positions in nm for a distance in Å, an angle or a torsion."""
    cosine, sine = np.cos(value), np.sin(value)
    if atoms == 2:
        return np.array([[0, 0, 0], [value / 10, 0, 0]])
    if atoms == 3:
        return np.array([[1, 0, 0], [0, 0, 0], [cosine, sine, 0]])
    return np.array([[1, 0, 0], [0, 0, 0], [0, 0, 1], [cosine, sine, 1]])


class Probe:
    """One term of a custom force, on `atoms` particles of its own."""

    def __init__(self, force: Any, atoms: int) -> None:
        import openmm

        self._atoms, self._is_pairwise = atoms, isinstance(force, openmm.CustomNonbondedForce)
        self._force = copy = type(force)(force.getEnergyFunction())
        kind = "Particle" if self._is_pairwise else _KINDS[atoms]
        count = getattr(force, f"getNumPer{kind}Parameters")()
        for index in range(count):
            name = getattr(force, f"getPer{kind}ParameterName")(index)
            getattr(copy, f"addPer{kind}Parameter")(name)
        for index in range(force.getNumGlobalParameters()):
            name = force.getGlobalParameterName(index)
            copy.addGlobalParameter(name, force.getGlobalParameterDefaultValue(index))
        if self._is_pairwise:
            for index in range(force.getNumTabulatedFunctions()):
                table = openmm.XmlSerializer.clone(force.getTabulatedFunction(index))
                copy.addTabulatedFunction(force.getTabulatedFunctionName(index), table)
            copy.addParticle([0] * count)
            copy.addParticle([0] * count)
        else:
            getattr(copy, f"add{kind}")(*range(atoms), [0] * count)
        system = openmm.System()
        for _ in range(atoms):
            system.addParticle(1)
        system.addForce(copy)
        platform = openmm.Platform.getPlatformByName("Reference")
        self._context = openmm.Context(system, openmm.VerletIntegrator(1), platform)

    def choose(self, *parameters: Sequence[float]) -> None:
        """The term's parameters, or those of each of the two particles."""
        if self._is_pairwise:
            for index, own in enumerate(parameters):
                self._force.setParticleParameters(index, own)
        else:
            setter = getattr(self._force, f"set{_KINDS[self._atoms]}Parameters")
            setter(0, *range(self._atoms), *parameters)
        self._force.updateParametersInContext(self._context)

    def energies(self, values: np.ndarray) -> np.ndarray:
        """In kcal/mol, at these distances in Å or angles."""
        found = []
        for value in values:
            self._context.setPositions(_geometry(self._atoms, value))
            energy = self._context.getState(getEnergy=True).getPotentialEnergy()
            found.append(energy.value_in_unit(energy.unit) / KILOJOULES_PER_KILOCALORIE)
        return np.array(found)

    def refusal(self) -> InputError:
        """The error for a form that the sampler lacks."""
        name, formula = type(self._force).__name__, self._force.getEnergyFunction()
        return InputError(f"its {name} {formula[:60]!r} has a form that cannot be sampled")


def coefficients(energies: np.ndarray, *functions: np.ndarray) -> np.ndarray | None:
    """The sum of these functions that gives the energies, or None if there is none."""
    design = np.column_stack(functions)
    if not np.isfinite(energies).all():
        return None
    sizes = abs(design).max(axis=0)
    found = np.linalg.lstsq(design / sizes, energies)[0] / sizes
    return found if abs(design @ found - energies).max() <= 1e-7 * abs(energies).max() else None


def parabola(energies: np.ndarray, values: np.ndarray) -> tuple[float, float] | None:
    """k and x₀, if the energies are k (x - x₀)² and a constant."""
    found = coefficients(energies, values**0, values, values**2)
    if found is None or found[2] < 0:
        return None
    return (found[2], -found[1] / (2 * found[2])) if found[2] else (0.0, 0.0)
