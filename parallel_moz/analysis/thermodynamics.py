"""Thermodynamic quantities of a converged calculation. Energies are in kcal/mol."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from parallel_moz.core.calculation import Calculation
from parallel_moz.solvent.model import Solvent
from parallel_moz.solvent.storage import interpolate, read_states

_TEMPERATURE_STEP = 0.5  # K


def excess_numbers(calculation: Calculation) -> np.ndarray:
    """The molecules of each species that the solute gathers, less those on the counter-charge."""
    numbers, isolation = calculation.functional.excess_numbers(), calculation.field.isolation
    if calculation.field.outside:
        return numbers + calculation.field.outside.numbers_outside()
    return numbers - isolation.displaced_numbers() if isolation else numbers


def excess_charge(calculation: Calculation) -> float:
    """The solvent's charge, free and bound, in a large sphere about the solute (e)."""
    charges = [one.charge for one in calculation.solvent.species]
    if calculation.solvent.ions:
        return float(excess_numbers(calculation) @ charges)
    in_box, isolation = (
        calculation.functional.excess_numbers() @ charges,
        calculation.field.isolation,
    )
    return float(in_box - isolation.displaced_charge if isolation else in_box)


def partial_molar_volume(calculation: Calculation, numbers: np.ndarray) -> float:
    """Kirkwood and Buff's κkT (1 - n ĉ(0)) in Å³, where ĉ(0) = Q⁻¹(0) ΔF(0)."""
    solvent = calculation.solvent
    if atmosphere := calculation.field.outside:
        # Counter-ions undo the compression that goes with a charge's far field. Putting it back
        # keeps a single ion's volume on the scale that it has without salt.
        far = solvent.bound_response(np.zeros(1))[0][0, solvent.numbers]
        numbers = numbers + atmosphere.net_charge * far
    densities = solvent.bulk_moments[solvent.numbers]
    stiffness = 1 - (solvent.short_range.uniform @ solvent.bulk_moments)[solvent.numbers]
    return float((1 - stiffness @ numbers) / (stiffness @ densities))


def solute_solvent_energy(calculation: Calculation, moments: np.ndarray) -> float:
    """The mean interaction energy: the free energy's derivative by a factor on the whole field."""
    return calculation.field.mean_energy(moments)


def at_temperature(solvent: Solvent, states: list[Solvent], temperature: float) -> Solvent:
    """The same liquid, in the same bases and of the same composition."""
    from parallel_moz.solvent.change_basis import solvent_in_basis

    bases = [one.basis for one in solvent.species[: len(states[0].species)]]
    other = solvent_in_basis(interpolate(states, temperature), bases)
    if len(bases) == len(solvent.species):
        return other
    from parallel_moz.solvent.salt import add_salt

    expansion = interpolate(states, solvent.temperature).density / other.density
    return add_salt(other, solvent.provenance["salt"] / expansion)


def entropy_and_enthalpy(calculation: Calculation, free_energy: float) -> dict[str, float]:
    """-T ΔS = T ∂ΔG/∂T at constant pressure, and ΔH; empty if the solvent has one temperature.

    The functional is stationary, so it is only evaluated, not solved, at nearby temperatures.
    """
    solvent = calculation.solvent
    states = read_states(solvent.source) if solvent.source else []
    if len(states) < 2 or calculation.constraint:
        return {}
    temperatures = solvent.temperature + np.array([-_TEMPERATURE_STEP, _TEMPERATURE_STEP])
    energies = []
    for temperature in temperatures.tolist():
        other = at_temperature(solvent, states, temperature)
        nearby = calculation.variant(other, calculation.settings)
        reaction = calculation.reaction * (solvent.temperature / temperature)
        energies.append(nearby.free_energy_at(reaction))
    entropic = solvent.temperature * (energies[1] - energies[0]) / (2 * _TEMPERATURE_STEP)
    return {"enthalpy": free_energy - entropic, "minus_t_entropy": entropic}


def pressure_corrections(calculation: Calculation) -> dict[str, float]:
    """The free energy without the bridge, less P V (PC), and less (P - n kT) V (PC+).

    P is that functional's spurious bulk pressure, and V the volume that the solute empties.
    """
    solvent = calculation.solvent
    settings = replace(calculation.settings, bridge=False, ensemble="grand", molecules=None)
    bare = calculation.variant(solvent, settings)
    bare.reaction[...] = calculation.reaction
    bare.progress, bare.store = calculation.progress, calculation.store
    raw = bare.solve("bridgeless")
    calculation.history += bare.history
    calculation.evaluations += bare.evaluations
    volume = -float(excess_numbers(bare).sum()) / solvent.density
    corrected = raw - solvent.kt * solvent.hnc_pressure * volume
    return {
        "raw": raw,
        "pc": corrected,
        "pc_plus": corrected + solvent.kt * solvent.density * volume,
    }
