"""Damped Gauss-Newton steps for the coefficients.

The energies' errors are always up to date, though their gradients may be some steps old. The
gradient of the structure and the soft modes come from the few cases that were solved last.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular

from parallel_moz.functional import invariants
from parallel_moz.functional.filters import shells

from .report import Report

# In tolerances. One conformer can be far from a flexible molecule; an exact limit is no outlier.
OUTLIER = {"freesolv": 3.0, "one molecule": 20.0, "clump": 12.0, "peptide": 12.0, "protein": 40.0}
OUTLIER |= {"uniform": 1e6}
_USUAL_OUTLIER = 8.0
_POLAR = {"peptide": 6.0, "clump": 3.0, "protein": 4.0, "neutral": 6.0, "anion": 3.0}
_POLAR |= {"cation": 1.5, "zwitterion": 2.0, "bare ion": 2.0}
EMPHASIS = {(kind, "polar"): weight for kind, weight in _POLAR.items()}
EMPHASIS |= {("neutral", "charged volume"): 3.0, ("bare ion", "charged volume"): 2.0}
EMPHASIS |= {("neutral", "nonpolar"): 3.0, ("apolar", "nonpolar"): 2.0}
EMPHASIS |= {("freesolv", "total"): 2.0, ("freesolv", "nonpolar"): 2.0}
EMPHASIS |= {("uniform", f"{one:g}"): 2.0 for one in (-0.8, -0.6, -0.4, -0.2)}
EMPHASIS |= {("one molecule", number): 5.0 for number in ("0.15", "0.3", "0.45", "0.6")}
EMPHASIS |= {("one molecule", "1.12"): 0.7, ("one molecule", "1.3"): 0.35}
LEAST_EIGENVALUE, EIGENVALUE_TOLERANCE = 0.15, 0.022
# Its pressure is held exactly only at the end, as that would take very short steps.
_VAPOUR = {False: 0.1, True: 30.0}
DECAY = 0.5  # the loss gains half of this times each squared coefficient
_NEAR = 0.1  # a mode further above its bound is left out, and one further below counts as this far
_MODE_MOVEMENT = 8.0  # what the change of an eigenvalue counts as
_RECENT, _FADING = 5, 0.6  # steps whose reports count as recent; their weight for each step
_KEPT, _ROUNDS = 4, 8  # sketches of each case; solves for the weights of the outliers and bounds


class Pace(NamedTuple):
    """The share of a whole step that the structure takes, and how firmly the movement of the fields
    and that of the coefficients are held back."""

    rate: float
    damping: float
    stiffness: float


@cache
def _metric() -> np.ndarray:
    """The squared length of a step. The network is far from linear in the filters, and most of all
    in the value that they give a uniform density, which therefore hardly moves."""
    scales, uniform = np.ones(invariants.SIZE), []
    for index, weights in enumerate(invariants.Network.of(scales).filters):
        weights[...] = 4.0
        if invariants.DEGREES[invariants.FIXED_FIELDS + index] == 0:
            uniform.append(np.zeros(invariants.SIZE))
            invariants.Network.of(uniform[-1]).filters[index][0] = 10 * shells(0)[0]
    return np.diag(scales) + np.transpose(uniform) @ uniform


class _Squares:
    """The sum over cases of the mean square of each one's last few sets of random rows."""

    def __init__(self) -> None:
        self.matrix = np.zeros((invariants.SIZE,) * 2)
        self._sets: dict[str, list[np.ndarray]] = defaultdict(list)

    def _square(self, name: str) -> np.ndarray | float:
        if not (sets := self._sets[name]):
            return 0.0
        rows = np.vstack(sets).astype(float)
        return rows.T @ rows / len(sets)

    def add(self, name: str, rows: np.ndarray) -> None:
        self.matrix -= self._square(name)
        self._sets[name] = [rows, *self._sets[name]][:_KEPT]
        self.matrix += self._square(name)


