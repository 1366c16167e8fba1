import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from scipy.special import eval_legendre

from parallel_moz import load_solvent
from parallel_moz.grid.layout import choose_process_grid, fast_size, fits
from parallel_moz.moments.harmonics import gradient_matrices, shell, solid_harmonics, wigner
from parallel_moz.moments.rotations import rotation_rule

seeds, degrees = st.integers(0, 10**6), st.integers(1, 6)


@given(seeds, degrees)
def test_addition_theorem(seed, l):
    a, b = np.random.default_rng(seed).normal(size=(2, 3))
    size = np.linalg.norm(a) * np.linalg.norm(b)
    product = solid_harmonics(l, a)[shell(l)] @ solid_harmonics(l, b)[shell(l)]
    assert product / size**l == pytest.approx(eval_legendre(l, a @ b / size), abs=1e-10)


@given(seeds, degrees)
def test_wigner_matrices_rotate_harmonics(seed, l):
    rotation = Rotation.random(random_state=seed).as_matrix()
    x = np.random.default_rng(seed).uniform(-1, 1, 3)
    turned = wigner(l, rotation) @ solid_harmonics(l, x)[shell(l)]
    assert turned == pytest.approx(solid_harmonics(l, rotation @ x)[shell(l)], abs=1e-10)


@given(seeds, degrees)
def test_gradient_matrices(seed, l):
    x, step = np.random.default_rng(seed).uniform(-1, 1, (3, 1)), 1e-5 * np.eye(3)
    slopes = (solid_harmonics(l, x + step) - solid_harmonics(l, x - step))[shell(l)].T / 2e-5
    lower = solid_harmonics(l - 1, x[:, 0])[shell(l - 1)]
    assert gradient_matrices(l) @ lower == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize("degree", [3, 5, 7, 9, 11, 15])
def test_rotation_rules_are_exact_to_their_degree(degree):
    rotations, weights = rotation_rule(degree)
    assert weights.min() > 0
    assert weights.sum() == pytest.approx(1)
    means = [
        abs(np.tensordot(weights, wigner(l, rotations), 1)).max() for l in range(1, degree + 2)
    ]
    assert max(means[:-1]) < 1e-10
    assert means[-1] > 1e-3


@pytest.mark.parametrize("order", range(5))
def test_water_basis_is_the_harmonics_of_its_two_bonds(order):
    species = load_solvent("tip3p", order).species[0]
    assert species.basis.size == (order + 1) ** 2
    nodes, weights = species.basis.quadrature(2 * order + 1)
    assert (nodes.T * weights) @ nodes == pytest.approx(np.eye(species.basis.size), abs=1e-10)
    rotation = Rotation.random(random_state=order).as_matrix()
    sites = rotation @ species.molecule.positions[0].T
    multipoles = solid_harmonics(order, sites) @ species.molecule.charges
    assert species.multipoles * species.basis.evaluate(rotation[None])[0] == pytest.approx(
        multipoles
    )


@given(st.integers(1, 3000))
def test_fast_sizes(least):
    size = fast_size(least)
    assert least <= size <= 1.15 * least + 2
    assert 210**12 % size == 0


@given(st.integers(1, 12), st.integers(1, 12))
def test_process_grids_use_every_rank(rows, columns):
    chosen = choose_process_grid((30, 28, 24), rows * columns)
    assert chosen[0] * chosen[1] == rows * columns
    assert fits((30, 28, 24), chosen)
