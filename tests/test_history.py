"""Anderson's history in 16 bits, against linear algebra in full precision."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parallel_moz.solvers.history import History


class Linear:
    """r = A x - b, with a diagonal A that has only a few distinct values."""

    def __init__(self, size, dtype, seed):
        random = np.random.default_rng(seed)
        self.diagonal = random.choice([0.3, 1.0, 2.0, 5.0], size).astype(dtype)
        self.right = random.normal(size=size).astype(dtype)

    def vectors(self, count):
        return np.zeros((count, len(self.right)), self.right.dtype)

    def precondition(self, residual, out):
        out[...] = residual

    def residual(self, x):
        return self.diagonal * x - self.right


@settings(max_examples=25)
@given(st.integers(20, 3000), st.sampled_from([np.float32, np.float64]), st.integers(0, 999))
def test_a_step_is_that_of_least_squares_over_all_points(size, dtype, seed):
    problem = Linear(size, dtype, seed)
    history, points = History(problem, 5), np.random.default_rng(seed).normal(size=(4, size))
    for point in points.astype(dtype):
        x = point.copy()
        history.advance(x, problem.residual(x), 0.25)
    residuals = problem.residual(points)
    weights = np.linalg.lstsq((residuals[:-1] - residuals[-1]).T, -residuals[-1])[0]
    expected = np.r_[weights, 1 - weights.sum()] @ (points - 0.25 * residuals)
    assert np.linalg.norm(x - expected) < 0.02 * np.linalg.norm(expected)


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 2e-5), (np.float64, 1e-13)])
def test_the_short_history_does_not_limit_the_precision(dtype, error):
    problem = Linear(1500, dtype, 0)
    history, (x,) = History(problem, 10), problem.vectors(1)
    for _ in range(60):
        if abs(problem.residual(x)).max() < error / 10:
            break
        history.advance(x, problem.residual(x), 0.25)
    assert abs(x - problem.right / problem.diagonal).max() < error


def test_the_changes_serve_the_next_problem():
    problem = Linear(1500, np.float64, 0)
    history, (x,) = History(problem, 10), problem.vectors(1)
    for _ in range(6):
        history.advance(x, problem.residual(x), 0.25)
    problem.right *= 2
    history.next_problem()
    history.advance(x, problem.residual(x), 0.25)
    assert np.linalg.norm(problem.residual(x)) < 0.05 * np.linalg.norm(problem.right)
