"""A solvent's constants, as typed fields and as the mapping that files hold."""

from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from support import QUICK

from parallel_moz import InputError, load_solvent, save_solvent, solvate
from parallel_moz.solvent.bridge_constants import BridgeConstants


def test_the_fields_follow_the_mapping(water):
    liquid = replace(water, bridge={"width": 1, "wall": 2.5})
    assert liquid.constants == BridgeConstants(width=1.0, repulsion_lowering=2.5)
    changed = liquid.with_constants(repulsion_lowering=3, bias=1)
    assert changed.bridge == {"width": 1, "wall": 3, "bias": 1}
    with pytest.raises(FrozenInstanceError):
        liquid.constants.width = 2.0
    with pytest.raises(TypeError, match="widht"):
        liquid.with_constants(widht=2.0)


@pytest.mark.parametrize(
    ("bridge", "words"), [({"cap": 2.0}, "needs a width"), ({"width": "wide"}, "must be a number")]
)
def test_an_unusable_bridge_is_refused(water, bridge, words):
    with pytest.raises(InputError, match=words):
        solvate("example:methane", replace(water, bridge=bridge), **QUICK)


def test_an_array_of_constants_is_stored_and_interpolated(water, tmp_path):
    states = [
        replace(water, temperature=t, bridge={"series": np.array([1.0, 600 / t])})
        for t in (200.0, 400.0)
    ]
    save_solvent(tmp_path / "liquid.h5", states)
    between = load_solvent(tmp_path / "liquid.h5", temperature=300.0)
    assert between.bridge["series"] == pytest.approx((1.0, 2.0))
