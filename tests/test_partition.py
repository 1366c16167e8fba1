"""The transfer of a solute from water into another solvent, and the command moz partition."""

import json
import logging
from dataclasses import replace

import pytest
from support import assert_refused, moz, moz_json
from toy_liquids import PAIR

from parallel_moz import ConvergenceError, InputError, load_solvent, solvate
from parallel_moz.workflows.bridge_calibration import scaled_bridge
from parallel_moz.workflows.partitioning import partition

QUICK = {"spacing": 1.0, "buffer": 6.0}


def test_it_is_the_difference_of_two_solvations_on_any_number_of_ranks():
    values = moz_json("partition", "example:methane", "--units", "kJ/mol", ranks=2)
    water, oil = (solvate("example:methane", name).free_energy for name in ("tip3p", "cyclohexane"))
    assert values["transfer_free_energy"] == pytest.approx(4.184 * (oil - water), abs=0.02)
    assert values["in_water"]["free_energy"] == pytest.approx(4.184 * water, abs=0.02)
    # RT ln 10 is 5.708 kJ/mol at 25 °C, and methane prefers the oil.
    assert values["log_p"] == pytest.approx(-values["transfer_free_energy"] / 5.708, rel=1e-3)
    assert 0.7 < values["log_p"] < 1.7 and "standard_error" not in values


def test_water_follows_the_temperature_of_the_solvent():
    result = partition(PAIR, load_solvent("tip3p", temperature=310), **QUICK)
    assert result.water.solvent.temperature == 310
    assert result.log_p == pytest.approx(0, abs=1e-3)


def test_only_the_water_gets_the_salt_which_drives_methane_out():
    fresh, salty = (partition("example:methane", salt=c, **QUICK) for c in (0, 1))
    assert salty.solvent.free_energy == pytest.approx(fresh.solvent.free_energy, abs=1e-4)
    assert salty.log_p > fresh.log_p + 0.03


def test_a_flexible_solute_has_an_error():
    values = moz_json("partition", "example:ethanol", "--flexible", "--seed", 1)
    assert values["precise"] and 0 < values["standard_error"] < 0.15
    assert values["log_p_standard_error"] == pytest.approx(values["standard_error"] / 1.364, 1e-3)
    assert values["log_p"] == pytest.approx(partition("example:ethanol").log_p, abs=0.4)


def test_an_ion_and_an_uncalibrated_solvent_get_warnings(caplog):
    ion = replace(PAIR, charges=PAIR.charges + 0.5)
    with caplog.at_level(logging.WARNING):
        partition(ion, scaled_bridge(load_solvent("cyclohexane")), "tip3p-v1", **QUICK)
    assert "neutral form" in caplog.text and "not calibrated" in caplog.text


def test_refusals():
    for keywords, words in [
        ({"forces": True}, "no use for forces"),
        ({"temperature": 310.0}, "only at 298.15 K"),
        ({"solvent": "octanol"}, "cyclohexane"),
        ({"water": "lemonade"}, "lemonade"),
        ({"flexible": True}, "bond"),
    ]:
        with pytest.raises(InputError, match=words):
            partition(PAIR, **keywords)
    assert_refused(moz("partition", "example:methane", "--seed", 1), "--flexible")


def test_no_number_without_convergence():
    done = moz("partition", "example:methane", "--max-evaluations", 2, "--json")
    values = json.loads(done.stdout)
    assert done.returncode and not values["converged"]
    assert values["log_p"] is None and values["transfer_free_energy"] is None


def test_a_failure_names_its_liquid():
    with pytest.raises(ConvergenceError, match=r"^in tip3p, the .* did not converge"):
        partition("example:methane", max_evaluations=1, **QUICK)
