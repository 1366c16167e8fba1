"""A solute's own force field: each input against OpenMM, and the forces by finite differences."""

import pickle
import shutil

import numpy as np
import openmm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import SOLVATED, example, saved, saved_psf
from openmm import app
from support import EXAMPLES
from toy_molecules import openmm_energies, skeleton, with_torsions, zigzag

from parallel_moz import InputError, Solute, load_solute
from parallel_moz.sampling import continuum
from parallel_moz.sampling.engine import Engine
from parallel_moz.sampling.ensemble import engine_for
from parallel_moz.solute.rotors import Connectivity, has_polar_rotor

UNCONSTRAINED = {"constraints": None, "rigidWater": False}


def engine(solute, dtype=float):
    return Engine(solute, solute.mechanics.read(), dtype)


def shaken(solute):
    """A few unlike frames from a softened state, whose bonds to hydrogen have their lengths."""
    model = engine(solute)
    start, state = model.relaxed(solute.positions)[None], np.array([[0.5, 0.3, 0.5]])
    run = {"kept": 1, "kt": 0.6, "seed": 1, "cycles": 16, "tuning": True}
    frames = model.exchange(start, state, np.array([-1]), **run)[0][3::4, 0]
    assert np.ptp(model.energies(frames)[0].sum(axis=1)) > 0.3
    return frames


def own_energies(solute, frames):
    return engine(solute).energies(frames)[0][:, :2].sum(axis=1)


def every_term():
    """A chain of six atoms and three virtual sites, with one term of each form."""
    bonds, charges = [(k, k + 1) for k in range(5)], [0.2, -0.3, 0.1, 0.3, -0.2, -0.1]
    system = skeleton(6, bonds, [(k, k + 1, k + 2) for k in range(4)], charges, 2.5)
    with_torsions(system, (0, 1, 2, 3, 3, 0.4, 1.0), (3, 2, 1, 0, 6, 1.0, 0.3))
    sites = [
        openmm.ThreeParticleAverageSite(0, 1, 2, 1.3, -0.2, -0.1),
        openmm.OutOfPlaneSite(5, 4, 3, -0.2, 0.1, 2.0),
        openmm.LocalCoordinatesSite(
            [3, 2, 4], [1, 0, 0], [1, -1, 0], [1, 0, -1], openmm.Vec3(0.03, 0.02, 0.04)
        ),
    ]
    for index, (site, charge) in enumerate(zip(sites, (0.1, -0.05, -0.05), strict=True), start=6):
        system.setVirtualSite(system.addParticle(0), site)
        system.getForce(2).addParticle(charge, 0.1, 0)
        system.getForce(2).addException(index, site.getParticle(0), 0, 0.1, 0)
    powers, table = openmm.RBTorsionForce(), openmm.CMAPTorsionForce()
    powers.addTorsion(2, 3, 4, 5, 1, 2, -3, 4, 2, -1)
    first, second = np.meshgrid(*[np.arange(24) * np.pi / 12] * 2)
    table.addMap(24, (4 * np.sin(first + 1) * np.cos(2 * second) + 3 * np.sin(second)).ravel())
    table.addTorsion(0, 0, 1, 2, 3, 1, 2, 3, 4)
    pair, spring = (openmm.CustomBondForce(f) for f in ("1e-6/r^12-1e-3/r^6", "900*(r-0.25)^2"))
    pair.addBond(0, 3)
    spring.addBond(0, 2)
    bend = openmm.CustomAngleForce("50*(cos(theta)-cos(1.9))^2")
    bend.addAngle(1, 2, 3)
    twist, improper = (openmm.CustomTorsionForce(f) for f in ("3*sin(2*theta)", "9*(theta-0.3)^2"))
    twist.addTorsion(1, 2, 3, 4)
    improper.addTorsion(0, 2, 1, 3)
    for force in (powers, table, pair, spring, bend, twist, improper):
        system.addForce(force)
    x = np.array([[1.25 * k, 0.85 * (k % 2), 0.1 * k * (k % 3)] for k in range(9)])
    return system, load_solute(system, x)


@pytest.fixture(scope="module")
def toy():
    system, solute = every_term()
    return system, solute, engine(solute)


def test_every_form_of_term_agrees_with_openmm(toy):
    system, solute, _ = toy
    frames = shaken(solute)
    assert np.ptp(own_energies(solute, frames) - openmm_energies(system, frames)) < 1e-5


@given(st.integers(0, 2**32), st.floats(0, 1), st.floats(0.1, 1))
def test_the_forces_are_the_slope_of_the_energy(toy, seed, coupling, softness):
    random = np.random.default_rng(seed)
    for model in (toy[2], ETHANOL):
        x = model.solute.positions + random.normal(0, 0.1, model.solute.positions.shape)
        step = random.normal(0, 1e-6, x.shape)
        weights = np.array([1, softness, softness * coupling])
        drop = (model.energies(x - step)[0] - model.energies(x + step)[0])[0] @ weights / 2
        work = (model.energies(x, coupling, softness)[1] * step).sum()
        assert work == pytest.approx(drop, rel=1e-4, abs=1e-9)


