"""The iteration of the fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .pool import Pool
from .steps import Loss, Pace

_LONGEST = 0.4  # of a step in the coefficients
_SECONDS = (2.5, 6.5)  # after a step, until the last protein and the last other case is begun


def pace_at(left: float) -> Pace:
    """The pace while this share of the steps is left. Short steps average the cases' noise away."""
    share = float(np.clip(2 * left, 0.12, 1))
    return Pace(0.25 * share, 4 / share, 800 / share)


class Fit:
    """It solves the cases in turn, and takes a step after every few."""

    def __init__(self, pool: Pool, names: Sequence[str], start: np.ndarray) -> None:
        self.pool, self.coefficients, self.loss, self.seconds = pool, start, Loss(), _SECONDS
        self.loss.update(pool.measure(start, (list(names), np.inf)))
        self._queue = np.random.default_rng(0).permutation(list(self.loss.reports)).tolist()

    def _look_at(self, at: np.ndarray) -> None:
        self.loss.errors |= {name: (one, at) for name, one in self.pool.errors(at).items()}

    def close_vapour(self) -> None:
        """Give the vapour exactly the liquid's pressure, at the least cost to all else."""
        for _ in range(4):
            self.loss.update(self.pool.measure(self.coefficients, (["uniform"], np.inf)))
            self._look_at(at := self.coefficients)
            self.coefficients = self.loss.step(at, at, pace_at(0), is_vapour_exact=True)

    def step(self, pace: Pace) -> bool:
        """Returns False, and stays where it was, if several solves fail after the step."""
        start, loss = self.coefficients, self.loss
        # The network is not linear in its coefficients, so the step is corrected where it ends.
        while np.linalg.norm((trial := loss.step(start, start, pace)) - start) > _LONGEST:
            pace = Pace(pace.rate / 1.5, 1.5 * pace.damping, 2 * pace.stiffness)
        self._look_at(trial)
        end = loss.step(start, trial, pace)

        proteins = [name for name in self._queue if loss.reports[name].kind == "protein"]
        others = ["uniform", *(name for name in self._queue if name not in (*proteins, "uniform"))]
        reports = self.pool.measure(end, *zip((proteins, others), self.seconds, strict=True))
        done, failed = [one.name for one in reports], [one.name for one in reports if one.failed]
        self._queue = [name for name in self._queue if name not in done] + done
        if len(failed) < 2:
            self.coefficients = end
            loss.update(reports)
        else:
            self._look_at(start)
        parts = ", ".join(
            f"{key} {value:.0f}" for key, value in loss.parts(self.coefficients).items()
        )
        soft = [(round(min(m[0] for m in one.modes), 2), one.name) for one in reports if one.modes]
        softest = ", ".join(f"{name} {value}" for value, name in sorted(soft)[:2])
        lengths = f"{np.linalg.norm(end - start):.2f} ({np.linalg.norm(end - trial):.2f})"
        print(f"step {lengths}, {len(done)} cases: {parts}; {softest}", *failed, flush=True)
        return len(failed) < 2
