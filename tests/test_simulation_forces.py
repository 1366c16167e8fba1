"""The simulations' own force loop against OpenMM's particle-mesh Ewald sum."""

import sys
from itertools import combinations

import numpy as np
import openmm
import pytest
from support import ROOT

sys.path.insert(0, str(ROOT / "run" / "simulation"))
from engine import LIQUIDS, Simulation
from forces import Sites


def test_energy_and_forces_are_those_of_openmm(ethanol):
    solute = Sites(ethanol.positions, ethanol.charges, ethanol.sigma, ethanol.epsilon)
    water = LIQUIDS["tip3p"].sites
    simulation = Simulation(LIQUIDS["tip3p"], 216, 298.15, 8.0, solute)
    positions, box = simulation.advance(0.2)
    first, count = simulation.first, simulation.molecules

    system, pairs = openmm.System(), openmm.NonbondedForce()
    system.setDefaultPeriodicBoxVectors(*box * np.eye(3))
    pairs.setNonbondedMethod(pairs.PME)
    pairs.setCutoffDistance(0.8)
    pairs.setEwaldErrorTolerance(1e-5)
    for sites, copies in ((solute, 1), (water, count)):
        for row in np.repeat(
            np.c_[sites.charges, sites.sigma / 10, sites.epsilon * 4.184], copies, 0
        ):
            system.addParticle(1)
            pairs.addParticle(*row)
    molecules = [range(first), *(range(first + i, len(positions), count) for i in range(count))]
    for atoms in molecules:
        for pair in combinations(atoms, 2):
            pairs.addException(*pair, 0, 1, 0)
    pairs.setExceptionsUsePeriodicBoundaryConditions(True)
    system.addForce(pairs)
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(1), platform)
    context.setPositions(positions)
    state = context.getState(getEnergy=True, getForces=True)

    energy, forces = simulation.forces(positions, box)
    assert energy == pytest.approx(state.getPotentialEnergy()._value, rel=1e-3)
    # Forces within a rigid molecule differ, and do nothing.
    ours, theirs = (
        np.array([table[list(atoms)].sum(axis=0) for atoms in molecules])
        for table in (forces, state.getForces(asNumpy=True)._value)
    )
    assert np.linalg.norm(ours - theirs) < 0.005 * np.linalg.norm(theirs)
