"""One case at given coefficients: its errors, and how they depend on the coefficients.

The functional is stationary, so a free energy's gradient costs nothing more. The gradient of an
average g · F takes one linear solve: it is -(χ g) · ∂(δF_b/δF)/∂coefficients, with χ the response.
"""

from __future__ import annotations

import numpy as np
import records

from parallel_moz import Solvent
from parallel_moz.functional.learned import LearnedBridge
from parallel_moz.solvers.driver import minimise
from parallel_moz.solvers.monitor import Monitor
from parallel_moz.support.errors import ConvergenceError

from .cases import SETTINGS, Case, State
from .features import Slopes
from .report import Report
from .response import respond, rough_noise
from .stability import soft_modes

#: The integral of the density's squared error (Å³) that weighs as one tolerance of an energy.
DENSITY_TOLERANCE = 3.0
SITE_TOLERANCE = 0.12  # molecules
_PROBE_EVERY = 3
_SMOOTH = ("host", "apolar", "slit")


def _solve(case: Case, state: State) -> tuple[float, int]:
    """The free energy in kcal/mol, and the evaluations that it took."""
    calculation = case.calculation
    calculation.functional.field = calculation.field.values = state.field
    if state.reaction is not None:
        calculation.reaction[...] = state.reaction
    elif state.start is not None:
        calculation.reaction[...] = state.start
    elif state.guess is not None:
        calculation.reaction[...] = case.states[0].reaction + state.guess
    else:
        calculation.reaction[...] = 0
        calculation._guess_roughly(state.name)
    tolerance = SETTINGS.tol * (1 if case.energies else 2)
    budget = SETTINGS.max_evaluations * (4 if case.kind == "bare ion" else 1)
    monitor = Monitor(calculation.functional, state.name, tolerance, budget)
    with calculation.functional.following() as pace:
        energy = minimise(monitor, calculation.reaction, **pace)
    state.reaction = calculation.reaction.copy()
    return calculation.solvent.kt * energy + state.constant, monitor.evaluations


class _Structure:
    """A state's errors in the blurred density and in its sites, each over its tolerance."""

    def __init__(self, case: Case, state: State) -> None:
        self.grid, self.water = grid, water = case.calculation.grid, case.calculation.solvent
        self._blur = grid.gaussian(records.BLUR) / water.density
        excess = case.calculation.functional.excess[0]
        volume = grid.cell_volume / DENSITY_TOLERANCE
        self._weights = np.isfinite(state.density) * np.sqrt(volume) / state.noise
        found, wanted = grid.backward(self._blur * excess) + 1, np.nan_to_num(state.density)
        self.errors, self.averages = [self._weights * (found - wanted)], {}
        if state.sites:
            self._shares = state.sites[0] * (grid.cell_volume / SITE_TOLERANCE)
            # From the grid's own density: its spectrum ends too soon, and would ring in a site.
            moments = case.calculation.functional.fields(state.reaction)[0]
            held = self._shares @ moments[0].ravel()
            self.errors.append(held - state.sites[1] / SITE_TOLERANCE)
            self.averages["occupancy"] = SITE_TOLERANCE * self.errors[1].mean()
            self.averages["r"] = np.corrcoef(found[state.is_shell], wanted[state.is_shell])[0, 1]
        for name, errors in zip(("density", "sites"), self.errors, strict=False):
            self.averages[f"{state.name} {name}"] = float((errors**2).sum())
        self.loss = float(sum((errors**2).sum() for errors in self.errors)) / 2

    def source(self, errors: list[np.ndarray]) -> np.ndarray:
        """The gradient by the moments of the sum of its errors, each times one of these."""
        source = self.grid.spectrum(self.water.size)
        source[0] = self._blur * self.grid.forward(self._weights * errors[0])
        for sites in errors[1:]:
            source[0] += self.grid.forward((sites @ self._shares).reshape(self._weights.shape))
        return source / float(self.grid.cell_volume)

    def noise(self) -> np.ndarray:
        """The source of random errors of unit size."""
        random = np.random.default_rng()
        return self.source([random.standard_normal(one.shape) for one in self.errors])


