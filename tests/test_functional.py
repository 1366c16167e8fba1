"""Derivatives by finite differences, and limits in closed form."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parallel_moz import InputError, Settings, load_solute, load_solvent
from parallel_moz.core.calculation import Calculation, build_functional, grid_for, placement_for
from parallel_moz.fields.field import CORE
from parallel_moz.functional.axial_rule import axial_rule
from parallel_moz.functional.bridge import Bridge
from parallel_moz.functional.closures import closure_named
from parallel_moz.functional.constraint import NumberConstraint
from parallel_moz.functional.excess import Excess
from parallel_moz.functional.ideal import ArrayIdeal, CompiledIdeal
from parallel_moz.functional.learned import LearnedBridge
from parallel_moz.grid.grid import Grid
from parallel_moz.moments.harmonic_basis import HarmonicBasis
from parallel_moz.operators.grid_kernel import GridKernel
from parallel_moz.operators.radial_kernel import RadialKernel, axial_average
from parallel_moz.parallel.team import Team
from parallel_moz.solvers.driver import minimise
from parallel_moz.solvers.monitor import Monitor

CLOSURES = ["hnc", "capped", "kh", "pse-2", "pse-3"]
STEP = 1e-6


@pytest.fixture(scope="module")
def grid():
    with Grid((9, 10, 7), (7.0, 8.0, 6.0), dtype=float) as grid:
        yield grid


def noise(grid, seed, size, moments=16):
    return size * np.random.default_rng(seed).normal(size=(moments, *grid.local_shape))


def check_derivatives(inner, evaluate, hessian, point, direction, curved=True):
    """`evaluate` gives a value and its gradient; `hessian` acts at the last point evaluated."""
    (above, upper), (below, lower) = (evaluate(point + s * direction) for s in (STEP, -STEP))
    slope = inner(evaluate(point)[1], direction)
    assert abs(slope) > 1e-4
    assert slope == pytest.approx((above - below) / (2 * STEP), rel=1e-5)
    product = hessian(direction)
    assert (abs(product).max() > 1e-4) == curved
    assert abs(product - (upper - lower) / (2 * STEP)).max() <= 1e-4 * abs(product).max()


def constraint(grid, solvent):
    term = NumberConstraint(grid, solvent, 5.0)
    term.multiplier = 0.7
    return term


def bridge_with(**constants):
    return lambda grid, water: Bridge(grid, load_solvent("tip3p-v1").with_constants(**constants))


def crowded_bridge(grid, water):
    """In so dense a liquid the ball holds more than a molecule, here and there."""
    species = replace(water.species[0], density=2 * water.density)
    return LearnedBridge(grid, replace(water, species=(species,)))


BRIDGES = [bridge_with(), bridge_with(softening=300.0), bridge_with(donation=0.0, bias=0.0)]
BRIDGES += [Bridge, LearnedBridge, crowded_bridge]


@pytest.mark.parametrize("make", [Excess, *BRIDGES, constraint])
def test_term_derivatives(grid, water, make):
    term, point = make(grid, water), grid.forward(noise(grid, 1, 0.2))

    def evaluate(excess):
        gradient = grid.spectrum(16)
        return term.add_gradient(excess, gradient), gradient

    def hessian(change):
        term.add_hessian(change, product := grid.spectrum(16))
        return product

    direction = grid.forward(noise(grid, 2, 0.2))
    check_derivatives(grid.inner, evaluate, hessian, point, direction, make is not constraint)
    term.add_density(point, density := grid.field())
    assert grid.integrate(density) == pytest.approx(evaluate(point)[0])


@pytest.mark.parametrize("name", CLOSURES)
@pytest.mark.parametrize("kind", [CompiledIdeal, ArrayIdeal])
def test_ideal_derivatives(grid, water, name, kind):
    threads = [2] if kind is CompiledIdeal else []
    ideal, field = kind(water.species[0], closure_named(name), 7, *threads), noise(grid, 3, 0.3)
    field[0, :4] = -1e4
    bulk, point = water.bulk_moments[:, None, None, None], noise(grid, 4, 0.3)

    def evaluate(reaction):
        """log Z₁ and F."""
        energy = ideal.evaluate(field, moments := reaction.copy()) * grid.cell_volume
        return grid.inner(reaction, moments + bulk) - energy, moments + bulk

    def hessian(direction):
        ideal.hessian(field, point, product := direction.copy())
        return product

    check_derivatives(grid.inner, evaluate, hessian, point, noise(grid, 5, 1.0))
    assert not evaluate(point)[1][:, :4].any()


@given(
    st.sampled_from(CLOSURES),
    st.integers(0, 4),
    st.sampled_from([np.float32, np.float64]),
    st.sampled_from([0.003, 0.01, 0.03, 0.3]),  # a weak field takes a path of its own
)
def test_compiled_ideal_matches_matrix_products(name, order, dtype, size):
    species, closure = load_solvent("tip3p", order).species[0], closure_named(name)
    shape = (2, species.basis.size, 3, 5, 7)
    field, reaction = np.random.default_rng(order).normal(0, size, shape).astype(dtype)
    fast, slow = reaction.copy(), reaction.copy()
    allowed = 2e-5 if dtype is np.float32 else 1e-11
    energy = CompiledIdeal(species, closure, 9, 1).evaluate(field, fast)
    expected = ArrayIdeal(species, closure, 9).evaluate(field, slow)
    assert energy == pytest.approx(expected, rel=allowed, abs=allowed)
    assert abs(fast - slow).max() < allowed * max(abs(slow).max(), species.density / 10)


@given(
    st.sampled_from(CLOSURES),
    st.sampled_from(["tip3p", "spce"]),
    st.sampled_from([np.float32, np.float64]),
    st.sampled_from([0.003, 0.03, 0.3, 0.8]),
    st.integers(1, 3),
)
def test_the_kernel_for_water_matches_matrix_products(name, liquid, dtype, size, threads):
    species, closure = load_solvent(liquid).species[0], closure_named(name)
    assert axial_rule(species.basis, 7) is not None
    random = np.random.default_rng(threads)
    field, reaction, direction = random.normal(0, size, (3, 16, 3, 5, 7)).astype(dtype)
    field[0, 0], field[0, 1, 2, 3], field[0, 2, 2, 3] = 2 * CORE, 2 * CORE, -150
    found = []
    for ideal in (CompiledIdeal(species, closure, 7, threads), ArrayIdeal(species, closure, 7)):
        moments, product, energies = reaction.copy(), direction.copy(), np.zeros_like(field[0])
        energy = ideal.evaluate(field, moments, energies)
        ideal.hessian(field, reaction, product)
        found.append((np.array(energy), moments, product, energies))
    allowed = 2e-5 if dtype is np.float32 else 1e-11
    for fast, slow in zip(*found, strict=True):
        assert abs(fast - slow).max() < allowed * max(abs(slow).max(), species.density)


@pytest.mark.parametrize("degree", [3, 7, 11])
def test_compiled_ideal_needs_no_symmetry(water, degree):
    random = np.random.default_rng(degree)
    chiral = HarmonicBasis.spanning([random.normal(size=(1, n)) for n in (3, 3, 5, 7)])
    species, closure = replace(water.species[0], basis=chiral), closure_named("capped")
    field, fast = random.normal(0, 0.3, (2, chiral.size, 2, 3, 7))
    slow = fast.copy()
    CompiledIdeal(species, closure, degree, 1).evaluate(field, fast)
    ArrayIdeal(species, closure, degree).evaluate(field, slow)
    assert fast == pytest.approx(slow, abs=1e-10)


def test_bridge_of_plane_waves():
    """A density wave and a dipole wave, smoothed by hand."""
    water = load_solvent("tip3p-v1")
    constants, k = water.bridge | {"softening": 40.0}, 2 * np.pi / 8
    with Grid((4, 4, 32), (1.0, 1.0, 8.0), dtype=float) as grid:
        z, excess = grid.axes()[2], grid.field(16)
        excess[0], excess[2] = water.density * np.array([0.9 * np.cos(k * z), np.sin(k * z + 1)])
        term = Bridge(grid, replace(water, bridge=constants))
        value = term.add_gradient(grid.forward(excess), grid.spectrum(16))
    y = 0.9 * np.cos(k * z) * np.exp(-((k * constants["width"]) ** 2) / 2)
    smoothing = np.exp(-((k * constants["charge_width"]) ** 2) / 2)
    x, q = np.minimum(y, 0), -water.multipoles[2] * k * np.cos(k * z + 1) * smoothing
    surface = (1 + x) * (8 * (1 + x) * x**2 - 40 * q**2 + constants["bias"] * q)
    surface -= constants["donation"] * np.maximum(q, 0) ** 2
    density = water.hnc_pressure * y**3 + water.density * x**2 * surface
    assert value == pytest.approx(8 * density.mean())


def test_dipoles_follow_the_langevin_function():
    species, strength = load_solvent("tip3p", 1).species[0], np.linspace(0.1, 2, 9)
    field = np.zeros((4, 1, 1, 9))
    field[3] = strength / np.sqrt(3)
    CompiledIdeal(species, closure_named("hnc"), 15, 1).evaluate(field, excess := 0 * field)
    number = excess[0, 0, 0] + species.density
    assert number == pytest.approx(species.density * np.sinh(strength) / strength)
    assert excess[3, 0, 0] / number / np.sqrt(3) == pytest.approx(
        1 / np.tanh(strength) - 1 / strength
    )


def test_closures_in_closed_form():
    t = np.array([-1.0, 0.5, 3.0])
    assert closure_named("KH")(t)[1] == pytest.approx([np.exp(-1), 1.5, 4])
    assert closure_named("pse2")(t)[1] == pytest.approx([np.exp(-1), 1.625, 8.5])
    assert closure_named("capped-2")(t)[1] == pytest.approx(np.exp([-1, 0.5, 2]) * [1, 1, 2])
    assert closure_named("capped", 1.0, 2)(t)[1] == pytest.approx(np.exp([-1, 0.5, 1]) * [1, 1, 5])
    with pytest.raises(InputError, match="unknown closure 'py'"):
        closure_named("py")


def test_whole_functional_derivatives(grid, water):
    functional = build_functional(grid, water, noise(grid, 6, 0.3), Settings())
    point, direction = (grid.forward(noise(grid, seed, 0.3)) for seed in (7, 8))
    upper, lower, residual, change = functional.vectors(4)
    above = functional.evaluate(point + STEP * direction, upper)
    below = functional.evaluate(point - STEP * direction, lower)
    functional.evaluate(point, residual)
    functional.linearise(point)
    functional.ideal_hessian(direction, change)
    assert grid.inner(residual, change) == pytest.approx((above - below) / (2 * STEP), rel=1e-5)
    functional.add_coupling(change, direction)
    assert abs(direction - (upper - lower) / (2 * STEP)).max() < 1e-4 * abs(direction).max()


@given(st.integers(0, 10**6), st.lists(st.integers(0, 4), min_size=1, max_size=4))
def test_a_kernel_into_other_fields_against_dense_matrices(grid, seed, degrees):
    random, inner, outer = np.random.default_rng(seed), (0, 1, 2), tuple(degrees)
    size = 9 + sum(2 * degree + 1 for degree in outer)
    values = axial_average(inner + outer, random.normal(size=(6, size, size)))[:, 9:, :9]
    kernel = RadialKernel(inner, np.arange(6.0), values, values[0], outer)
    source, other = (grid.forward(noise(grid, seed + n, 1.0, n)) for n in (9, size - 9))
    image = GridKernel(kernel, grid).apply(source)
    assert image == pytest.approx(np.einsum("kij,jk->ik", kernel.dense(grid.wavevectors), source))
    back = GridKernel(kernel.adjoint(), grid).apply(other)
    assert grid.inner(back, source) == pytest.approx(grid.inner(other, image))


def test_the_local_preconditioner_finds_the_same_minimum_in_fewer_steps(water):
    solute, settings, ends = load_solute("example:peptide"), Settings(buffer=5.0), []
    placement = placement_for(solute, settings)
    with grid_for(placement, settings, Team()) as grid:
        calculation = Calculation(grid, solute, water, placement, settings)
        calculation.solve("uncharged")
        calculation.charge()
        for context in (nullcontext({}), calculation.functional.following()):
            monitor = Monitor(calculation.functional, "charged", 3e-4, 300)
            with context as pace:
                energy = minimise(monitor, calculation.reaction.copy(), **pace)
            ends.append((energy, monitor.evaluations))
    assert ends[1][0] == pytest.approx(ends[0][0], abs=0.02)
    assert ends[1][1] < ends[0][1]


@pytest.mark.parametrize("solver", ["anderson", "newton"])
def test_weak_field_gives_the_linear_response(grid, water, solver):
    field = noise(grid, 9, 1e-7)
    functional, reaction = build_functional(grid, water, field, Settings()), grid.spectrum(16)
    minimise(Monitor(functional, "weak", 1e-15, 500), reaction, solver)
    direct = water.direct.dense(grid.wavevectors)
    response = np.linalg.inv(np.eye(16) / water.density - direct)
    expected = np.einsum("kij,jk->ik", response, grid.forward(field))
    assert abs(functional.excess - expected).max() < 1e-5 * abs(expected).max()
