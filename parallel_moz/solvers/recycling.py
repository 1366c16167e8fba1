"""Anderson's mixing for a series of nearby problems, with one history for them all.

The history holds changes of the residual and of the point, which describe the Jacobian and not the
solution. The Jacobian changes slowly along a path, so the first steps of a solve are already mixed.
"""

from __future__ import annotations

import math

import numpy as np

from parallel_moz import native
from parallel_moz.solvers.anderson import MIXING
from parallel_moz.solvers.monitor import Monitor
from parallel_moz.solvers.problem import Problem

DEPTH = 8
_PATIENCE, _GAIN = 6, 0.7  # it gives up after so many evaluations without this factor
_OVERSHOOT = 3.0  # or when the residual grows by this one


class RecycledMixing:
    """It has no safeguard but to give up, so it suits only starts that are near the solution."""

    def __init__(self, problem: Problem, depth: int = DEPTH) -> None:
        # Changes of the residual, and of the point that a plain step would reach.
        self._steps, self._targets = problem.vectors(depth), problem.vectors(depth)
        self._work = problem.vectors(5)
        self._gram, self._stored = np.zeros((depth, depth)), 0

    def solve(self, monitor: Monitor, x: np.ndarray) -> bool:
        """Iterate x in place. If it stalls, leave the lowest point in x and return False."""
        problem, depth = monitor.problem, len(self._gram)
        step, target, last_step, last_target, best = self._work
        best[...], least, idle = x, math.inf, 0
        overlaps: np.ndarray | None = None
        while idle < _PATIENCE:
            here = monitor.evaluate("anderson", x, step)
            if here.residual <= monitor.tolerance:
                if here.energy <= monitor.lowest + 0.05 + problem.noise(here.energy):
                    return True
                break  # a saddle
            if not here.residual < _OVERSHOOT * least:
                break
            least, idle = (here.residual, 0) if here.residual < _GAIN * least else (least, idle + 1)
            if monitor.is_lowest(here):
                best[...] = x
            problem.precondition(step, target)
            native.combine([-MIXING], target[None], target, keep=1, base=x)
            slot, before = self._stored % depth, overlaps
            if before is not None:
                np.subtract(step, last_step, out=self._steps[slot])
                np.subtract(target, last_target, out=self._targets[slot])
                self._stored += 1
            used = min(self._stored, depth)
            steps = self._steps[:used]
            overlaps = problem.inners(steps, step) if used else np.empty(0)
            if before is not None:  # the new change's products need no second pass over the history
                column = overlaps - np.r_[before, 0][:used]
                column[slot] = problem.inners(steps[slot, None], steps[slot])[0]
                self._gram[slot, :used] = self._gram[:used, slot] = column
            gram = self._gram[:used, :used]
            weights = np.linalg.solve(gram + np.diag(1e-6 * np.diag(gram) + 1e-300), overlaps)
            native.combine(-weights, self._targets[:used], x, keep=1, base=target)
            step, last_step, target, last_target = last_step, step, last_target, target
        x[...], self._stored = best, 0
        return False
