"""Thermodynamic integration against the direct solve."""

import numpy as np
import pytest
from toy_liquids import PAIR, SMALL, soft_liquid

from parallel_moz import InputError, solvate
from parallel_moz.workflows.integration import integrate_coupling


@pytest.mark.parametrize("closure", ["hnc", "kh"])
def test_free_energy_and_moments_are_reproduced(closure):
    liquid, settings = soft_liquid(), SMALL | {"closure": closure, "tol": 1e-6}
    direct = solvate(PAIR, liquid, **settings)
    coarse = integrate_coupling(PAIR, liquid, nodes=(8, 2), **settings)
    fine = integrate_coupling(PAIR, liquid, nodes=(32, 4), moments=True, **settings)
    assert fine.direct == pytest.approx(direct.free_energy, abs=1e-7)
    assert abs(fine.free_energy - direct.free_energy) < 1e-3 < abs(coarse.free_energy - fine.direct)
    excess = direct.moments - liquid.bulk_moments[:, None, None, None]
    for part in (slice(0, 1), slice(1, 4)):
        error = np.linalg.norm((fine.moments - direct.moments)[part])
        assert error < 0.01 * np.linalg.norm(excess[part])


@pytest.mark.parametrize(
    ("solute", "model"), [("example:sodium", {"closure": "kh", "bridge": False}), (PAIR, {})]
)
def test_water_with_a_net_charge_and_with_the_bridge(solute, model):
    settings = {"spacing": 0.8, "buffer": 5.0, "order": 1, "tol": 5e-5, **model}
    integral = integrate_coupling(solute, **settings)
    assert integral.free_energy == pytest.approx(solvate(solute, **settings).free_energy, abs=0.05)


@pytest.mark.parametrize("keywords", [{"salt": 0.1}, {"solvent": "acetonitrile"}])
def test_solvents_with_more_than_a_field_are_refused(keywords):
    with pytest.raises(InputError, match="no ions, and with one Lennard-Jones site"):
        integrate_coupling(PAIR, **keywords)


@pytest.mark.parametrize("keywords", [{"nodes": 5}, {"nodes": (4, 0)}, {"ensemble": "canonical"}])
def test_refusals(keywords):
    with pytest.raises(InputError, match=next(iter(keywords))):
        integrate_coupling(PAIR, soft_liquid(), **keywords)
