"""One case at given coefficients: its errors, and how they depend on the coefficients.

The functional is stationary, so a free energy's gradient costs nothing more. The gradient of an
average g · F takes one linear solve: it is -(χ g) · ∂(δF_b/δF)/∂coefficients, with χ the response.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import records

from parallel_moz.functional.functional import Functional
from parallel_moz.solvers.anderson import anderson
from parallel_moz.solvers.driver import minimise
from parallel_moz.solvers.monitor import Monitor
from parallel_moz.support.errors import ConvergenceError

from . import features
from .cases import SETTINGS, Case, State
from .stability import drift, first_guess, softest_modes

#: The integral of the density's squared error (Å³) that weighs as one tolerance of an energy.
DENSITY_TOLERANCE = 3.0
_LARGE = ("peptide", "clump", "host", "apolar", "slit")
_NEARLY_BULK, _WATCHED = 0.04, 0.2
_PROBES, _SAMPLES, _ADJOINT_STEPS = 6, 40, 10


@dataclass
class Report:
    """`energies` holds each fitted number's error, tolerance and gradient. `loss` and `gradient`
    are those of the density, and `averages` are for the eye."""

    name: str
    kind: str
    energies: dict[str, tuple[float, float, np.ndarray]] = field(default_factory=dict)
    averages: dict[str, float] = field(default_factory=dict)
    evaluations: dict[str, int] = field(default_factory=dict)
    loss: float = 0.0
    gradient: np.ndarray | float = 0.0
    #: Random rows whose squares sum to about how far a step would move the fields.
    probes: list[np.ndarray] = field(default_factory=list)
    #: Weighted fields (9, points) that the solution visits.
    samples: list[np.ndarray] = field(default_factory=list)
    #: The lowest eigenvalues of the Jacobian, with their gradients.
    modes: list[tuple[float, np.ndarray]] = field(default_factory=list)
    failed: bool = False


class _Response:
    """(I + K H) y = g as a `Problem` for Anderson's iteration. Its "energy" is the residual."""

    crowding = 0.0

    def __init__(self, functional: Functional, source: np.ndarray) -> None:
        self.functional, self.source, self.response = functional, source, np.empty_like(source)
        self.vectors, self.inners = functional.vectors, functional.inners
        self.precondition, self._size = functional.precondition, functional.norm(source)

    def norm(self, residual: np.ndarray) -> float:
        return self.functional.norm(residual) / self._size

    def noise(self, energy: float) -> float:
        return 0.0

    def evaluate(self, guess: np.ndarray, residual: np.ndarray) -> float:
        self.functional.ideal_hessian(guess, self.response)
        residual[...] = guess - self.source
        self.functional.add_coupling(self.response, residual)
        return self.norm(residual)


def _solve(case: Case, state: State, is_cold: bool) -> tuple[float, int]:
    """The free energy in kcal/mol, and the evaluations that it took."""
    calculation = case.calculation
    calculation.functional.field = calculation.field.values = state.field
    if is_cold or state.reaction is None:
        if state.guess is not None:
            calculation.reaction[...] = case.states[0].reaction + state.guess
        else:
            calculation.reaction[...] = 0
            calculation._guess_roughly(state.name)
    else:
        calculation.reaction[...] = state.reaction
    monitor = Monitor(calculation.functional, state.name, SETTINGS.tol, SETTINGS.max_evaluations)
    energy = minimise(monitor, calculation.reaction)
    state.reaction = calculation.reaction.copy()
    return calculation.solvent.kt * energy + state.constant, monitor.evaluations


def _density_misfit(case: Case, state: State, report: Report) -> np.ndarray:
    """Add the state's misfit to the report, and return its gradient by the moments."""
    grid, water, excess = (
        case.calculation.grid,
        case.calculation.solvent,
        case.calculation.functional.excess,
    )
    blur = (np.exp(-((grid.wavenumbers * records.BLUR) ** 2) / 2) / water.density).astype(
        grid.dtype
    )
    wanted = np.nan_to_num(state.density)
    weights = np.isfinite(state.density) / (DENSITY_TOLERANCE * state.noise**2)
    error = grid.backward(blur * excess[0]) + 1 - wanted
    misfit = float(grid.integrate(weights * error**2))
    report.averages[f"{state.name} density"] = misfit
    report.loss += misfit / 2
    source = grid.spectrum(water.size)
    source[0] = blur * grid.forward(weights * error)
    return source


