"""The MOZ fixed-point iteration x ← x - β P r, with Anderson's mixing of the last few steps."""

from __future__ import annotations

import math

import numpy as np

from parallel_moz import native
from parallel_moz.solvers.history import History
from parallel_moz.solvers.monitor import Monitor

MIXING = 0.25
DEPTH = 7
# It has stalled after this many evaluations without this factor on the residual.
_PATIENT, _HASTY = (30, 0.95), (20, 0.7)
# A step that climbs and multiplies the residual by this much is shortened, and so are the next
# ones, until they have grown back. After so many such steps in a row the history is dropped.
_OVERSHOOT, _REGROWTH, _MISSES = 2.0, 1.5, 3
_RESTARTS = 5
# Within this factor of the tolerance, so many steps in a row that climb above the lowest energy,
# and keep this share of its residual, show that a minimum has vanished there.
_NEAR, _CLIMBS, _LINGERING = 5.0, 5, 0.8
# The first sign is that so many steps keep this share of the residual, between these multiples of
# the tolerance. Below them it takes twice the steps.
_WATCHED, _SLOW, _STALLS = 4, 0.8, (1.7, 30.0)


def anderson(
    monitor: Monitor,
    x: np.ndarray,
    depth: int = DEPTH,
    *,
    hasty: bool = False,
    eager: bool = False,
    mixing: float = MIXING,
    damping: float = 0.0,
) -> bool:
    """Iterate x in place. If it stalls, leave the lowest point in x and return False.

    Mixing seeks a small residual, so it lingers where a minimum has just vanished. If another
    solver can take over, `hasty` gives up as soon as progress is slow. If something cheaper can,
    `eager` gives up at the first sign of such a place. `damping`, times the residual, holds the
    mixture back while the solution is far.
    """
    problem = monitor.problem
    history, (work, best) = History(problem, depth), problem.vectors(2)
    best[...] = x
    stride, misses, restarts, idle, climbs = 1.0, 0, 0, 0, 0
    least = residual_at_best = math.inf
    leasts: list[float] = []
    patience, gain = _HASTY if hasty else _PATIENT
    while restarts <= _RESTARTS and idle < patience:
        step = monitor.evaluate("anderson", x, work)
        if step.residual <= monitor.tolerance:
            if monitor.is_on_saddle(step):
                break
            return True
        is_stuck = _LINGERING * monitor.least_residual < step.residual < _NEAR * monitor.tolerance
        climbs = climbs + 1 if is_stuck and not monitor.is_lowest(step) else 0
        if hasty and climbs == _CLIMBS:
            break
        leasts.append(monitor.least_residual)
        watched = _WATCHED * (1 if step.residual > _STALLS[0] * monitor.tolerance else 2)
        is_slow = len(leasts) > 2 * _WATCHED and leasts[-1] > _SLOW * leasts[-1 - watched]
        if eager and is_slow and step.residual < _STALLS[1] * monitor.tolerance:
            break
        least, idle = (step.residual, 0) if step.residual < gain * least else (least, idle + 1)
        if monitor.is_lowest(step):
            best[...], residual_at_best = x, step.residual
            stride, misses = min(1.0, _REGROWTH * stride), 0
        elif not step.residual < _OVERSHOOT * residual_at_best:
            # The density grows fast with the field, and the residual as a high power of the step.
            share = float(
                np.clip(np.nan_to_num(residual_at_best / step.residual) ** 0.3, 0.05, 0.5)
            )
            stride, misses = share * stride, misses + 1
            if misses == _MISSES:
                share, misses, restarts = 0.0, 0, restarts + 1
                history.clear()
            native.add_scaled(x, 1 - share, best, keep=share)
            continue
        history.advance(x, work, mixing, stride, damping * step.residual)
    x[...] = best
    return False
