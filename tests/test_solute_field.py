"""The solute's field against direct sums over atoms, images and wavevectors."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from scipy.special import erfc

from parallel_moz import InputError, Solute, load_solvent
from parallel_moz.core.solute_field import SoluteField
from parallel_moz.fields.field import CORE
from parallel_moz.fields.images import image_energy
from parallel_moz.grid.grid import Grid
from parallel_moz.solute.placement import place, place_periodic
from parallel_moz.support.units import COULOMB

LENGTHS = np.array([12.0, 14.0, 15.0])
# The first atom is on a node, and the last is a hydrogen with no Lennard-Jones term.
POSITIONS = np.array([[0.0, 0.0, 0.0], [1.2, 0.7, -0.3], [11.5, 0.3, 0.7]])
SOLUTE = Solute(POSITIONS, [-0.7, 0.3, 0.4], [3.1, 5.0, 0.0], [0.2, 0.1, 0.0])


def lattice(reach):
    return np.array(list(product(range(-reach, reach + 1), repeat=3)))


def ewald(separations, lengths, alpha=0.3):
    """The periodic potential of a unit charge, less 1/r."""
    r = np.linalg.norm(separations[..., None, :] + lattice(2) * lengths, axis=-1) + 1e-9
    k = 2 * np.pi * lattice(7)[lattice(7).any(axis=1)] / lengths
    square = (k**2).sum(axis=1)
    waves = np.cos(separations @ k.T) @ (4 * np.pi * np.exp(-square / (4 * alpha**2)) / square)
    real = ((erfc(alpha * r) - ~lattice(2).any(axis=1)) / r).sum(axis=-1)
    return real + (waves - np.pi / alpha**2) / lengths.prod()


def field_of(solvent, splitting=None, charged=True):
    placement = place_periodic(SOLUTE, 0.5, LENGTHS)
    with Grid(placement.shape, LENGTHS, dtype=float) as grid:
        field = SoluteField(grid, SOLUTE, solvent, placement)
        if charged:
            field.charge(splitting)
    return field.values, grid.spacing


def test_lennard_jones_has_its_whole_tail(water):
    values, spacing = field_of(replace(water, bridge={}), charged=False)
    assert np.isfinite(values).all()
    assert values[0, 0, 0, 0] <= CORE
    molecule = water.species[0].molecule
    sigma, epsilon = (SOLUTE.sigma + molecule.sigma[0]) / 2, SOLUTE.epsilon * molecule.epsilon[0]
    for node in [(9, 3, 2), (12, 14, 15), (3, 20, 5), (0, 0, 8)]:
        arms = node * spacing - POSITIONS + lattice(8)[:, None] * LENGTHS
        six = (sigma / np.linalg.norm(arms, axis=2)) ** 6
        energy = (4 * np.sqrt(epsilon) * (six**2 - six)).sum()
        assert -water.kt * values[0][node] == pytest.approx(energy, abs=3e-5)


@pytest.mark.parametrize("depth", [0.5, 3.0])
def test_the_bridge_lowers_only_the_foot_of_the_wall(water, depth):
    bare, soft = (
        field_of(replace(water, bridge=bridge), charged=False)[0][0]
        for bridge in ({}, {"wall": depth})
    )
    assert (soft[bare >= 0] == bare[bare >= 0]).all()
    wall = (bare < 0) & (bare > CORE)
    assert wall.sum() > 100
    gain = depth * (1 - np.exp(bare[wall] / depth)) ** 2
    assert (soft - bare)[wall] == pytest.approx(gain, abs=1e-10)
    assert (soft[wall] < bare[wall] / 2).all() and (soft[bare < 2 * CORE] <= CORE).all()


def test_multipoles_converge_on_the_energy_of_point_charges():
    errors, rotation = [], Rotation.random(random_state=1).as_matrix()
    for order in (1, 2, 3, 4):
        solvent = load_solvent("tip3p", order)
        (values, spacing), species, worst = field_of(solvent), solvent.species[0], 0
        for node in [(9, 3, 2), (6, 7, 27), (2, 22, 5)]:
            sites = node * spacing + species.molecule.positions[0] @ rotation.T
            arms = sites[:, None] - POSITIONS
            arms -= LENGTHS * np.round(arms / LENGTHS)
            pair = ewald(arms, LENGTHS) + 1 / np.linalg.norm(arms, axis=2)
            exact = COULOMB * species.molecule.charges @ pair @ SOLUTE.charges
            moments = species.basis.evaluate(rotation[None])[0]
            worst = max(worst, abs(-solvent.kt * values[1:, *node] @ moments[1:] - exact))
        errors.append(worst)
    assert errors[3] < 0.01
    assert errors[3] < errors[1] / 4
    assert errors[2] < errors[0] / 4


def test_field_does_not_depend_on_the_splitting(water):
    (first, _), (second, _) = field_of(water, 0.3), field_of(water, 0.6)
    assert abs(first - second)[:, first[0] > CORE].max() < 1e-3


def test_madelung_constant_of_the_cube():
    energy, _ = image_energy(np.zeros((1, 3)), np.ones(1), np.full(3, 20.0))
    assert energy == pytest.approx(-2.837297 / 40, rel=1e-5)


@given(st.integers(0, 1000))
def test_image_energy_and_gradient(seed):
    random, lengths = np.random.default_rng(seed), np.array([30.0, 17.0, 14.0])
    positions, charges = random.uniform(0, lengths - 11, (6, 3)), random.normal(size=6)

    def direct(x):
        return charges @ ewald(x[:, None] - x, lengths, alpha=0.2) @ charges / 2

    energy, gradient = image_energy(positions, charges, lengths)
    assert energy == pytest.approx(direct(positions), abs=2e-5)
    shift = 1e-3 * random.normal(size=(6, 3))
    change = direct(positions + shift) - direct(positions - shift)
    assert 2 * (gradient * shift).sum() == pytest.approx(change, abs=5e-7)


@given(st.integers(0, 1000), st.integers(1, 12))
def test_box_holds_the_solute_and_follows_it(seed, atoms):
    positions = np.random.default_rng(seed).normal(0, 3, (atoms, 3))
    solute = Solute(positions, np.zeros(atoms), np.full(atoms, 3.0), np.ones(atoms))
    moved = solute.moved_to(Rotation.random(random_state=seed).apply(positions) + 100)
    first, second = place(solute, 0.6, 7.0), place(moved, 0.6, 7.0)
    inside = first.to_grid(positions)
    assert min(inside.min(), (first.lengths - inside).min()) > 7.0 - 0.301
    assert second.to_grid(moved.positions) == pytest.approx(inside)
    assert np.linalg.det(first.axes) == pytest.approx(1)


def test_boxes_that_cannot_be_used(ethanol):
    with pytest.raises(InputError, match="box is too small"):
        place(ethanol, 0.6, 7.0, box=9.0)
    with pytest.raises(InputError, match="no periodic cell"):
        place_periodic(SOLUTE, 0.6)
    skew = Solute(POSITIONS, *np.ones((3, 3)), cell=np.array([20, 20, 20, 90, 90, 120.0]))
    with pytest.raises(InputError, match="not orthorhombic"):
        place_periodic(skew, 0.6)
