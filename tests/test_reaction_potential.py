"""The derivatives by the charges and by the potential, and the fit of equivalent charges."""

from dataclasses import replace

import numpy as np
import pytest
from quantum_molecules import point_potential
from scipy.spatial.transform import Rotation
from support import QUICK
from test_off_centre import SPECIES
from toy_liquids import PAIR, soft_liquid

from parallel_moz import ConvergenceError, Solute, load_solute, solvate
from parallel_moz.chemistry.gaff_cores import gaff_cores
from parallel_moz.core.embedding import Embedding
from parallel_moz.core.live import LiveCalculation
from parallel_moz.core.reaction_potential import reaction_potential
from parallel_moz.solute.equivalent_charges import EquivalentCharges

TIGHT = {"spacing": 0.9, "buffer": 4.5, "precision": "double", "tol": 1e-6}
POSED = replace(soft_liquid(SPECIES), bridge={"width": 1.3, "barrier": 8, "contact": 2})


@pytest.mark.parametrize(
    ("solvent", "settings"),
    [("tip3p", {}), ("tip3p", {"salt": 0.2, "order": 1}), (POSED, {"quadrature": 3})],
    ids=["water", "salt", "poses"],
)
def test_the_potential_is_the_derivative_by_the_charges(solvent, settings):
    charges, change = PAIR.charges - 0.2, np.array([3e-4, 7e-4])
    live = LiveCalculation(PAIR, solvent, **TIGHT | settings)
    live.update(charges=charges, forces=False)
    potential = reaction_potential(live.calculation.field, live.liquid)
    down, up = (live.update(charges=charges + s * change, forces=False) for s in (-1, 1))
    assert abs(potential @ change) > 1e-4
    assert potential @ change == pytest.approx((up.free_energy - down.free_energy) / 2, rel=2e-5)


@pytest.mark.parametrize("name", ["ethanol", "chloride"])
def test_point_charges_give_the_classical_result(name):
    solute = load_solute(f"example:{name}")
    embedding = Embedding(solute, **QUICK)
    energy = embedding.solve(point_potential(solute, embedding.fit.probes)).free_energy
    classical = solvate(solute, precision="double", tol=1e-5, split=False, **QUICK)
    assert energy == pytest.approx(classical.free_energy, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_sites_have_the_potential_of_any_charges_near_the_atoms(ethanol, seed):
    random = np.random.default_rng(seed)
    places = np.repeat(ethanol.positions, 4, axis=0) + random.uniform(-0.15, 0.15, (36, 3))
    cloud = Solute(places, random.normal(0, 0.3, 36), np.zeros(36), np.zeros(36))
    fit = EquivalentCharges(ethanol, Rotation.random(rng=random).as_matrix())
    fitted = fit.solute(fit.matrix @ point_potential(cloud, fit.probes))
    outside = 5 * Rotation.random(50, random).apply([0, 0, 1]) + ethanol.positions.mean(axis=0)
    error = point_potential(fitted, outside) - point_potential(cloud, outside)
    assert np.linalg.norm(error) < 0.02 * np.linalg.norm(point_potential(cloud, outside))
    assert fitted.net_charge == pytest.approx(cloud.net_charge, abs=1e-3)


def test_the_grid_does_not_jump_where_a_new_one_would():
    """Stretching this bond changes the atoms that a new grid is tied to."""
    water = load_solute("example:water")

    def stretched(share):
        positions = water.positions.copy()
        positions[2] += share * (positions[2] - positions[0])
        return water.moved_to(positions)

    low, high = 0.0, 0.1
    anchors = Embedding(water, **TIGHT).placement.anchors
    for _ in range(14):
        middle = (low + high) / 2
        is_same = Embedding(stretched(middle), **TIGHT).placement.anchors == anchors
        low, high = (middle, high) if is_same else (low, middle)
    assert 0 < low < high < 0.1
    embedding, energies = Embedding(stretched(low), **TIGHT), []
    for solute in map(stretched, (low, high)):
        embedding.move(solute.positions)
        energies.append(embedding.solve(point_potential(solute, embedding.fit.probes)).free_energy)
    assert embedding.placement.anchors == ()
    assert energies[1] == pytest.approx(energies[0], abs=1e-3)


def test_a_failed_solve_leaves_nothing_to_read():
    embedding = Embedding(PAIR, soft_liquid(), **TIGHT)
    potential = point_potential(PAIR, embedding.fit.probes)
    embedding.solve(potential)
    with pytest.raises(ConvergenceError, match="not a finite number"):
        embedding.solve(np.nan * potential)
    with pytest.raises(ConvergenceError, match="no solution"):
        embedding.gradient(np.zeros_like(embedding.fit.probes))


@pytest.mark.parametrize(
    "name", ["ethanol", "methane", "methylamine", "paracetamol", "sodium", "chloride"]
)
def test_the_cores_are_those_of_the_topologies(name):
    solute = load_solute(f"example:{name}")
    sigma, epsilon = gaff_cores(solute.atomic_numbers, solute.positions, solute.net_charge).T
    assert epsilon == pytest.approx(solute.epsilon, abs=1e-4)
    assert sigma[epsilon > 0] == pytest.approx(solute.sigma[epsilon > 0], abs=1e-3)
