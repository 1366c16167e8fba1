"""The default solver for a few points: Newton's method on φ' alone, as on the grid.

F = ∂ log Z₁/∂φ' and the constraint on N are met exactly at every step, so the exponential never
enters a residual. A step is accepted when the free energy falls.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from parallel_moz.solvers.saddle import SaddleProblem, Solution, State
from parallel_moz.support.errors import ConvergenceError

_LENGTHS = 0.5 ** np.arange(60)


def solve_points(
    problem: SaddleProblem, tolerance: float = 1e-10, max_steps: int = 100
) -> Solution:
    """Iterate from the bulk until `relative_residual` is below the tolerance."""
    state: State | None = _completed(problem, problem.bulk.dual)
    residuals: list[float] = []
    with np.errstate(all="ignore"):  # a step that overflows is rejected
        while state is not None and len(residuals) <= max_steps:
            residuals.append(problem.relative_residual(state))
            if residuals[-1] <= tolerance:
                return problem.solution(state, residuals)
            state = _step(problem, state)
    raise ConvergenceError(
        f"Newton's method left a relative residual of {residuals[-1]:.1e} after "
        f"{len(residuals) - 1} steps: the field may overflow, or C may leave no minimum"
    )


def _completed(problem: SaddleProblem, dual: np.ndarray) -> State:
    """The state with this φ', shifted on the numbers to hold N, and the ν that suits it best."""
    numbers, moments = problem.numbers, problem.ideal(dual)[1]
    if problem.molecules is None:
        return State(dual, moments, 0.0)
    factor = problem.molecules / (problem.cell * numbers @ moments)
    state = State(dual + np.log(factor) * numbers, factor * moments, 0.0)
    return state._replace(multiplier=-numbers @ problem.residual(state)[1] / numbers.sum())


def _step(problem: SaddleProblem, state: State) -> State | None:
    residual, energy = problem.residual(state)[1], problem.energy(state)
    hessian = block_diag(*problem.ideal(state.dual)[2])
    gradient = problem.cell * hessian @ residual
    jacobian = np.eye(len(residual)) - problem.coupling @ hessian
    noise = (
        1e-13 * problem.cell * (problem.bulk.moments + abs(state.moments)) @ (1 + abs(state.dual))
    )
    try:
        direction = problem.solve_bordered(jacobian, -residual, problem.numbers @ hessian, 0.0)[0]
    except np.linalg.LinAlgError:
        direction = -residual
    if not gradient @ direction <= noise:  # the curvature is negative; -residual is always downhill
        direction = -residual
    for length in _LENGTHS:
        trial = _completed(problem, state.dual + length * direction)
        if -np.inf < problem.energy(trial) <= energy + 1e-4 * length * gradient @ direction + noise:
            return trial
    return None
