"""The convolution algebra, against integrals in real space and dense matrices."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from toy_liquids import soft_liquid

from parallel_moz import InputError
from parallel_moz.grid.grid import Grid
from parallel_moz.moments.catalogue import rigid_dipole_basis
from parallel_moz.operators.algebra import Operator
from parallel_moz.operators.correlations import Correlations
from parallel_moz.operators.invariants import Invariants, from_invariants, to_invariants
from parallel_moz.solvent.correlations import correlations_of, site_structure_factor
from parallel_moz.support.units import COULOMB

RADII, WAVES = np.linspace(0, 9, 181), np.linspace(0, 9, 451)
FIRST, SECOND = [1.0, 0.7, -0.4, 0.5, 0.3], [-0.6, 0.2, 0.9, 1.1, -0.8]


def radial(amplitudes, r=RADII):
    powers = (0, 1, 1, 0, 2)
    return Invariants(
        *(a * r**l * np.exp(-(r**2) / 2) for a, l in zip(amplitudes, powers, strict=True))
    )


def kernel(amplitudes, wavenumbers=WAVES):
    return from_invariants(radial(amplitudes).transform(RADII, wavenumbers), wavenumbers)


def in_space(amplitudes, points):
    """The matrices (n, 4, 4) at points (n, 3), for f = (1, √3 (y, z, x)), written out."""
    r = np.linalg.norm(points, axis=1)
    unit = points[:, [1, 2, 0]] / np.maximum(r, 1e-12)[:, None]
    h, out = radial(amplitudes, r[:, None]), np.zeros((len(r), 4, 4))
    out[:, 0, :1] = h.isotropic
    out[:, 0, 1:], out[:, 1:, 0] = h.polar * unit / 3**0.5, -h.polar_bar * unit / 3**0.5
    out[:, 1:, 1:] = (h.dipolar * unit)[:, :, None] * unit[:, None]
    out[:, 1:, 1:] += (h.delta - h.dipolar)[:, :, None] * np.eye(3) / 3
    return out


MESH = 0.6 * (np.indices((25, 25, 25)).reshape(3, -1).T - 12)
C, Q = Operator.energy(kernel(FIRST)), Operator.density(kernel(SECOND))


@pytest.fixture(scope="module")
def grid():
    with Grid((24, 25, 27), (12.0, 12.5, 13.0), dtype=np.float64) as made:
        yield made


def test_kernel_is_the_fourier_transform_of_the_invariants():
    wavevectors = Rotation.random(3, rng=0).apply([0, 0, 1]).T * WAVES[[20, 55, 90]]
    summed = np.tensordot(np.exp(-1j * MESH @ wavevectors).T, in_space(FIRST, MESH), 1) * 0.6**3
    np.testing.assert_allclose(C.matrices(wavevectors), summed, atol=1e-8)


@given(st.lists(st.floats(-2, 2), min_size=5, max_size=5))
def test_invariants_come_back(amplitudes):
    table = WAVES[::5]
    back = to_invariants(kernel(amplitudes, table)).inverse_transform(table, RADII[:40])
    np.testing.assert_allclose(back, radial(amplitudes, RADII[:40]), atol=1e-9)


def test_product_star_trace_and_inner_product_in_real_space():
    shift = np.array([0.4, -0.9, 0.7])
    convolved = 0.6**3 * (in_space(FIRST, shift - MESH) @ in_space(SECOND, MESH)).sum(axis=0)
    r = np.array([np.linalg.norm(shift)])
    product = np.ravel(to_invariants((C @ Q).kernel).inverse_transform(WAVES, r))
    amplitudes = product / np.ravel(radial(np.ones(5), r))
    np.testing.assert_allclose(in_space(amplitudes, shift[None])[0], convolved, atol=1e-8)
    overlap = 0.6**3 * (in_space(FIRST, MESH) * in_space(SECOND, MESH)).sum()
    assert C.inner(Q) == pytest.approx(overlap, rel=1e-8)
    assert Operator(C.kernel, "energy", "density").trace() == pytest.approx(FIRST[0] + FIRST[3])
    np.testing.assert_allclose(C.star().kernel.values, kernel([1, -0.4, 0.7, 0.5, 0.3]).values)


def test_grid_algebra(grid):
    assert C.on(grid).inner(Q) == pytest.approx(C.inner(Q), rel=3e-4)
    first, second = grid.forward(np.random.default_rng(0).normal(size=(2, 4, *grid.shape)))
    c, q = C.on(grid), Q.on(grid) + Q.local(30 * np.eye(4), "density", "density")
    np.testing.assert_allclose((c @ q).apply(first), c.apply(q.apply(first)), atol=1e-9)
    np.testing.assert_allclose(q.inverse().apply(q.apply(first)), first, atol=1e-12)
    assert grid.inner(second, c.apply(first)) == pytest.approx(
        grid.inner(c.star().apply(second), first)
    )
    band = np.linalg.norm(
        np.meshgrid(
            *(2 * np.pi * np.fft.fftfreq(*a) for a in zip(grid.shape, grid.spacing, strict=True))
        ),
        axis=0,
    )
    assert (q.inverse() @ q).trace() == pytest.approx(4 * (band < grid.band).sum() / grid.volume)


def test_types_follow_a_change_of_basis():
    change, k = np.random.default_rng(1).normal(size=(4, 4)), np.array([[0.0], [0.6], [0.8]])
    old = rigid_dipole_basis(0.4)
    new, undo = old.transformed(change), np.linalg.inv(change)
    np.testing.assert_allclose(Q.matrices(k, new), change @ Q.matrices(k, old) @ change.T)
    np.testing.assert_allclose(C.matrices(k, new), undo.T @ C.matrices(k, old) @ undo)
    np.testing.assert_allclose((C @ Q).matrices(k, new), C.matrices(k, new) @ Q.matrices(k, new))
    for meaningless in (lambda: C @ C, lambda: C + Q, C.trace, lambda: Q.inner(Q)):
        with pytest.raises(InputError, match="depends on the basis"):
            meaningless()
    with pytest.raises(InputError, match="singular"):
        (0 * C).inverse()


@pytest.mark.parametrize("on_grid", [False, True])
def test_ornstein_zernike_relations(water, grid, on_grid):
    liquid = correlations_of(water.at_order(2), grid if on_grid else None)
    c, h, r, q = liquid.direct, liquid.total, liquid.self_correlation, liquid.response
    liquid.require_stable()
    others = [
        Correlations.from_total(h, liquid.densities),
        Correlations.from_response(q, liquid.densities),
    ]
    for left, right in [(h - c, h @ r @ c), (q, r + r @ h @ r), *((c, o.direct) for o in others)]:
        np.testing.assert_allclose(left.kernel.values, right.kernel.values, atol=1e-8)
        np.testing.assert_allclose(left.kernel.uniform, right.kernel.uniform, atol=1e-8)
    assert liquid.structure_factor.uniform[0, 0] == pytest.approx(
        water.at_order(2).structure_factor_0
    )


def test_unstable_liquid_is_named():
    with pytest.raises(InputError, match=r"not positive.* k = "):
        correlations_of(soft_liquid(stiffness=-1.2)).require_stable()
    with pytest.raises(InputError, match="expected an operator of energy type"):
        Correlations(Q, np.ones(4))


def test_pair_energy_is_the_integral_over_invariants():
    n, total, potential = 0.01, [-0.9, 0.2, 0.2, 0.4, 0.5], [2.0, 0.3, 0.3, -0.5, -1.0]
    liquid = Correlations.from_total(Operator.energy(kernel(total)), np.full(4, n))
    h, u = radial(total), radial(potential)
    averaged = u.isotropic + np.tensordot([1, 1 / 3, 1 / 3, 1 / 3, 2 / 3], np.multiply(h, u), 1)
    expected = 2 * np.pi * n**2 * np.trapezoid(RADII**2 * averaged, RADII)
    energy = liquid.pair_energy(Operator.energy(kernel(potential)), np.array([n, 0, 0, 0]))
    assert energy == pytest.approx(expected, rel=1e-9)


def test_site_structure_factors(water):
    k, molecule = water.short_range.wavenumbers, water.species[0].molecule
    oxygen = site_structure_factor(water, [[1, 0, 0]])
    np.testing.assert_allclose(oxygen, water.response.values[:, 0, 0] / water.density, atol=1e-9)
    charge = site_structure_factor(water, [molecule.charges])[1:5]
    screened = 4 * np.pi * COULOMB / water.kt * water.density * charge / k[1:5] ** 2
    np.testing.assert_allclose(screened, water.susceptibility[1:5], rtol=0.02)
    with pytest.raises(InputError, match="by site"):
        site_structure_factor(water, [[1, 0]])


def test_site_structure_factor_of_a_longitudinal_correlation():
    liquid = soft_liquid()
    (one,), k = liquid.species, liquid.short_range.wavenumbers[1:]
    long = replace(
        one.molecule, positions=one.molecule.positions * 400, charges=one.molecule.charges / 400
    )
    liquid = replace(liquid, species=(replace(one, molecule=long),))
    x = k * long.positions[0, 1, 2]
    cosine, weights = np.polynomial.legendre.leggauss(30)
    form = 3**0.5 * np.sin(np.outer(x, cosine)) @ (weights * cosine)
    pair = liquid.response.values[1:, 2, 2] / one.density - 1
    expected = 2 - 2 * np.sin(2 * x) / (2 * x) + form**2 * pair
    np.testing.assert_allclose(
        site_structure_factor(liquid, [[0, 1, -1]])[1:], expected, atol=1e-12
    )
