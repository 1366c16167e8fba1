"""The closed-form ideal terms, against sums over orientations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parallel_moz import InputError
from parallel_moz.fields.field import CORE
from parallel_moz.functional.closed_form import DipoleIdeal, closed_form_ideal
from parallel_moz.functional.closures import closure_named
from parallel_moz.functional.ideal import make_ideal
from parallel_moz.moments.dipoles import dipole_partition, langevin_cumulant
from parallel_moz.solvent.dipolar import polarizable_species, rigid_dipole_species
from parallel_moz.support.units import BOLTZMANN, COULOMB

HNC = closure_named("hnc")
RIGID = rigid_dipole_species("rigid", 0.03, 0.4, 3.0, 0.2)
SOFT = polarizable_species("soft", 0.03, 1.5, 300.0, 3.0, 0.2)


@given(st.floats(-7, 4))
def test_langevin_cumulant_is_an_integral_over_the_polar_angle(exponent):
    t = np.exp(exponent)
    cosine, weights = np.polynomial.legendre.leggauss(120)
    v = np.sqrt(3) * cosine
    weights = weights / 2 * np.exp(t * v)
    mean = weights @ v / weights.sum()
    (s,), (a,), (b,) = langevin_cumulant(np.array([t * t]))
    assert s == pytest.approx(np.log(weights.sum()), rel=1e-10, abs=1e-13)
    assert a * t == pytest.approx(mean, rel=1e-9)
    assert a + b * t * t == pytest.approx(weights @ (v - mean) ** 2 / weights.sum(), rel=1e-9)


def test_partition_derivatives_by_finite_differences():
    field, step = np.array([[0.3, 1.0, -2.0, 0.5]]), 1e-5 * np.eye(4)
    _, gradient, hessian = dipole_partition(field, 1.7)
    up, down = dipole_partition(field + step, 1.7), dipole_partition(field - step, 1.7)
    np.testing.assert_allclose((up[0] - down[0]) / 2e-5, gradient[0], rtol=1e-8)
    np.testing.assert_allclose((up[1] - down[1]) / 2e-5, hessian[0], rtol=1e-8)


@pytest.mark.parametrize("species", [RIGID, SOFT], ids=["rigid", "gaussian"])
def test_closed_form_matches_a_fine_quadrature(species):
    field, reaction, direction = np.random.default_rng(0).normal(0, 0.3, (3, 4, 3, 4, 5))
    field[0, 0, 0], field[1:, 1], reaction[1:, 1] = 100 * CORE, 0, 0
    exact, summed = make_ideal(species, HNC, None), make_ideal(species, HNC, 21)
    assert isinstance(exact, DipoleIdeal) and not isinstance(summed, DipoleIdeal)
    answers = []
    for ideal in (exact, summed):
        moments, product, energies = reaction.copy(), direction.copy(), np.zeros((3, 4, 5))
        total = ideal.evaluate(field, moments, energies)
        ideal.hessian(field, reaction, product)
        answers.append(np.r_[total, moments.ravel(), product.ravel(), energies.ravel()])
    np.testing.assert_allclose(*answers, atol=1e-7)


def test_only_dipoles_under_hnc_have_a_closed_form(water):
    assert closed_form_ideal(RIGID, closure_named("kh")) is None
    assert closed_form_ideal(water.species[0], HNC) is None


def test_species_have_their_dipole_and_polarizability():
    np.testing.assert_allclose(RIGID.multipoles, [0, *[0.4 / np.sqrt(3)] * 3])
    np.testing.assert_allclose(SOFT.multipoles[1:] ** 2 * COULOMB / (BOLTZMANN * 300), 1.5)
    np.testing.assert_allclose([RIGID.second_moment, SOFT.second_moment], 0, atol=1e-15)


def test_impossible_species_are_refused():
    with pytest.raises(InputError, match="density of x"):
        rigid_dipole_species("x", 0.0, 0.4, 3.0, 0.2)
    with pytest.raises(InputError, match="polarizability of x"):
        polarizable_species("x", 0.03, -1.0, 300.0, 3.0, 0.2)
