"""The engines of the rigid references, and the model against references that were not fitted."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import ROOT

from parallel_moz import solvate

sys.path.insert(0, str(ROOT / "run" / "simulation"))
import catalogue
import cavities
import records
import surfaces
import water_sites
from dynamics import BOLTZMANN, COULOMB, DENSITY, Dynamics
from engine import LIQUIDS
from forces import Forces, Sites

WATER = LIQUIDS["tip3p"].sites


def test_the_fast_engine_has_the_energy_and_forces_of_the_plain_one(ethanol):
    """test_simulation_forces.py holds the plain one to OpenMM's."""
    charges = ethanol.charges + 0.5 * (np.arange(len(ethanol)) == 0)
    arms = ethanol.positions - ethanol.positions.mean(axis=0)
    solute = Sites(arms, charges, np.maximum(ethanol.sigma, 1.0), ethanol.epsilon)
    dynamics = Dynamics(WATER, 250, np.full(3, 19.8), solute)
    dynamics.settle()
    dynamics.couple(1.0, 0.8)
    dynamics.run(1.0)
    (energy, slope), (places, forces) = dynamics.advance(), dynamics.look()
    positions = np.vstack([places[dynamics.blocks[block]] for block in (4, 0, 1, 2)]) / 10

    def plain(scale, atoms=arms):
        sums = Forces(WATER, 250, replace(solute, positions=atoms), 9.0)
        sums.charge_solute(scale)
        return sums(np.r_[atoms / 10, positions[len(arms) :]], dynamics.box[0] / 10)[0] / 4.184

    assert energy / 250 == pytest.approx(-9.6, abs=0.4)
    assert energy == pytest.approx(plain(0.8), rel=1e-3)
    assert slope == pytest.approx(plain(1.3) - plain(0.3), abs=0.05)
    move = 0.02 * forces / np.linalg.norm(forces)
    work = (plain(0.8, arms - move) - plain(0.8, arms + move)) / 2
    assert (forces * move).sum() == pytest.approx(work, rel=0.05)


def test_a_cavity_holds_what_a_direct_integral_says():
    corners = 3.2 * np.r_[np.eye(3), -np.eye(3)]
    host = Sites(corners, np.r_[0.1, 0, 0, -0.1, 0, 0], np.full(6, 3.0), np.full(6, 0.5))
    found = records.of_cavity([cavities.fill(WATER, host, seed=1, moves=200_000)])
    random, edge = np.random.default_rng(0), 2 * (cavities.RADIUS + 1)
    oxygens = random.uniform(-edge / 2, edge / 2, (300_000, 3))
    arms = Rotation.random(len(oxygens), random).as_matrix() @ WATER.positions.T
    apart = np.linalg.norm((oxygens[:, :, None] + arms)[..., None] - corners.T[:, None], axis=1)
    six = ((3.0 + WATER.sigma[0]) / 2 / apart[:, 0]) ** 6
    energy = 4 * np.sqrt(0.5 * WATER.epsilon[0]) * (six * (six - 1)).sum(axis=1)
    energy += COULOMB * (1 / apart @ host.charges) @ WATER.charges + cavities.wall(oxygens)
    weight = DENSITY * edge**3 * np.exp(-energy / (BOLTZMANN * 298.15)).mean()
    assert found["log_weights"][0, 1] == pytest.approx(np.log(weight), abs=0.12)


def test_sites_hold_the_molecules_that_were_put_there():
    nodes = water_sites.nodes_of((31, 31, 31))
    clouds = {(-2.0, 0.0, 0.0): 1.0, (2.0, 0.4, 0.0): 0.9, (0.0, -3.2, 1.2): 0.5}
    density = sum(
        number * np.exp(-((nodes - centre) ** 2).sum(axis=-1) / 0.18) / (0.18 * np.pi) ** 1.5
        for centre, number in clouds.items()
    )
    blurred, is_shell = records.blurred(density), np.ones(density.shape, bool)
    sites = water_sites.sites_of(blurred, is_shell)
    held = water_sites.occupancies(density, sites)
    assert nodes[tuple(sites.T)] == pytest.approx(np.array(list(clouds)))
    assert held == pytest.approx(list(clouds.values()), abs=0.01)

    simulated = {"blurred": blurred, "is_shell": is_shell, "sites": sites, "occupancies": held}
    one_missing = water_sites.scores(blurred * (nodes[..., 0] < -0.5), held - 0.1, simulated)
    assert (one_missing["full sites"], one_missing["recall"]) == (2, 0.5)
    assert one_missing["occupancy error"] == pytest.approx(0.1)


def test_only_the_inside_of_a_closed_shell_is_enclosed():
    atoms = Rotation.create_group("I").apply([0.9, 0.0, 4.4])
    shell = Sites(atoms, np.zeros(60), np.full(60, 3.4), np.full(60, 0.086))
    nodes = water_sites.nodes_of((45, 45, 45))
    is_enclosed, radii = surfaces.is_enclosed(WATER, shell, nodes), np.linalg.norm(nodes, axis=-1)
    assert is_enclosed[radii < 4].all() and not is_enclosed[radii > 7.5].any()


def test_the_references_are_many_small_and_split():
    names = set(records.stored_names())
    assert len(names) >= 80 and {catalogue.KINDS[name] for name in names} == set(catalogue.CLASSES)
    assert len(names & catalogue.VALIDATION) > 0.2 * len(names)
    assert sum(path.stat().st_size for path in catalogue.FOLDER.rglob("*.*")) < 25e6


@pytest.mark.parametrize(
    "name",
    ["benzoate", "dimethyl-phosphate", "trimethylammonium", "taurine", "gln-strand", "asapga-pp2"],
)
def test_polar_parts_of_ions_and_peptides(name):
    assert name in catalogue.VALIDATION
    value, error = records.load(name)["polar"]
    assert abs(solvate(records.solute_of(name)).polar - value) < 0.03 * abs(value) + 2 * error


# The SPC/E runs are shorter, with standard errors of 0.33 kcal/mol.
@pytest.mark.parametrize(("liquid", "count", "allowed"), [("tip3p", 10, 0.3), ("spce", 4, 0.65)])
def test_neutral_solutes(liquid, count, allowed):
    names = set(records.stored_names(liquid)) & catalogue.VALIDATION
    errors = []
    for name in sorted(names & set(catalogue.CLASSES["neutral"])):
        record = records.load(name, liquid)
        simulated = record["nonpolar"][0] + record["polar"][0]
        errors.append(solvate(records.solute_of(name), liquid).free_energy - simulated)
    assert len(errors) == count and np.abs(errors).mean() < allowed


SALT = json.loads((catalogue.FOLDER / "salt.json").read_text())


@pytest.mark.parametrize("name", SALT["salting_out"])
def test_salting_out(name):
    record, solute = SALT["salting_out"][name], records.solute_of(name)
    change = solvate(solute, salt=1.0).free_energy - solvate(solute).free_energy
    assert change == pytest.approx(record["change"][0] / record["molar"], abs=0.08)


@pytest.mark.parametrize("name", SALT["excess_ions"])
def test_excess_ions_about_a_charged_solute(name):
    record = SALT["excess_ions"][name]
    numbers = solvate(records.solute_of(name), salt=min(record["molar"], 1.0)).excess_numbers
    for ion in ("Na+", "Cl-"):
        assert numbers[ion] == pytest.approx(record[ion][0], rel=0.15, abs=2 * record[ion][1])
