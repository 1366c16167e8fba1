"""The remedy for a stall, on a problem with a shoulder that mixing cannot pass."""

import numpy as np
import pytest

from parallel_moz.solvers.driver import minimise
from parallel_moz.solvers.monitor import Monitor


class Shoulder:
    """The first value's slope is 0.004 at its least, near 0, and vanishes only at -3."""

    crowding = 0.0
    slope = np.polynomial.Polynomial([3, 1]) * np.polynomial.Polynomial([0.004 / 3, 0, 0.3])
    stiffness = np.linspace(1, 4, 9)

    def vectors(self, count):
        return np.zeros((count, 10))

    def norm(self, residual):
        return float(np.linalg.norm(residual))

    def noise(self, energy):
        return 1e-12

    def evaluate(self, x, residual):
        residual[0], residual[1:] = self.slope(x[0]), self.stiffness * x[1:]
        return self.slope.integ()(x[0]) + residual[1:] @ x[1:] / 2

    def precondition(self, residual, out):
        out[...] = residual


@pytest.mark.parametrize(("start", "calls"), [(0.5, 1), (-2.9, 0)])
def test_the_remedy_is_called_soon_after_a_stall_and_only_then(start, calls):
    monitor, x, called = Monitor(Shoulder(), "test", 1e-3, 100), np.r_[start, np.ones(9) / 10], []

    def remedy():
        called.append(monitor.evaluations)
        x[0] = -2.8

    minimise(monitor, x, remedy=remedy)
    assert x == pytest.approx(np.r_[-3, np.zeros(9)], abs=2e-3)
    assert len(called) == calls and max(called, default=0) < 20
