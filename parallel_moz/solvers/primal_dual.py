"""Rogers's primal-dual Newton method, which treats φ', F and ν as independent unknowns.

It accepts a step when the residual's norm falls. That norm holds F - ∂ log Z₁/∂φ', which is
exponential in φ', so a strong field allows only short steps. `solve_points` has no such limit.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from parallel_moz.solvers.saddle import SaddleProblem, Solution, State
from parallel_moz.support.errors import ConvergenceError

_DECREASE = 0.05
_LENGTHS = 0.5 ** np.arange(60)


def primal_dual(problem: SaddleProblem, tolerance: float = 1e-8, max_steps: int = 100) -> Solution:
    """Iterate from the bulk until the residual's Euclidean norm is below the tolerance."""

    def norm(state: State) -> float:
        with np.errstate(over="ignore", invalid="ignore"):  # such a step is rejected
            return float(np.linalg.norm(np.hstack(problem.residual(state))))

    state = problem.bulk
    size, residuals = norm(state), [problem.relative_residual(state)]
    while size > tolerance and len(residuals) <= max_steps:
        try:
            step = _direction(problem, state)
        except np.linalg.LinAlgError:
            break
        for length in _LENGTHS:
            trial = State(*(here + length * move for here, move in zip(state, step, strict=True)))
            if (smaller := norm(trial)) <= (1 - _DECREASE * length) * size:
                break
        else:
            break
        state, size = trial, smaller
        residuals.append(problem.relative_residual(state))
    if size > tolerance:
        raise ConvergenceError(
            f"the primal-dual method left a residual of {size:.1e} after {len(residuals) - 1} steps"
        )
    return problem.solution(state, residuals)


def _direction(problem: SaddleProblem, state: State) -> State:
    """The Newton step, with δφ' = H⁻¹ (δF + r_φ') eliminated; H is the Hessian of log Z₁."""
    by_dual, by_moments, surplus = problem.residual(state)
    inverse = block_diag(*np.linalg.inv(problem.ideal(state.dual)[2]))
    moments, multiplier = problem.solve_bordered(
        inverse - problem.coupling,
        -(by_moments + inverse @ by_dual),
        problem.cell * problem.numbers,
        -surplus,
    )
    return State(inverse @ (moments + by_dual), moments, multiplier)