class Loss:
    """What the reports say of the loss."""

    def __init__(self) -> None:
        self.reports: dict[str, Report] = {}
        self._structure, self.movement = _Squares(), _Squares()
        self._recent: deque[list[Report]] = deque(maxlen=_RECENT)
        #: The errors of each case's `energies`, and the coefficients at which they hold.
        self.errors: dict[str, tuple[dict[str, float], np.ndarray]] = {}

    def update(self, reports: Iterable[Report]) -> None:
        self._recent.appendleft([one for one in reports if not one.failed])
        for one in self._recent[0]:
            self.reports[one.name] = one
            self.errors[one.name] = {k: v[0] for k, v in one.energies.items()}, one.coefficients
            if one.sketch is not None:
                self._structure.add(one.name, one.sketch)
            if one.probes:
                self.movement.add(one.name, np.vstack(one.probes))
            if one.modes:
                rows = np.array([row for _, row in one.modes])
                self.movement.add(f"{one.name} modes", _MODE_MOVEMENT * rows)

    def _energies(self, at: np.ndarray, is_vapour_exact: bool = False) -> tuple[np.ndarray, ...]:
        """Errors and gradients over their tolerances, and where Cauchy's loss bends."""
        rows = []
        for report in self.reports.values():
            errors, there = self.errors[report.name]
            step, bend = at - there, OUTLIER.get(report.kind, _USUAL_OUTLIER)
            for name, (_, tolerance, gradient) in report.energies.items():
                weight = EMPHASIS.get((report.kind, name), 1.0) / tolerance
                if (report.kind, name) == ("uniform", "-1"):
                    weight *= _VAPOUR[is_vapour_exact]
                rows.append((weight * (errors[name] + gradient @ step), weight * gradient, bend))
        return tuple(np.array(column) for column in zip(*rows, strict=True))

    def _modes(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each soft mode lies above its bound, and the gradient, over their tolerance."""
        values, rows = [1.0], [0 * at]
        for report in chain(*self._recent):
            for value, row in report.modes:
                margin = value + row @ (at - report.coefficients) - LEAST_EIGENVALUE
                if margin < _NEAR:
                    values.append(max(margin, -_NEAR))
                    rows.append(row)
        return np.array(values) / EIGENVALUE_TOLERANCE, np.array(rows) / EIGENVALUE_TOLERANCE

    def _slope(self, at: np.ndarray) -> np.ndarray:
        """The gradient of the structure's loss, from the recent reports with a fading weight."""
        total = 0 * at
        for is_protein in (True, False):

            def counts(one: Report, is_protein: bool = is_protein) -> bool:
                return one.gradient is not None and (one.kind == "protein") == is_protein

            chosen = [
                (_FADING**age, one.gradient, at - one.coefficients)
                for age, reports in enumerate(self._recent)
                for one in filter(counts, reports)
            ]
            if chosen:
                weights, gradients, steps = map(np.array, zip(*chosen, strict=True))
                count = sum(map(counts, self.reports.values()))
                total += count * weights @ gradients / weights.sum()
                total += is_protein * self._structure.matrix @ (weights @ steps / weights.sum())
        return total

    def parts(self, at: np.ndarray) -> dict[str, float]:
        """The loss at these coefficients, but the structure's as it was last reported."""
        errors, _, bends = self._energies(at)
        return {
            "energies": (bends**2 * np.log1p((errors / bends) ** 2)).sum() / 2,
            "structure": sum(one.loss for one in self.reports.values()),
            "stability": (np.minimum(self._modes(at)[0], 0) ** 2).sum() / 2,
            "size": DECAY * at @ at / 2,
        }

    def step(
        self, start: np.ndarray, at: np.ndarray, pace: Pace, is_vapour_exact: bool = False
    ) -> np.ndarray:
        """The coefficients after a step from `start`, with the energies as they are near `at`."""
        curvature = self._structure.matrix / pace.rate + pace.damping * self.movement.matrix
        root = cholesky(
            curvature + pace.stiffness * _metric() + DECAY * np.eye(len(at)), lower=True
        )
        errors, rows, bends = self._energies(at, is_vapour_exact)
        errors += rows @ (start - at)
        margins, stiffening = self._modes(start)
        # In these variables, all but the energies and the modes is a plain sum of squares.
        pull = self._slope(start) + DECAY * start
        whitened = solve_triangular(root, np.c_[pull, rows.T, stiffening.T], lower=True)
        free, rows, values = -whitened[:, 0], whitened[:, 1:].T, np.r_[errors, margins]
        step, weights, gram = 0 * free, None, rows @ rows.T
        for _ in range(_ROUNDS):
            moved = np.split(values + rows @ step, [len(errors)])
            new = np.r_[1 / (1 + (moved[0] / bends) ** 2), moved[1] < 0]
            weights = new if weights is None else (weights + new) / 2
            used = np.flatnonzero(weights > 1e-6)
            matrix = cho_factor(gram[np.ix_(used, used)] + np.diag(1 / weights[used]))
            step = free - cho_solve(matrix, (values + rows @ free)[used]) @ rows[used]
        return start + solve_triangular(root, step, lower=True, trans="T")
