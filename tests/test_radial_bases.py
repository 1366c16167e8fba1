"""The Fourier-Bessel and piecewise-constant bases, against Gaussians, spheres and quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import spherical_jn

from parallel_moz import InputError, Solute, solvate
from parallel_moz.bulk.solve import solve_bulk
from parallel_moz.radial.bessel import BesselBasis, bessel_zeros
from parallel_moz.radial.bessel_ball import BallBasis
from parallel_moz.radial.piecewise_constant import StepBasis


def gaussian(degree, width=1.0):
    """r^l exp(-r²/2w²), and its transform."""
    scale = (2 * np.pi) ** 1.5 * width ** (2 * degree + 3)
    return (
        lambda r: r**degree * np.exp(-((r / width) ** 2) / 2),
        lambda k: scale * k**degree * np.exp(-((k * width) ** 2) / 2),
    )


def blob(centre, width):
    """A Gaussian of unit integral."""
    return lambda x: (
        np.exp(-((x - centre) ** 2).sum(-1) / (2 * width**2)) / (2 * np.pi * width**2) ** 1.5
    )


def unit_ball(r):
    return 1.0 * (r < 1)


@pytest.mark.parametrize("degree", [0, 1, 2, 7, 20])
def test_no_zero_is_missed(degree):
    zeros = bessel_zeros(degree, 12)
    assert abs(spherical_jn(degree, zeros)).max() < 1e-14
    signs = np.sign(spherical_jn(degree, np.linspace(1, zeros[-1] + 1, 2000)))
    assert np.count_nonzero(np.diff(signs)) == 12


@given(st.integers(0, 6), st.integers(1, 20), st.floats(0.5, 20))
def test_projection_returns_a_series_own_coefficients(degree, size, radius):
    basis, coefficients = BesselBasis(size, radius, degree), np.cos(np.arange(size))
    assert_allclose(
        basis.project(lambda r: basis.evaluate(coefficients, r)), coefficients, 0, 1e-10
    )
    assert not basis.evaluate(coefficients, [radius, 2 * radius]).any()


@pytest.mark.parametrize("degree", [0, 1, 2, 5])
def test_transform_matches_quadrature_at_zero_on_shells_and_beside_them(degree):
    basis, coefficients = BesselBasis(4, 2.5, degree), np.array([1.0, -2, 0.5, 3])
    beside = basis.shells[1] + np.array([1e-12, -1e-8, 3.9e-5, 4.1e-5, 1e-2])
    wavenumbers = np.r_[0, 1e-9, 0.7, basis.shells, beside, 30]

    def integrand(r, k):
        return 4 * np.pi * r * r * basis.evaluate(coefficients, r)[0] * spherical_jn(degree, k * r)

    slow = [quad(integrand, 0, 2.5, (k,), epsabs=1e-11)[0] for k in wavenumbers]
    assert_allclose(basis.transform(coefficients, wavenumbers), slow, 0, 1e-9)


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_smooth_functions_converge_faster_than_any_power(degree):
    (function, transform), r = gaussian(degree), np.linspace(0, 9, 200)
    errors = []
    for size in (8, 16, 28):
        basis = BesselBasis(size, 10, degree)
        errors.append(abs(basis.evaluate(basis.project(function), r) - function(r)).max())
    assert errors[1] < 1e-2 * errors[0] and errors[2] < 1e-12 < errors[1]
    assert_allclose(basis.transform(basis.project(function), r), transform(r), 0, 1e-10)
    assert_allclose(basis.from_transform(transform), basis.project(function), 0, 1e-12)


def test_a_step_keeps_gibbs_overshoot_in_one_basis_and_is_exact_in_the_other():
    for size in (100, 400):
        basis = BesselBasis(size, 2.0)
        series = basis.from_transform(lambda k: 4 * np.pi * spherical_jn(1, k) / k)
        overshoot = basis.evaluate(series, 1 - np.linspace(0, 4, 100) / size).max() - 1
        assert overshoot == pytest.approx(0.0895, abs=1 / size)
    steps, r = StepBasis(8, 2.0), np.linspace(0, 3, 50)
    assert_allclose(steps.evaluate(steps.project(unit_ball), r), unit_ball(r), 0, 1e-14)


def test_radial_products_and_convolutions_of_gaussians():
    plain, first, second = (BesselBasis(48, 12, degree) for degree in (0, 1, 2))
    one, other = second.project(gaussian(2)[0]), plain.project(gaussian(0)[0])
    assert_allclose(
        second.product(one, other, plain), second.project(gaussian(2, 0.5**0.5)[0]), 0, 1e-12
    )
    convolved = first.convolution(first.project(gaussian(1)[0]), other, plain)
    assert_allclose(convolved, np.pi**1.5 / 2 * first.project(gaussian(1, 2**0.5)[0]), 0, 1e-11)
    with pytest.raises(InputError, match="degree 0"):
        second.convolution(one, one)


def test_the_ball_multiplies_and_convolves_displaced_gaussians():
    ball, (a, b) = BallBasis(20, 8.0, 5), np.array([[0.2, -0.1, 0.15], [-0.1, 0.2, 0.1]])
    points = np.random.default_rng(1).normal(size=(40, 3))
    first, second = ball.project(blob(a, 1)), ball.project(blob(b, 1))
    assert_allclose(ball.evaluate(first, points), blob(a, 1)(points), 0, 1e-7)
    exact = np.exp(-(points**2).sum(1) / 2 - 1j * points @ a)
    assert_allclose(ball.transform(first, points), exact, 0, 1e-6)
    product = ball.evaluate(ball.product(first, second), points)
    assert_allclose(product, blob(a, 1)(points) * blob(b, 1)(points), 0, 1e-8)
    convolution = ball.evaluate(ball.convolution(first, second), points)
    assert_allclose(convolution, blob(a + b, 2**0.5)(points), 0, 1e-7)


@given(st.integers(2, 40), st.floats(0.5, 20))
def test_fast_step_transforms_are_the_projections_between_the_bases(size, radius):
    steps, bessel = StepBasis(size, radius), BesselBasis(size - 1, radius)
    values = np.cos(np.arange(size) ** 2)
    transform = steps.forward(values)
    assert_allclose(transform, steps.transform(values, steps.wavenumbers), 0, 1e-9 * radius**3)
    cells = steps.project(lambda r: bessel.evaluate(transform[1:] / bessel.norms, r))
    assert_allclose(steps.backward(transform), cells, 0, 1e-6)


def test_the_overlap_of_two_spheres_converges_at_second_order():
    errors = []
    for size in (64, 128, 256):
        basis = StepBasis(size, 4.0)
        sphere = 1 - basis.outside(1.0)
        lens = basis.project(lambda r: np.pi / 12 * (4 + r) * np.maximum(2 - r, 0) ** 2)
        errors.append(abs(basis.convolution(sphere, sphere) - lens) @ basis.volumes)
    assert errors[0] > 3.5 * errors[1] > 3.5**2 * errors[2] and errors[2] < 1e-3


def test_degree_two_is_lowered_to_degree_zero_and_lifted_back():
    basis, (function, transform) = StepBasis(2000, 10.0), gaussian(2)
    values = basis.project(function)
    assert_allclose(basis.transform(values, [0, 1.3], 2), transform(np.array([0, 1.3])), 1e-4)
    assert_allclose(-basis.forward(basis.lower(values)), transform(basis.wavenumbers), 0, 2e-4)
    assert_allclose(basis.lift(basis.lower(values)), values, 0, 1e-4)
    tail = basis.outside(1.0) / basis.centres**3
    assert_allclose(basis.lower(tail, 1.0), -basis.project(unit_ball), 0, 5e-5)


def test_a_kernel_held_in_the_bessel_basis_gives_the_same_solvation():
    liquid = solve_bulk("lennard-jones", 0.6, resolution=64)
    solvent, basis = liquid.to_solvent(sigma=3.0), BesselBasis(90, 36.0)
    series = basis.project(lambda r: np.interp(r / 3, liquid.radii, liquid.direct["I"][0, 0]))
    values = basis.transform(series, solvent.short_range.wavenumbers)[:, None, None]
    kernel = replace(solvent.short_range, values=values, uniform=values[0])
    atom = Solute(np.zeros((1, 3)), [0], [3.5], [0.2])
    tabulated, smooth = (
        solvate(atom, one, closure="hnc").free_energy
        for one in (solvent, replace(solvent, short_range=kernel))
    )
    assert smooth == pytest.approx(tabulated, abs=2e-3) and abs(tabulated) > 0.1


@pytest.mark.parametrize("arguments", [(0, 1.0), (2.5, 1.0), (4, 0.0), (4, np.nan)])
@pytest.mark.parametrize("kind", [BesselBasis, StepBasis])
def test_an_impossible_basis_is_refused(kind, arguments):
    with pytest.raises(InputError, match=r"size|radius"):
        kind(*arguments)
