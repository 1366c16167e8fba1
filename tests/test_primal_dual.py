"""The two Newton methods for a few points, against closed forms and a general minimiser."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import lambertw

from parallel_moz import ConvergenceError, InputError
from parallel_moz.solvers.dual_newton import solve_points
from parallel_moz.solvers.primal_dual import primal_dual
from parallel_moz.solvers.saddle import SaddleProblem

METHODS = pytest.mark.parametrize("method", [primal_dual, solve_points])
MAP = [[a, b, b, b] for a, b in product(range(-8, 9, 3), (0, 1, 3, 5, 8))]


def langevin(field):
    """F of the ideal gas with n₀ = ½."""
    x = max(np.linalg.norm(field[1:]), 1e-5)
    number = np.exp(field[0]) * np.sinh(x) / x / 2
    return number * np.r_[1, (1 / np.tanh(x) - 1 / x) * np.array(field[1:]) / x]


@METHODS
def test_ideal_gas_with_and_without_the_constraint(method):
    field = [1.0, 0.5, -1.5, 1.0]
    exact = langevin(field)
    free = method(SaddleProblem(field, 0.5))
    np.testing.assert_allclose(free.moments, exact, rtol=1e-7)
    assert free.energy == pytest.approx(0.5 - exact[0])
    fixed = method(SaddleProblem(field, 0.5, molecules=3.0, cell=2.0))
    np.testing.assert_allclose(fixed.moments, exact * 1.5 / exact[0], rtol=1e-7)
    assert fixed.multiplier == pytest.approx(np.log(exact[0] / 1.5))


@METHODS
def test_self_repulsion_follows_the_lambert_function(method):
    problem = SaddleProblem([2.0, 0, 0, 0], 0.5, direct=np.diag([-1.5, 0, 0, 0]), cell=2.0)
    assert method(problem).moments[0] == pytest.approx(lambertw(1.5 * np.exp(3.5)).real / 3)


@METHODS
def test_coupled_points_reach_the_minimum_over_densities(method):
    def atoms(fields):
        return np.exp(fields[:, 0]), np.exp(fields), np.exp(fields)[:, :, None]

    random = np.random.default_rng(0)
    field, root = random.normal(size=5), random.normal(size=(5, 5))
    direct = -root @ root.T

    def energy(n):
        ideal = n @ (np.log(n / 0.5) - 1 - field) + 2.5
        return 0.7 * ideal - 0.7**2 * (n - 0.5) @ direct @ (n - 0.5) / 2

    count = {"type": "eq", "fun": lambda n: 0.7 * n.sum() - 2}
    best = minimize(energy, np.full(5, 0.5), bounds=[(1e-6, 9)] * 5, constraints=count, tol=1e-13)
    found = method(SaddleProblem(field[:, None], 0.5, atoms, direct, molecules=2.0, cell=0.7))
    np.testing.assert_allclose(found.moments[:, 0], best.x, atol=1e-5)
    assert found.energy == pytest.approx(best.fun)


def test_the_strong_field_that_stops_the_primal_dual_method():
    problem = SaddleProblem([7, 8, 8, 8], 0.5)
    with pytest.raises(ConvergenceError, match="after 100 steps"):
        primal_dual(problem)
    assert solve_points(problem).moments[0] == pytest.approx(2.06115965e7, rel=1e-8)


@pytest.mark.parametrize("repulsion", [0, 1e-3, 5])
def test_default_solver_needs_at_most_15_steps_on_the_map(repulsion):
    for field in MAP:
        found = solve_points(SaddleProblem(field, 0.5, direct=-repulsion * np.eye(4)))
        assert found.steps <= 15 and found.residuals[-1] <= 1e-10
        excess = found.moments - [0.5, 0, 0, 0]
        np.testing.assert_allclose(found.dual, field - repulsion * excess, atol=1e-9)
        np.testing.assert_allclose(found.moments, langevin(found.dual), rtol=1e-8, atol=1e-12)


@given(st.lists(st.floats(-10, 10), min_size=4, max_size=4), st.floats(0, 20), st.floats(0.01, 100))
def test_default_solver_holds_n_in_any_field(field, repulsion, molecules):
    found = solve_points(
        SaddleProblem(field, 0.5, direct=-repulsion * np.eye(4), molecules=molecules)
    )
    assert found.steps <= 15
    assert found.moments[0] == pytest.approx(molecules)
    assert np.linalg.norm(found.moments[1:]) < molecules


def test_failures_are_errors():
    with pytest.raises(ConvergenceError, match="no minimum"):
        solve_points(SaddleProblem([3, 0, 0, 0], 0.5, direct=np.eye(4)))
    with pytest.raises(InputError, match="4 components"):
        SaddleProblem([1, 2], 0.5)
    with pytest.raises(InputError, match="molecules"):
        SaddleProblem([0, 0, 0, 0], 0.5, molecules=-1)
    with pytest.raises(InputError, match="symmetric"):
        SaddleProblem([0, 0, 0, 0], 0.5, direct=np.tri(4))
