"""Worker processes that each keep some cases, with their last solutions."""

from __future__ import annotations

import multiprocessing
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from multiprocessing.connection import Connection

import numpy as np

from parallel_moz import Solvent

from . import limits
from .cases import Case, make_case
from .measure import changes, measure
from .report import Report

Source = str | dict[str, str]


class _Worker:
    def __init__(self, base: Solvent, sources: Mapping[str, Source]) -> None:
        self._base, self._sources = base, sources
        self._cases: dict[str, Case | limits.Limit] = {}
        self._reports: dict[str, Report] = {}
        self._visits = Counter[str]()

    def serve(self, pipe: Connection) -> None:
        while True:
            task, coefficients, *arguments = pipe.recv()
            water = self._base.with_constants(learned=tuple(coefficients.tolist()))
            pipe.send(getattr(self, task)(water, *arguments))

    def _report(self, name: str, water: Solvent, is_fitted: bool) -> Report:
        if name not in self._cases:
            make = limits.make_limit if name in limits.NAMES else make_case
            self._cases[name] = make(self._sources[name], self._base)
        if isinstance(case := self._cases[name], limits.Limit):
            report = case.measure(water)
        else:
            report = measure(case, water, is_fitted, self._visits[name])
        if is_fitted and not report.failed:
            self._reports[name] = report
            self._visits[name] += 1 if self._visits[name] else 1 + len(self._reports) % 3
        return report

    def measure(
        self, water: Solvent, turns: Sequence[tuple[list[str], float]], is_fitted: bool
    ) -> list[Report]:
        reports, start = [], time.perf_counter()
        for names, seconds in turns:
            for name in filter(self._sources.__contains__, names):
                reports.append(self._report(name, water, is_fitted))
                if time.perf_counter() > start + seconds:
                    break
        return reports

    def errors(self, water: Solvent) -> list[tuple[str, dict[str, float]]]:
        out = []
        for name, report in self._reports.items():
            if isinstance(case := self._cases[name], limits.Limit):
                out.append((name, case.errors(water)))
            elif report.energies:
                moved = changes(case, water)
                out.append((name, {k: v[0] + moved[k] for k, v in report.energies.items()}))
        return out


class Pool:
    """`sources` are the cases by name: see `make_case`. `water` may have any coefficients."""

    def __init__(self, water: Solvent, sources: Mapping[str, Source], workers: int) -> None:
        self._pipes = []
        for index in range(workers):
            ours, theirs = multiprocessing.Pipe()
            worker = _Worker(water, dict(list(sources.items())[index::workers]))
            multiprocessing.Process(target=worker.serve, args=(theirs,), daemon=True).start()
            self._pipes.append(ours)

    def _ask(self, *message: object) -> list:
        for pipe in self._pipes:
            pipe.send(message)
        return [answer for pipe in self._pipes for answer in pipe.recv()]

    def measure(
        self, coefficients: np.ndarray, *turns: tuple[list[str], float], is_fitted: bool = True
    ) -> list[Report]:
        """Each turn is a list of cases, and the seconds from the start at which it is cut short."""
        return self._ask("measure", coefficients, turns, is_fitted)

    def errors(self, coefficients: np.ndarray) -> dict[str, dict[str, float]]:
        """The `energies` of every case that has been reported on, estimated with no solve."""
        return dict(self._ask("errors", coefficients))
