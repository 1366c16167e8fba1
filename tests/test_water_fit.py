"""The gradients by which water is fitted, against finite differences of converged solves."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT

sys.path.insert(0, str(ROOT / "run" / "data"))
from water_fit import cases, limits, measure, shipping, steps
from water_fit.report import Report

from parallel_moz.functional import invariants

CHANGE = np.random.default_rng(0).normal(0, 1e-3, invariants.SIZE)


def moved(water, share):
    return water.with_constants(learned=tuple(water.constants.learned + share * CHANGE))


def test_the_gradients_are_the_slopes_of_the_solutions(water, monkeypatch):
    settings = replace(cases.SETTINGS, spacing=0.7, buffer=5.0, tol=3e-5, max_evaluations=300)
    for module in (cases, measure):
        monkeypatch.setattr(module, "SETTINGS", settings)
    case = cases.make_case("methanol", water)
    for _ in range(2):
        measure.measure(case, water)  # the adjoints go on from one report to the next
    here, estimates = measure.measure(case, water), measure.changes(case, moved(water, 1))
    up, down = (measure.measure(case, moved(water, share), is_fitted=False) for share in (1, -1))
    for name in ("nonpolar", "polar"):
        slope = (up.energies[name][0] - down.energies[name][0]) / 2
        assert here.energies[name][2] @ CHANGE == pytest.approx(slope, rel=0.05)
        change = up.energies[name][0] - here.energies[name][0]
        assert estimates[name] == pytest.approx(change, rel=0.1)
    slope = (up.averages["charged volume"] - down.averages["charged volume"]) / 2
    assert here.energies["charged volume"][2] @ CHANGE == pytest.approx(slope, rel=0.3)
    assert here.gradient @ CHANGE == pytest.approx((up.loss - down.loss) / 2, rel=0.3)


@pytest.mark.parametrize("name", ["uniform", "cloud-3"])
def test_the_gradients_of_a_limit(water, name):
    limit = limits.make_limit(name, water)
    up, down = (limit.errors(moved(water, share)) for share in (1, -1))
    for key, (_, _, gradient) in limit.measure(water).energies.items():
        assert gradient @ CHANGE == pytest.approx((up[key] - down[key]) / 2, rel=0.02, abs=2e-4)


def test_a_step_solves_a_linear_problem():
    random, start = np.random.default_rng(1), np.zeros(invariants.SIZE)
    rows, errors = random.normal(size=(20, invariants.SIZE)), random.normal(size=20)
    energies = {str(n): (errors[n], 0.1, rows[n]) for n in range(20)}
    loss = steps.Loss()
    loss.update([Report("line", "uniform", start, energies)])
    wanted = np.linalg.solve(rows.T @ rows + steps.DECAY / 100 * np.eye(len(start)), -errors @ rows)
    assert loss.step(start, start, steps.Pace(1, 0, 0)) == pytest.approx(wanted, abs=1e-8)


def test_the_factors_of_another_temperature_leave_the_vapour_alone(water):
    other = water.with_constants(learned=shipping.scaled(water.constants.learned, 1.2, 0.9))
    before, after = (limits.make_limit("uniform", water).errors(one) for one in (water, other))
    assert after == pytest.approx({key: 1.2 * error for key, error in before.items()}, abs=1e-4)
    assert abs(after["-1"]) < 1e-3