def _add_structure(
    case: Case,
    state: State,
    structure: _Structure | None,
    slopes: Slopes,
    report: Report,
    visit: int,
) -> dict[str, np.ndarray]:
    """Add the gradients that take a linear solve: of the density, the averages and the soft modes.
    Returns the response to each average."""
    functional = case.calculation.functional
    functional.linearise(state.reaction)
    is_probed = visit % _PROBE_EVERY == 0

    def response(name: str, source: np.ndarray) -> np.ndarray:
        return respond(functional, source, state.adjoints.setdefault(name, np.zeros_like(source)))

    responses = {}
    for name, (probe, _, _, tolerance) in state.averages.items():
        key = f"{state.name} {name}"
        responses[key] = response(name, probe)
        gradient = -slopes.along(responses[key]).sum(axis=0)
        report.energies[key] = (report.averages[key], tolerance, gradient)
    if structure:
        own = -slopes.along(response("density", structure.source(structure.errors))).sum(axis=0)
        report.gradient = own if report.gradient is None else report.gradient + own
        if is_probed:
            rows = slopes.along(respond(functional, structure.noise())).astype(np.float32)
            report.sketch = rows if report.sketch is None else np.r_[report.sketch, rows]
    if is_probed:
        report.probes.append(slopes.along(rough_noise(functional)).astype(np.float32))
    # A crevice without charges is often about to dry, and rightly soft.
    is_watched = case.kind != "neutral" if state.name == "charged" else case.kind in _SMOOTH
    if is_watched and not is_probed:
        report.modes += soft_modes(functional, state, slopes)
    return responses


def _bridge_numbers(
    bridge: LearnedBridge, excess: np.ndarray, responses: dict[str, np.ndarray]
) -> np.ndarray:
    """The bridge's value, and its slope along each response."""
    gradient = np.zeros_like(excess)
    value = bridge.add_gradient(excess, gradient)
    return np.array([value, *(bridge.grid.inner(one, gradient) for one in responses.values())])


def changes(case: Case, water: Solvent) -> dict[str, float]:
    """How far each fitted number has moved since the case's last report, with no solve.

    It is of first order in the bridge's change, but exact in that of the coefficients.
    """
    bridge, energies, out = case.calculation.functional.terms[-1], [], {}
    bridge.adopt(water)
    for state in case.states:
        excess, responses, before = state.frozen
        value, *slopes = _bridge_numbers(bridge, excess, responses) - before
        energies.append(water.kt * value)
        out |= dict(zip(responses, -np.array(slopes), strict=True))
    return out | {name: np.dot(one[0], energies) for name, one in case.energies.items()}


def measure(case: Case, water: Solvent, is_fitted: bool = True, visit: int = 0) -> Report:
    """Solve every state with this water's coefficients. Gradients come only with `is_fitted`."""
    calculation, coefficients = case.calculation, np.array(water.constants.learned)
    functional, report = calculation.functional, Report(case.name, case.kind, coefficients)
    bridge, energies, rows, frozen = functional.terms[-1], [], [], []
    bridge.adopt(water)
    for state in case.states:
        try:
            energy, report.evaluations[state.name] = _solve(case, state)
        except ConvergenceError:
            report.failed = True
            return report
        energies.append(energy)
        for name, (probe, offset, value, _) in state.averages.items():
            average = calculation.grid.inner(probe, functional.excess) + offset
            report.averages[f"{state.name} {name}"] = average - value
        if structure := None if state.density is None else _Structure(case, state):
            report.averages |= structure.averages
            report.loss += structure.loss
        if is_fitted:
            slopes = Slopes(bridge, calculation.solvent, coefficients, functional.excess)
            own = (
                _add_structure(case, state, structure, slopes, report, visit)
                if case.has_structure
                else {}
            )
            numbers = _bridge_numbers(bridge, functional.excess, own)
            frozen.append((functional.excess.copy(), own, numbers))
        rows.append(water.kt * slopes.values.sum(axis=0) if is_fitted else 0.0)
    for state, one in zip(case.states, frozen, strict=False):
        state.frozen = one
    for name, (weights, value, tolerance) in case.energies.items():
        error = np.dot(weights, energies) - value
        report.energies[name] = (error, tolerance, np.dot(weights, rows))
    return report
