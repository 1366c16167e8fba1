"""The ideal-entropy Newton step, matrix-free, with a line search.

The Jacobian I + K H is symmetric in the inner product ⟨a, H b⟩. Conjugate gradients in that
product need one H a step, and never store or invert it. That product is blind where there is almost
no solvent, and there a long step overshoots by far. So once a step has had to be shortened, the
gradients stop at a trusted length, as in Steihaug's method.
"""

from __future__ import annotations

import math

import numpy as np

from parallel_moz import native
from parallel_moz.solvers.monitor import Monitor
from parallel_moz.solvers.problem import Problem

_INNER_LIMIT = 40
_HALVINGS = 30
_PATIENCE = 8  # steps that lower neither the energy nor the residual


def _reach(problem: Problem, step: np.ndarray, search: np.ndarray, radius: float) -> float:
    """How far `step` can move along `search` before its plain length is `radius`."""
    if radius == math.inf:
        return radius
    square, cross = (float(problem.inners(one[None], search)[0]) for one in (search, step))
    room = max(radius**2 - float(problem.inners(step[None], step)[0]), 0.0)
    return (math.sqrt(cross**2 + square * room) - cross) / square


def _direction(
    monitor: Monitor,
    residual: np.ndarray,
    forcing: float,
    work: np.ndarray,
    radius: float = math.inf,
) -> float:
    """Leave a descent direction in work[0], and return the energy's slope along it."""
    problem = monitor.problem
    step, left, h_left, search, h_search, image = work

    def inner(a: np.ndarray, b: np.ndarray) -> float:
        return float(problem.inners(a[None], b)[0])

    step[...] = search[...] = h_search[...] = 0
    np.negative(residual, out=left)
    goal, slope, previous = max(forcing * problem.norm(left), monitor.tolerance / 2), 0.0, math.inf
    for iteration in range(_INNER_LIMIT):
        monitor.spend()
        problem.ideal_hessian(left, h_left)
        size = inner(left, h_left)
        if size <= 1e-12 * inner(left, left):  # what is left lies in the core, where J = I
            native.add_scaled(step, 1.0, left)
            break
        native.add_scaled(search, 1.0, left, keep=size / previous)
        native.add_scaled(h_search, 1.0, h_left, keep=size / previous)
        image[...] = search
        problem.add_coupling(h_search, image)
        curvature = inner(h_search, image)
        length = _reach(problem, step, search, radius)
        if curvature * min(length, 1e30) <= size:
            # The model falls as far as it is trusted, or else as far as the ideal term alone would.
            length = size / inner(h_search, search) if length == math.inf else length
            native.add_scaled(step, length, search)
            return slope - length * size
        native.add_scaled(step, size / curvature, search)
        native.add_scaled(left, -size / curvature, image)
        slope, previous = slope - size**2 / curvature, size
        if iteration and problem.norm(left) < goal:
            break
    return slope


def newton(monitor: Monitor, x: np.ndarray) -> bool:
    """Iterate x in place, always downhill. Return False if no step helps."""
    problem = monitor.problem
    work, (residual, trial) = problem.vectors(6), problem.vectors(2)
    here = monitor.evaluate("newton", x, residual)
    for _ in range(_HALVINGS):  # a start so far off that it overflows is drawn towards zero
        if here.energy < math.inf:
            break
        x *= 0.5
        here = monitor.evaluate("newton", x, residual)
    forcing, idle, least, radius = 0.3, 0, here.residual, math.inf
    while here.residual > monitor.tolerance:
        problem.linearise(x)
        slope, length = _direction(monitor, residual, forcing, work, radius), 1.0
        noise = problem.noise(here.energy)
        for _ in range(_HALVINGS):
            trial[...] = x
            native.add_scaled(trial, length, work[0])
            there = monitor.evaluate("newton", trial, residual)
            if there.energy <= here.energy + 1e-4 * length * slope + noise:
                break
            length /= 2 if there.residual < 100 * here.residual else 8
        else:
            return False
        helped = there.energy < here.energy - noise or there.residual < 0.9 * least
        taken = length * math.sqrt(problem.inners(work[:1], work[0])[0])
        # A step too short to help must grow back before the patience runs out.
        radius = 1.3 * taken if length < 1 else max(radius, (1.5 if helped else 4) * taken)
        idle, least = 0 if helped else idle + 1, min(least, there.residual)
        if idle >= _PATIENCE:
            return False
        forcing = min(0.3, max(0.02, (there.residual / here.residual) ** 2))
        x[...], here = trial, there
    return True
