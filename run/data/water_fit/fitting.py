"""The iteration of the fit."""

from __future__ import annotations

import time
from collections.abc import Mapping

import numpy as np

from parallel_moz import Solvent

from . import steps
from .pool import Pool, Source
from .single_molecule import moved, single_molecules

_LEAST_DAMPING, _MEMORY, _PROBE_EVERY = 2.5, 4, 3


class Fit:
    """`point` is the best so far. A step that makes a solve fail is taken back."""

    def __init__(
        self,
        pool: Pool,
        water: Solvent,
        sources: Mapping[str, Source],
        start: np.ndarray,
        damping: float = 30.0,
    ) -> None:
        self.pool, self.sources, self.damping, self._water = pool, sources, damping, water
        self._limit = single_molecules(water.with_constants(learned=tuple(0 * start)))
        self._tried: list[steps.Point] = []
        self._secants: list[np.ndarray] = []
        self._is_retry = False
        self._accept(self._measure(start, is_probed=True), is_probed=True)

    def _measure(self, coefficients: np.ndarray, is_probed: bool) -> steps.Point:
        reports = self.pool.measure(self.sources, coefficients, self._is_retry, is_probed=is_probed)
        return steps.Point(coefficients, reports + moved(self._limit, coefficients))

    def _accept(self, point: steps.Point, is_probed: bool) -> None:
        self.point = point
        if is_probed:
            self.prior = steps.Prior(point.reports, self._water)

    def step(self) -> None:
        started, here = time.perf_counter(), self.point
        recent = [one for one in self._tried[-_MEMORY:] if one is not here]
        here.earlier = [mode for one in recent for mode in here.modes_from(one)]
        curvature = self.damping * self.prior.movement + sum(self._secants[-_MEMORY:])
        step = here.step(self.prior, curvature)
        is_probed = (len(self._tried) + 1) % _PROBE_EVERY == 0
        self._tried.append(there := self._measure(here.coefficients + step, is_probed))

        failed = [
            {report.name for report in point.reports if report.failed} for point in (here, there)
        ]
        old, new = (point.without(failed[0] | failed[1]) for point in (here, there))
        before, after = old.loss(self.prior), new.loss(self.prior)
        gain = (before - after) / (
            before - old.loss(self.prior, step) - step @ curvature @ step / 2
        )
        # What the step has shown of the structure's curvature, if that is more than noise.
        change = new.gradient - old.gradient
        sizes = (step @ self.prior.movement @ step) * (
            change @ np.linalg.solve(self.prior.movement, change)
        )
        if change @ step > 0.05 * np.sqrt(sizes):
            self._secants.append(np.outer(change, change) / (2 * change @ step))
        softest = sorted((round(float(v), 2), r.name) for r in new.reports for v, _ in r.modes)[:2]
        seconds = time.perf_counter() - started
        print(
            f"damping {self.damping:.0f}: loss {before:.0f} to {after:.0f}, softest {softest}, "
            f"failed {sorted(failed[1])[:4]}, {seconds:.0f} s",
            flush=True,
        )

        # The eigenvalues are estimates that only fall, so a slight rise is no reason to go back.
        self._is_retry = after > 1.03 * before or len(failed[1]) > len(failed[0])
        if not self._is_retry:
            self._accept(there, is_probed)
        factor = 4.0 if self._is_retry else np.interp(gain, [0, 0.4, 1.3], [1.5, 0.9, 0.4])
        self.damping = max(_LEAST_DAMPING, factor * self.damping)
