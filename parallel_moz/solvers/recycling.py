"""Anderson's mixing for a series of nearby problems, with one history for them all.

The history holds changes of the residual and of the point, which describe the Jacobian and not the
solution. The Jacobian changes slowly along a path, so the first steps of a solve are already mixed.
"""

from __future__ import annotations

import math

import numpy as np

from parallel_moz.solvers.anderson import MIXING
from parallel_moz.solvers.history import History
from parallel_moz.solvers.monitor import Monitor
from parallel_moz.solvers.problem import Problem

DEPTH = 12
_PATIENCE, _GAIN = 6, 0.7  # it gives up after so many evaluations without this factor
_OVERSHOOT = 3.0  # or when the residual grows by this one


class RecycledMixing:
    """It has no safeguard but to give up, so it suits only starts that are near the solution."""

    def __init__(self, problem: Problem, depth: int = DEPTH) -> None:
        self._history, self._work = History(problem, depth), problem.vectors(2)

    def solve(self, monitor: Monitor, x: np.ndarray, mixing: float = MIXING) -> bool:
        """Iterate x in place. If it stalls, leave the lowest point in x and return False."""
        step, best = self._work
        self._history.next_problem()
        best[...], least, idle = x, math.inf, 0
        while idle < _PATIENCE:
            here = monitor.evaluate("anderson", x, step)
            if here.residual <= monitor.tolerance:
                if monitor.is_on_saddle(here):
                    break
                return True
            if not here.residual < _OVERSHOOT * least:
                break
            least, idle = (here.residual, 0) if here.residual < _GAIN * least else (least, idle + 1)
            if monitor.is_lowest(here):
                best[...] = x
            self._history.advance(x, step, mixing)
        x[...] = best
        self._history.clear()
        return False

    def step_on(self, x: np.ndarray, mixing: float = MIXING) -> np.ndarray:
        """After a solve has ended at x, the point that would have come next. It is nearer still,
        and takes no evaluation. It lasts until the next solve."""
        residual, ahead = self._work
        ahead[...] = x
        self._history.advance(ahead, residual, mixing)
        return ahead
