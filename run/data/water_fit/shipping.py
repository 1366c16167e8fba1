"""The files of the shipped waters: the first model's kernels, with the learned bridge."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz import Solvent
from parallel_moz.functional.invariants import is_polar, monomials
from parallel_moz.solvent.storage import DATA, FIRST_MODEL, read_states, save_solvent

#: The constants that are chosen and not fitted. docs/theory.md describes them.
FIXED = {"width": 0.96, "barrier": 8.0, "wall": 2.5, "cap": 1.0, "cap_degree": 2.0}
#: Whether each coefficient belongs to a monomial with an orientation in it.
POLAR = np.array([is_polar(one) for one in monomials()])


def with_bridge(state: Solvent, constants: Mapping[str, Any]) -> Solvent:
    return replace(state, bridge={**FIXED, **constants})


def at_temperature(
    state: Solvent, constants: Mapping[str, Any], powers: tuple[float, float]
) -> Solvent:
    """`constants` hold at 298.15 K. The width grows as a thermal displacement, the wall is an
    energy, and the plain and the polar coefficients go as these powers of the temperature."""
    values, ratio = {**FIXED, **constants}, state.temperature / 298.15
    learned = np.array(values["learned"]) * ratio ** np.where(POLAR, powers[1], powers[0])
    scaled = {"width": values["width"] * ratio**0.5, "wall": values["wall"] / ratio}
    bridge = values | {key: round(value, 5) for key, value in scaled.items()}
    record = {
        **state.provenance,
        "bridge_script": "run/data/fit_water.py",
        "temperature_powers": powers,
    }
    return replace(state, bridge=bridge | {"learned": tuple(learned.round(7))}, provenance=record)


def ship(
    name: str, constants: Mapping[str, Any], powers: tuple[float, float], folder: Path = DATA
) -> Path:
    """Write a water at all of its temperatures."""
    states = [at_temperature(one, constants, powers) for one in read_states(name + FIRST_MODEL)]
    save_solvent(folder / f"{name}.h5", states)
    return folder / f"{name}.h5"
