"""Small OpenMM systems whose ensembles are known, and the energies that OpenMM gives them."""

import numpy as np
import openmm
from openmm import unit

from parallel_moz import load_solute

KILOJOULES = 4.184
KT = 1.987204259e-3 * 298.15
LENGTH, ANGLE = 1.5, np.radians(111)


def skeleton(count, bonds, angles, charges=None, sigma=3.4, epsilon=0.1):
    """Carbon atoms with stiff bonds and angles. Pairs interact from three bonds apart."""
    system = openmm.System()
    forces = [openmm.HarmonicBondForce(), openmm.HarmonicAngleForce(), openmm.NonbondedForce()]
    for charge in charges or [0] * count:
        system.addParticle(12.011)
        forces[2].addParticle(charge, sigma / 10, epsilon * KILOJOULES)
    for pair in bonds:
        forces[0].addBond(*pair, LENGTH / 10, 600 * 100 * KILOJOULES)
    for triple in angles:
        forces[1].addAngle(*triple, ANGLE, 130 * KILOJOULES)
    forces[2].createExceptionsFromBonds(bonds, 0.8, 0.5)
    for force in forces:
        system.addForce(force)
    return system


def with_torsions(system, *terms):
    """Each term is four atoms, a periodicity, a phase, and a height in kcal/mol."""
    force = openmm.PeriodicTorsionForce()
    for *values, height in terms:
        force.addTorsion(*values, height * KILOJOULES)
    system.addForce(force)
    return system


def zigzag(torsion, lengths=(LENGTH,) * 3, angles=(ANGLE,) * 2):
    """The positions (..., 4, 3) of a chain of four atoms."""
    torsion, a, b, c, first, last = np.broadcast_arrays(torsion, *lengths, *angles)
    zero, arm = 0 * a, c * np.sin(last)
    rows = [[a * np.sin(first), zero, a * np.cos(first)], [zero] * 3, [zero, zero, b]]
    rows.append([arm * np.cos(torsion), arm * np.sin(torsion), b - c * np.cos(last)])
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def two_wells(charges=(0.4, -0.4, 0.4, -0.4)):
    """A chain whose cis and trans forms are parted by 20 kcal/mol, as an amide's are."""
    system = skeleton(4, [(0, 1), (1, 2), (2, 3)], [(0, 1, 2), (1, 2, 3)], list(charges), 2.6)
    with_torsions(system, (0, 1, 2, 3, 2, np.pi, 10.0), (0, 1, 2, 3, 1, 0.0, 1.5))
    return load_solute(system, zigzag(np.pi))


def openmm_energies(system, frames):
    """In kcal/mol, without constraints, for frames in Å."""
    platform = openmm.Platform.getPlatformByName("Reference")
    context, found = openmm.Context(system, openmm.VerletIntegrator(1), platform), []
    for frame in frames:
        context.setPositions(frame / 10)
        context.computeVirtualSites()
        energy = context.getState(getEnergy=True).getPotentialEnergy()
        found.append(energy.value_in_unit(unit.kilocalorie_per_mole))
    return np.array(found)
