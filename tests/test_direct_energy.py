"""The energy between a receptor and its ligand, against OpenMM."""

from dataclasses import replace

import numpy as np
import openmm
import parmed
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import example, saved
from openmm import app, unit
from scipy.spatial.transform import Rotation
from support import EXAMPLES

from parallel_moz import Solute
from parallel_moz.analysis.direct_energy import direct_energies
from parallel_moz.readers.load import read_complex


def energy(system, positions):
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(1), platform)
    context.setPositions(positions / 10)
    state = context.getState(getEnergy=True)
    return state.getPotentialEnergy().value_in_unit(unit.kilocalorie_per_mole)


def assert_as_openmm(found, system):
    """OpenMM's value is what the energy gains when the ligand is taken far away."""
    for frame in found.frames.values():
        apart = frame.positions + 1e5 * found.ligand[:, None]
        ours = direct_energies(frame, found.ligand, found.cross_terms).sum()
        assert ours == pytest.approx(energy(system, frame.positions) - energy(system, apart), 1e-5)


def with_neighbour(name):
    other = example(name)
    other.coordinates = other.coordinates + np.array([0, 0, 3.9])
    return example() + other


def test_a_force_field_of_openmm():
    topology = app.PDBFile(str(EXAMPLES / "dimer.pdb")).topology
    system = app.ForceField("amber14/protein.ff14SB.xml").createSystem(topology)
    found = read_complex("example:dimer.pdb", forcefield=["amber14/protein.ff14SB"], ligand=":3-4")
    assert_as_openmm(found, system)


def test_pair_specific_terms_act_between_the_partners_and_those_with_water_do_not(tmp_path):
    water = example("water")
    water.coordinates = water.coordinates + 20
    both = with_neighbour("methylamine") + water
    parmed.tools.changeLJPair(both, ":1@O1", ":2@N1", 4.6, 0.9).execute()
    parmed.tools.changeLJPair(both, ":1@C1", ":3@O*", 4.4, 0.5).execute()
    files = [saved(both, tmp_path / f"a.{end}") for end in ("prmtop", "rst7")]
    found = read_complex(*files, ligand=":2", select=":1-2")
    both.strip(":3")
    assert_as_openmm(found, both.createSystem())
    by_rule, exact = (
        direct_energies(found.first, found.ligand, terms).sum()
        for terms in (replace(found.cross_terms, pairs={}), found.cross_terms)
    )
    assert abs(by_rule - exact) > 0.1
    assert found.first.epsilon[0] > 2 * found.cross_terms.epsilon[0]


def random_solute(seed, count=12, rule="lorentz-berthelot"):
    random = np.random.default_rng(seed)
    lattice = 3.5 * np.indices((3, 3, 3)).reshape(3, -1).T
    positions = random.permutation(lattice)[:count] + random.uniform(-0.4, 0.4, (count, 3))
    values = (random.uniform(*span, count) for span in ((-1, 1), (2, 3.5), (0, 0.3)))
    return Solute(positions, *values, combining_rule=rule), np.arange(count) % 3 == 0


def test_a_periodic_cell_has_ewalds_sum():
    (solute, ligand), lengths = random_solute(3), np.array([12.0, 14.0, 19.0])

    def ewald(charges):
        system, force = openmm.System(), openmm.NonbondedForce()
        system.setDefaultPeriodicBoxVectors(*np.diag(lengths / 10))
        force.setNonbondedMethod(force.Ewald)
        force.setCutoffDistance(0.59)
        force.setEwaldErrorTolerance(1e-7)
        for charge in charges:
            system.addParticle(1)
            force.addParticle(charge, 1, 0)
        system.addForce(force)
        return energy(system, solute.positions)

    q = solute.charges
    moved = solute.moved_to(solute.positions + np.outer(ligand, [2, -1, 0] * lengths))
    dispersion, coulomb = direct_energies(moved, ligand, lengths=lengths).sum(axis=1)
    assert coulomb == pytest.approx(ewald(q) - ewald(q * ligand) - ewald(q * ~ligand), abs=1e-3)
    cells = (np.indices((5, 5, 5)).reshape(3, -1).T - 2) * lengths
    images = (solute.moved_to(solute.positions + np.outer(ligand, cell)) for cell in cells)
    assert dispersion == pytest.approx(
        sum(direct_energies(one, ligand)[0].sum() for one in images), abs=1e-3
    )


@given(st.integers(0, 999), st.sampled_from(["lorentz-berthelot", "geometric"]))
def test_each_atom_has_half_of_its_pairs_wherever_the_complex_lies(seed, rule):
    solute, ligand = random_solute(seed, rule=rule)
    expected = np.zeros((2, len(solute)))
    for i in np.flatnonzero(ligand):
        sigma, epsilon = solute.mixed_with(solute.sigma[i], solute.epsilon[i])
        for j in np.flatnonzero(~ligand):
            r = np.linalg.norm(solute.positions[i] - solute.positions[j])
            pair = 4 * epsilon[j] * ((sigma[j] / r) ** 12 - (sigma[j] / r) ** 6)
            charges = 332.0637133 * solute.charges[i] * solute.charges[j] / r
            expected[:, [i, j]] += np.array([[pair], [charges]]) / 2
    turned = solute.moved_to(Rotation.random(random_state=seed).apply(solute.positions) + 50)
    assert direct_energies(turned, ligand) == pytest.approx(expected, abs=1e-8)
    assert direct_energies(solute, ~ligand) == pytest.approx(expected, abs=1e-8)
