"""Worker processes that each keep some cases, with their last solutions."""

from __future__ import annotations

import multiprocessing
from collections.abc import Mapping
from multiprocessing.connection import Connection

import numpy as np

from parallel_moz import Solvent

from .cases import Case, make_case
from .measure import Report, measure

Source = str | dict[str, str]
_FAILURES = 3  # after which a worker gives a step up


def _serve(pipe: Connection, water: Solvent) -> None:
    cases: dict[str, Case] = {}
    while True:
        sources, coefficients, is_retry, options = pipe.recv()
        reports: list[Report] = []
        for name, source in sources.items():
            case = cases[name] = cases.get(name) or make_case(source, water)
            for state in case.states:
                state.reaction = state.accepted = state.accepted if is_retry else state.reaction
            if case.states[0].reaction is None or sum(one.failed for one in reports) < _FAILURES:
                reports.append(measure(case, coefficients, **options))
            else:
                reports.append(Report(name, case.kind, failed=True))
        pipe.send(reports)


class Pool:
    def __init__(self, water: Solvent, workers: int) -> None:
        self._pipes, self._owners = [], {}
        for _ in range(workers):
            ours, theirs = multiprocessing.Pipe()
            multiprocessing.Process(target=_serve, args=(theirs, water), daemon=True).start()
            self._pipes.append(ours)

    def measure(
        self,
        sources: Mapping[str, Source],
        coefficients: np.ndarray,
        is_retry: bool = False,
        **options: bool,
    ) -> list[Report]:
        """`is_retry` takes the last step back first. The options are those of `measure`."""
        for name in sources:
            self._owners.setdefault(name, len(self._owners) % len(self._pipes))
        for index, pipe in enumerate(self._pipes):
            own = {name: one for name, one in sources.items() if self._owners[name] == index}
            pipe.send((own, coefficients, is_retry, options))
        return [report for pipe in self._pipes for report in pipe.recv()]
