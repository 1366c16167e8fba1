"""What one case tells the fit at some coefficients."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Report:
    """`energies` holds each fitted number's error, tolerance and gradient. `loss` and `gradient`
    are those of the density, and `averages` are for the eye."""

    name: str
    kind: str
    coefficients: np.ndarray
    energies: dict[str, tuple[float, float, np.ndarray]] = field(default_factory=dict)
    averages: dict[str, float] = field(default_factory=dict)
    evaluations: dict[str, int] = field(default_factory=dict)
    loss: float = 0.0
    gradient: np.ndarray | None = None
    #: Rows whose squares sum to about the Gauss-Newton curvature of `loss`. They are the gradient
    #: of a random sum of the errors, cut into blocks that are too large to act on each other.
    sketch: np.ndarray | None = None
    #: Random rows whose squares sum to about how far a step would move the fields.
    probes: list[np.ndarray] = field(default_factory=list)
    #: The lowest eigenvalue of the Jacobian in each of some places, with its gradient.
    modes: list[tuple[float, np.ndarray]] = field(default_factory=list)
    failed: bool = False


def _cell(name: str, values: list[float]) -> str:
    if name == "eigenvalue":
        return f"{name} {min(values):.2f}/{np.median(values):.2f}"
    if name.endswith(("density", "sites")):
        return f"{name} {np.mean(values):.1f}"
    return f"{name} {np.mean(values):+.3f}/{np.abs(values).mean():.3f}"


def summary(reports: list[Report]) -> str:
    """For each class: the evaluations, and the mean and the mean absolute errors."""
    table: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for report in reports:
        errors = {name: one[0] for name, one in report.energies.items()}
        for name, value in (report.averages | errors).items():
            table[report.kind][name].append(value)
        if report.modes:
            table[report.kind]["eigenvalue"].append(min(value for value, _ in report.modes))
    lines = []
    for kind, columns in sorted(table.items()):
        counts = [sum(one.evaluations.values()) for one in reports if one.kind == kind]
        cells = "; ".join(_cell(name, values) for name, values in columns.items())
        lines.append(f"  {kind} ({np.mean(counts):.0f}, {max(counts)}): {cells}")
    failed = [report.name for report in reports if report.failed]
    return "\n".join(lines + [f"  not converged: {failed}"] * bool(failed))
