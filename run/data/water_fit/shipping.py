"""The files of the shipped waters: the first model's kernels, with the learned bridge."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz import Solvent
from parallel_moz.functional import invariants
from parallel_moz.solvent.storage import DATA, FIRST_MODEL, read_states, save_solvent

#: The constants that are chosen and not fitted. docs/theory.md describes them.
FIXED = {"width": 0.96, "barrier": 8.0, "wall": 2.5, "cap": 1.2, "cap_degree": 2.0, "band": 4.0}


def with_bridge(state: Solvent, constants: Mapping[str, Any]) -> Solvent:
    return replace(state, bridge={**FIXED, **constants})


def scaled(learned: Sequence[float], whole: float, vector: float) -> tuple[float, ...]:
    """The coefficients with one factor on the network, and one on the vector that it sees."""
    coefficients = np.array(learned)
    network = invariants.Network.of(coefficients)
    network.curvatures[...] *= whole
    network.slopes[...] *= whole
    network.filters[-1][...] *= vector
    return tuple(coefficients.round(7).tolist())


def at_temperature(
    state: Solvent, constants: Mapping[str, Any], powers: Sequence[float]
) -> Solvent:
    """`constants` hold at 298.15 K. The wall is an energy. The two factors of `scaled`, and the
    width, go as these three powers of the temperature."""
    values, ratio = {**FIXED, **constants}, state.temperature / 298.15
    learned = scaled(values["learned"], ratio ** powers[0], ratio ** powers[1])
    moved = {"width": values["width"] * ratio ** powers[2], "wall": values["wall"] / ratio}
    bridge = values | {key: round(value, 5) for key, value in moved.items()}
    record = {
        **state.provenance,
        "bridge_script": "run/data/fit_water.py",
        "temperature_powers": powers,
    }
    return replace(state, bridge=bridge | {"learned": learned}, provenance=record)


def ship(
    name: str, constants: Mapping[str, Any], powers: Sequence[float], folder: Path = DATA
) -> Path:
    """Write a water at all of its temperatures."""
    states = [at_temperature(one, constants, powers) for one in read_states(name + FIRST_MODEL)]
    save_solvent(folder / f"{name}.h5", states)
    return folder / f"{name}.h5"