def _respond(functional: Functional, source: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """χ source. The solve starts from `guess`, and leaves its best point there."""
    problem, trial = _Response(functional, source), guess.copy()
    monitor = Monitor(problem, "adjoint", 0.05, _ADJOINT_STEPS, lambda _, x: np.copyto(guess, x))
    with suppress(ConvergenceError):
        anderson(monitor, trial)
    functional.ideal_hessian(guess, problem.response)
    return problem.response


def _noises(functional: Functional, count: int) -> list[np.ndarray]:
    """Rough responses to white noise."""
    random, responses = np.random.default_rng(), list(functional.vectors(count))
    for out in responses:
        noise = random.standard_normal((*out.shape, 2), out.real.dtype).view(out.dtype)[..., 0]
        noise[0] *= 3
        functional.precondition(noise, noise)
        functional.ideal_hessian(noise, out)
    return responses


class _Slopes:
    """The bridge's derivatives by its coefficients, at the functional's last evaluation."""

    def __init__(self, functional: Functional) -> None:
        self.grid, self.bridge, self.density = (
            functional.grid,
            functional.terms[-1],
            functional.solvent.density,
        )
        fields = self.bridge.weighted.reshape(9, -1)
        self.chosen = np.flatnonzero(abs(fields).max(axis=0) > _NEARLY_BULK)
        self.fields, self.scale = fields[:, self.chosen], self.density * self.grid.cell_volume

    def _weighed(self, spectra: list[np.ndarray]) -> np.ndarray:
        changes = self.grid.field(len(spectra), 9)
        for spectrum, out in zip(spectra, changes, strict=True):
            self.bridge.weigh(spectrum, out)
        return changes.reshape(len(changes), 9, self.bridge.weighted[0].size)[..., self.chosen]

    def along(self, spectra: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Those of its value, and of its slope along each change of the moments."""
        values, slopes = features.sums(self.fields, self._weighed(spectra), self.density)
        return self.scale * values, self.scale * slopes

    def curvature(self, spectrum: np.ndarray) -> np.ndarray:
        """Those of its curvature along one change of the moments."""
        change = self._weighed([spectrum])
        step = 0.05 / abs(change).max()
        up, down = (
            features.sums(self.fields + s * change[0], change, self.density)[1][0]
            for s in (step, -step)
        )
        return self.scale * (up - down) / (2 * step)

    def samples(self) -> np.ndarray:
        """Some of the weighted fields, mostly from where they vary fast."""
        sizes = ((self.fields - self.fields[2] * (np.arange(9) < 3)[:, None]) ** 2).sum(
            axis=0
        ) + 1e-3
        return self.fields[
            :, np.random.default_rng().choice(len(sizes), _SAMPLES, p=sizes / sizes.sum())
        ]


def _stability(functional: Functional, state: State, slopes: _Slopes, report: Report) -> None:
    """Add the softest mode, with the gradient of its eigenvalue if it is near the limit."""
    starts = [*state.soft_modes, first_guess(functional, state.name == "charged")]
    values, modes, responses = softest_modes(
        functional, starts, 20 if report.kind == "clump" else 12
    )
    state.soft_modes, row = list(modes), slopes.curvature(responses[0])
    if values[0] < _WATCHED:
        direct, source = drift(functional, state.reaction, values[0], modes[0], responses[0])
        row += slopes.along([direct - _respond(functional, source, np.zeros_like(source))])[1][0]
    report.modes.append((values[0], row))


def measure(
    case: Case,
    coefficients: np.ndarray,
    is_cold: bool = False,
    is_fitted: bool = True,
    is_probed: bool = False,
) -> Report:
    """Solve every state. Without `is_fitted` only the free energies get their gradients."""
    calculation, report = case.calculation, Report(case.name, case.kind)
    functional, energies, rows = calculation.functional, [], []
    functional.terms[-1].adopt(coefficients)
    calculation.solvent = calculation.solvent.with_constants(learned=tuple(coefficients))
    for state in case.states:
        try:
            energy, report.evaluations[state.name] = _solve(case, state, is_cold)
        except ConvergenceError:
            report.failed = True
            return report
        sources = {name: probe for name, (probe, *_) in state.averages.items()}
        if state.density is not None:
            sources["density"] = _density_misfit(case, state, report)
        slopes, responses, probes = _Slopes(functional), [], 0
        if is_fitted and case.has_structure:
            functional.linearise(state.reaction)
            responses = _noises(functional, probes := _PROBES * is_probed)
            for name, source in sources.items():
                guess = state.adjoints.setdefault(name, np.zeros_like(source))
                responses.append(_respond(functional, source, guess))
            if case.kind in _LARGE or (state.name == "charged" and case.kind != "neutral"):
                _stability(functional, state, slopes, report)
        values, along = slopes.along(responses)
        energies.append(energy), rows.append(calculation.solvent.kt * values)
        report.probes += list(along[:probes] / np.sqrt(_PROBES))
        report.samples.append(slopes.samples())
        gradients = dict(zip(sources, -along[probes:], strict=False))
        report.gradient = report.gradient + gradients.get("density", 0.0)
        for name, (probe, offset, value, tolerance) in state.averages.items():
            error = calculation.grid.inner(probe, functional.excess) + offset - value
            report.averages[f"{state.name} {name}"] = error
            if name in gradients:
                report.energies[f"{state.name} {name}"] = (error, tolerance, gradients[name])
    for name, (weights, value, tolerance) in case.energies.items():
        report.energies[name] = (
            np.dot(weights, energies) - value,
            tolerance,
            np.dot(weights, rows),
        )
    return report
