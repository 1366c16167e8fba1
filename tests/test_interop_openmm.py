"""The OpenMM force: its units, minimisation and dynamics on it, and its refusals."""

import copy

import numpy as np
import openmm
import pytest
from openmm import app, unit
from support import EXAMPLES, QUICK

from parallel_moz import InputError, solvate
from parallel_moz.interop.openmm import energy_and_forces, reference_context, solvation_force


def example(name, **options):
    prmtop = app.AmberPrmtopFile(f"{EXAMPLES}/{name}.prmtop")
    positions = app.AmberInpcrdFile(f"{EXAMPLES}/{name}.inpcrd").positions
    return prmtop.createSystem(**options), prmtop.topology, positions


def solvated(name, options=None, **settings):
    """A context with the solvent in group 1."""
    system, topology, positions = example(name, **options or {})
    force = solvation_force(system, topology, **QUICK | settings)
    force.setForceGroup(1)
    system.addForce(force)
    context = reference_context(system)
    context.setPositions(positions)
    return context


def test_it_gives_the_result_of_solvate_and_survives_a_copy(ethanol):
    context = solvated("ethanol", align=False)
    energy, forces = energy_and_forces(context, 2)
    result = solvate(ethanol, forces=True, split=False, align=False, **QUICK)
    assert energy / 4.184 == pytest.approx(result.free_energy, abs=1e-3)
    assert forces / 41.84 == pytest.approx(result.forces, abs=0.01)

    other = reference_context(copy.deepcopy(context.getSystem()))
    other.setPositions(context.getState(getPositions=True).getPositions())
    assert energy_and_forces(other, 2)[0] == pytest.approx(energy, abs=1e-3)


def test_the_correction_turns_generalised_born_into_the_solvent():
    corrected = solvated("ethanol", {"implicitSolvent": app.OBC2}, minus_born=True)
    energy, forces = energy_and_forces(solvated("ethanol"))
    assert energy_and_forces(corrected)[0] == pytest.approx(energy, abs=1e-3)
    assert energy_and_forces(corrected)[1] == pytest.approx(forces, abs=0.05)


def test_dynamics_conserves_energy():
    context = solvated("ethanol", {"constraints": app.HBonds}, tol=1e-4, order=3)
    context.setVelocitiesToTemperature(300, 1)
    totals, shares = [], []
    for _ in range(12):
        context.getIntegrator().step(3)
        state = context.getState(getEnergy=True)
        totals.append((state.getPotentialEnergy() + state.getKineticEnergy())._value)
        shares.append(energy_and_forces(context, 2)[0])
    assert np.ptp(totals) < min(0.2, np.ptp(shares) / 5)


def test_a_periodic_system_keeps_its_box():
    system, topology, positions = example("methane")
    system.setDefaultPeriodicBoxVectors(*1.4 * np.eye(3))
    (pairs,) = (one for one in system.getForces() if isinstance(one, openmm.NonbondedForce))
    pairs.setNonbondedMethod(pairs.CutoffPeriodic)
    pairs.setCutoffDistance(0.6)
    with pytest.raises(InputError, match="periodic=True"):
        solvation_force(system, topology)
    system.addForce(force := solvation_force(system, topology, periodic=True, **QUICK))
    force.setForceGroup(1)
    context = reference_context(system)
    context.setPositions(positions)
    result = solvate("example:methane", periodic=True, box=14, **QUICK)
    assert energy_and_forces(context, 2)[0] / 4.184 == pytest.approx(result.free_energy, abs=1e-3)
    context.setPeriodicBoxVectors(*1.5 * np.eye(3))
    with pytest.raises(openmm.OpenMMException, match="no barostat"):
        energy_and_forces(context)


def test_failures_are_of_openmms_kind_and_leave_no_energy():
    context = solvated("ethanol")
    energy, state = energy_and_forces(context)[0], context.getState(getPositions=True)
    context.setPositions(1e5 * state.getPositions(asNumpy=True) / unit.nanometer)
    for _ in range(2):
        with pytest.raises(openmm.OpenMMException, match="Å apart"):
            energy_and_forces(context)
    context.setState(state)
    assert energy_and_forces(context)[0] == pytest.approx(energy, abs=1e-3)
    with pytest.raises(openmm.OpenMMException, match="2 evaluations"):
        energy_and_forces(solvated("ethanol", max_evaluations=2))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"minus_born": True}, "needs a System with a generalised Born"),
        ({"periodic": True}, "needs a periodic System"),
        ({"solvent": "treacle"}, "treacle"),
        ({"spaceing": 1}, "did you mean"),
    ],
)
def test_bad_arguments_are_refused_at_once(keywords, words):
    with pytest.raises(InputError, match=words):
        solvation_force(*example("ethanol")[:2], **keywords)
