"""Levenberg-Marquardt steps for the coefficients."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from parallel_moz import Solvent

from . import features
from .convexity import Convexity
from .measure import Report

# In tolerances. One conformer can be far from a flexible molecule; an exact limit is no outlier.
_OUTLIER = {"freesolv": 1.5, "one molecule": 20.0, "clump": 12.0, "peptide": 12.0}
_EMPHASIS = {("peptide", "polar"): 2.2, ("clump", "polar"): 1.6, ("neutral", "polar"): 2.0}
_EMPHASIS |= {("neutral", "charged volume"): 3.0, ("bare ion", "charged volume"): 2.0}
ROUGHNESS, _USUAL_OUTLIER = 0.15, 4.0
_FLUCTUATIONS = np.array([0.5, 0.35, 0.1, 0.6, 0.7, 1.0, 0.5, 0.5, 0.5])
_LEAST_EIGENVALUE, _EIGENVALUE_TOLERANCE = 0.18, 0.02


def _gram(rows: np.ndarray) -> np.ndarray:
    flat = rows.reshape(len(rows), -1)
    return flat @ flat.T / rows.shape[-1]


class Prior:
    """What is asked of the polynomial where the data say little, and how far a step moves it.

    `gentle` is a quadratic form. It holds the slope and the curvature near the visited fields, the
    slope in a liquid denser than any that is visited, and the value in a uniform liquid, whose
    equation of state the fixed terms already have.
    """

    def __init__(self, reports: list[Report], water: Solvent) -> None:
        random, density = np.random.default_rng(0), water.density
        visited = np.hstack(
            [
                one
                for report in reports
                for one in report.samples * (1 + 5 * (report.kind == "clump"))
            ]
        ).astype(float)
        visited = visited[:, random.choice(visited.shape[1], 4000)]
        near = visited * random.normal(1.0, 0.15, visited.shape) + random.normal(
            0, 0.05, visited.shape
        )
        near[3:] = near[3:] * random.uniform(0.8, 1.6, near.shape[1]) + random.normal(
            0, 0.2, near[3:].shape
        ) * (1 + near[1])
        near[:3] += (1 + near[:3]) * random.uniform(0, 0.4, near.shape[1]) * [[1], [1], [0.5]]
        near[:3] = np.maximum(near[:3], -1)
        dense = random.normal(0, 0.7, (9, 500))
        dense[:3] = dense[:3] / 4 + random.uniform(0.1, 0.8, 500)
        self.convexity = Convexity(water, np.hstack([near, dense]))

        # A field fluctuates in proportion to the root of the molecules that make it.
        wobble = random.normal(size=near.shape) * _FLUCTUATIONS[:, None] * np.sqrt(1.05 + near[1])
        up, down = (features.pointwise(near + step * wobble, density)[1] for step in (0.1, -0.1))
        slope, curvature = _gram((up + down) / 2), _gram((up - down) / 0.2 * _FLUCTUATIONS[:, None])
        rough = slope + 3 * curvature + 0.1 * _gram(features.pointwise(dense, density)[1])
        rough += 1e-5 * np.diag(np.diag(rough))
        uniform = np.outer(np.arange(9) < 3, np.linspace(-1, 0.3, 14))
        values = features.pointwise(uniform, density)[0] / 0.15
        values[:, 0] *= 1e4  # the vapour keeps the liquid's pressure
        self.gentle = ROUGHNESS * rough + values @ values.T

        probes = np.array([row for report in reports for row in report.probes], float)
        movement = probes.T @ probes
        # The probes are few, so the pointwise form stands in for directions that they miss.
        self.movement = movement + rough * np.trace(np.linalg.solve(rough, movement)) / len(rough)

    def loss(self, coefficients: np.ndarray) -> float:
        soft = self.convexity.shortfalls(coefficients)[0]
        return float(coefficients @ self.gentle @ coefficients + soft @ soft) / 2


@dataclass
class Point:
    """The reports at some coefficients."""

    coefficients: np.ndarray
    reports: list[Report]
    #: Soft modes of earlier points, as straight lines through these coefficients.
    earlier: list[tuple[float, np.ndarray]] = field(default_factory=list)

    def without(self, names: set[str]) -> Point:
        return Point(self.coefficients, [one for one in self.reports if one.name not in names])

    def modes_from(self, other: Point) -> list[tuple[float, np.ndarray]]:
        """The other point's softest modes, carried here. The least eigenvalue lies below them."""
        step = self.coefficients - other.coefficients
        modes = [one for report in other.reports for one in report.modes]
        return [
            (value + row @ step, row) for value, row in modes if value < 0.7 * _LEAST_EIGENVALUE
        ]

    def _energies(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Errors and gradients over their tolerances, and where Cauchy's loss bends."""
        rows = []
        for report in self.reports:
            for name, (error, tolerance, gradient) in report.energies.items():
                weight = _EMPHASIS.get((report.kind, name), 1.0) / tolerance
                rows.append(
                    (weight * error, weight * gradient, _OUTLIER.get(report.kind, _USUAL_OUTLIER))
                )
        return tuple(np.array(column) for column in zip(*rows, strict=True))

    def _modes(self, step: np.ndarray, others: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Each mode that a step would leave too soft: its present shortfall and gradient."""
        modes = [one for report in self.reports for one in report.modes] + self.earlier * others
        values = np.array([value for value, _ in modes])
        rows = np.reshape([row for _, row in modes], (len(modes), len(step)))
        soft = values + rows @ step < _LEAST_EIGENVALUE
        return (values[soft] - _LEAST_EIGENVALUE) / _EIGENVALUE_TOLERANCE, rows[
            soft
        ] / _EIGENVALUE_TOLERANCE

    def _structures(self) -> tuple[np.ndarray, np.ndarray]:
        """The norm of each case's misfit in structure, and that norm's gradient."""
        fitted = [report for report in self.reports if np.any(report.gradient)]
        norms = np.sqrt([2 * report.loss for report in fitted])
        return norms, np.reshape(
            [report.gradient for report in fitted], (-1, len(self.coefficients))
        ) / norms[:, None]

    @property
    def gradient(self) -> np.ndarray:
        """Of the structure's loss."""
        return sum(report.gradient for report in self.reports)

    def loss(self, prior: Prior, step: np.ndarray | None = None) -> float:
        """Here, or to first order after a step."""
        errors, rows, bends = self._energies()
        step = 0 * self.coefficients if step is None else step
        moved = self.coefficients + step
        energies = (bends**2 * np.log1p(((errors + rows @ step) / bends) ** 2)).sum()
        norms, slopes = self._structures()
        shortfalls, stiffening = self._modes(step)
        energies += ((shortfalls + stiffening @ step) ** 2).sum()
        return float(energies + ((norms + slopes @ step) ** 2).sum()) / 2 + prior.loss(moved)

    def step(self, prior: Prior, damping: np.ndarray) -> np.ndarray:
        """`damping` stands for the structure's curvature, and limits the step."""
        errors, rows, bends = self._energies()
        step, pull = 0 * self.coefficients, self.gradient + prior.gentle @ self.coefficients
        slopes = self._structures()[1]
        curvature = slopes.T @ slopes + prior.gentle + damping
        for _ in range(20):
            weighted = rows.T / (1 + ((errors + rows @ step) / bends) ** 2)
            shortfalls, stiffening = self._modes(step, others=True)
            soft, firming = prior.convexity.shortfalls(self.coefficients + step)
            shortfalls, stiffening = (
                np.r_[shortfalls, soft - firming @ step],
                np.r_[stiffening, firming],
            )
            matrix = weighted @ rows + stiffening.T @ stiffening + curvature
            best = -np.linalg.solve(matrix, weighted @ errors + stiffening.T @ shortfalls + pull)
            step += 0.6 * (best - step)
        return step


def summary(reports: list[Report]) -> str:
    """For each class: the mean and the mean absolute errors, and the evaluations."""
    table: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for report in reports:
        for name, value in (
            report.averages | {k: v[0] for k, v in report.energies.items()}
        ).items():
            table[report.kind][name].append(value)
        if report.modes:
            table[report.kind]["eigenvalue"].append(min(value for value, _ in report.modes))
    lines = []
    for kind, columns in table.items():
        counts = [sum(one.evaluations.values()) for one in reports if one.kind == kind]
        cells = [
            f"{name} {np.mean(v):.1f}"
            if "density" in name
            else f"{name} {min(v):.2f}"
            if name == "eigenvalue"
            else f"{name} {np.mean(v):+.2f}/{np.abs(v).mean():.2f}"
            for name, v in columns.items()
        ]
        lines.append(f"  {kind} ({np.mean(counts):.0f}, {max(counts)}): {'; '.join(cells)}")
    failed = [report.name for report in reports if report.failed]
    return "\n".join(lines + [f"  not converged: {failed}"] * bool(failed))