ETHANOL = engine(load_solute("example:ethanol"))


def test_a_peptide_agrees_with_openmm_and_its_continuum_with_numpy():
    solute = load_solute("example:peptide")
    system = app.AmberPrmtopFile(str(EXAMPLES / "peptide.prmtop")).createSystem(**UNCONSTRAINED)
    frames = shaken(solute)
    assert np.ptp(own_energies(solute, frames) - openmm_energies(system, frames)) < 1e-4
    direct = np.add(*continuum.energies(continuum.tables(solute), frames))
    assert engine(solute).energies(frames)[0][:, 2] == pytest.approx(direct, abs=1e-8)
    single, double = (engine(solute, kind).energies(frames)[0] for kind in (np.float32, float))
    assert single == pytest.approx(double, abs=2e-3)


def test_every_input_gives_the_same_energies(ethanol, tmp_path):
    structure, frames = example(), shaken(ethanol)
    constrained = structure.createSystem(constraints=app.HBonds, implicitSolvent=app.OBC2)
    inputs = [saved(example(), tmp_path / "x.top"), saved_psf(example(), tmp_path)]
    for given_input in (*inputs, structure, constrained):
        solute = pickle.loads(pickle.dumps(load_solute(given_input, ethanol.positions)))
        assert np.ptp(own_energies(solute, frames) - own_energies(ethanol, frames)) < 2e-3


def test_a_pdb_file_has_its_force_field():
    solute = load_solute("example:peptide.pdb", forcefield="amber14-all.xml", add_hydrogens=True)
    amber = load_solute("example:peptide")
    assert len(solute) == len(amber)
    sizes = [np.sort(one.mechanics.read().angles.constants, axis=0) for one in (solute, amber)]
    assert sizes[0] == pytest.approx(sizes[1], abs=1e-4)
    assert len(engine_for(solute).graph.rotors()) == len(engine_for(amber).graph.rotors())


def test_only_the_solute_of_a_solvated_system_is_taken():
    solute = load_solute(SOLVATED)
    assert len(solute.mechanics.read().bonds.atoms) == len(solute.mechanics.bonds) > 0


def test_the_terms_outlive_their_source(ethanol, tmp_path):
    path, system = shutil.copy(EXAMPLES / "ethanol.prmtop", tmp_path), example().createSystem()
    solutes = [load_solute(source, ethanol.positions) for source in (path, system)]
    shutil.rmtree(tmp_path)
    system.removeForce(0)
    for solute in solutes:
        assert len(solute.moved_to(solute.positions + 1).mechanics.read().bonds.atoms) == 8


def chain_with(force):
    system = skeleton(4, [(0, 1), (1, 2), (2, 3)], [(0, 1, 2), (1, 2, 3)])
    system.addForce(force)
    return load_solute(system, zigzag(3.0))


def test_what_cannot_be_sampled_is_refused_by_name(ethanol):
    morse, restraint = openmm.CustomBondForce("(1-exp(-r))^2"), openmm.CustomExternalForce("x^2")
    morse.addBond(0, 2)
    restraint.addParticle(1)
    apart = load_solute(skeleton(4, [(0, 1), (2, 3)], []), zigzag(3.0, (1.5, 4, 1.5)))
    many = Solute(np.zeros((600, 3)), *np.zeros((3, 600)))
    cases = {
        "CustomBondForce .*exp": chain_with(morse),
        "restraint": chain_with(restraint),
        "CustomCompoundBondForce": chain_with(openmm.CustomCompoundBondForce(2, "x1")),
        "2 molecules": apart,
        "limit is 512": many,
        "no bonded terms": Solute(
            ethanol.positions, ethanol.charges, ethanol.sigma, ethanol.epsilon
        ),
        "whole molecule": load_solute("example:peptide", select=":2-3", fractional_charge=True),
    }
    for words, solute in cases.items():
        with pytest.raises(InputError, match=f"cannot be made flexible.*{words}"):
            engine_for(solute)


@pytest.mark.parametrize(
    ("name", "rotors", "is_polar"),
    [("methane", 0, False), ("ethanol", 1, True), ("paracetamol", 3, True), ("sodium", 0, False)],
)
def test_the_bonds_that_turn(name, rotors, is_polar):
    solute = load_solute(f"example:{name}")
    assert len(Connectivity(solute, solute.mechanics.bonds).rotors()) == rotors
    assert has_polar_rotor(solute) == is_polar
