"""The choice of solver, and the fall-back from one to the other."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from parallel_moz.solvers.anderson import anderson
from parallel_moz.solvers.monitor import Monitor
from parallel_moz.solvers.newton import newton

_SINGLE_PRECISION_FLOOR = 2e-5
_REMEDIES = 3


def minimise(
    monitor: Monitor,
    x: np.ndarray,
    solver: str = "auto",
    remedy: Callable[[], None] | None = None,
    **pace: Any,
) -> float:
    """Move x to the minimum and return its energy. The problem's last evaluation is at x.

    Where the mixing stalls, the solver `auto` first lets `remedy` move x in place, a few times.
    `pace` may give the `mixing` and the `damping` of `anderson`.
    """
    for _ in range(_REMEDIES if solver == "auto" else 0):
        if not remedy or monitor.least_residual < _SINGLE_PRECISION_FLOOR:
            break
        if anderson(monitor, x, hasty=True, eager=True, **pace):
            return monitor.history[-1].energy
        remedy()
        monitor.forget_lowest()  # its work pays off only after a few steps
    is_solved = solver != "newton" and anderson(monitor, x, hasty=solver == "auto", **pace)
    if is_solved or (solver != "anderson" and newton(monitor, x)):
        return monitor.history[-1].energy
    if monitor.least_residual < _SINGLE_PRECISION_FLOOR:
        cure = " or use double precision" if x.real.dtype == np.float32 else ""
        raise monitor.failure(f"rounding errors stalled it; loosen the tolerance{cure}")
    hint = "; try the solver auto" if solver == "anderson" else ""
    raise monitor.failure(f"the iteration stalled{hint}")
