"""A stored solvent at the order, temperature and salt concentration that a user asks for."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from parallel_moz.solvent.model import Solvent
from parallel_moz.solvent.storage import (
    FIRST_MODEL,
    interpolate,
    is_shipped,
    read_state,
    read_states,
    solvent_path,
    solvent_temperatures,
)
from parallel_moz.support.errors import InputError

DEFAULT_ORDER = 3


def load_solvent(
    name: str | Path = "tip3p",
    order: int | None = None,
    temperature: float | None = None,
    salt: float = 0.0,
) -> Solvent:
    """A shipped solvent or a solvent file, in the multipole basis of order T.

    The default order is 3; a solvent stored with no higher degree keeps its own basis. Between
    stored temperatures the solvent is interpolated, and beyond them it is refused. A shipped water
    takes `salt`, in mol/L of NaCl.
    """
    path = solvent_path(name)
    solvent = _load(path.resolve(), path.stat().st_mtime_ns, order, temperature)
    if not salt:
        return solvent
    from parallel_moz.solvent.salt import add_salt

    return add_salt(solvent, salt)


def first_model(solvent: Solvent) -> Solvent | None:
    """A shipped water in the same state with the first model's bridge; None for any other."""
    if not (solvent.constants.learned and solvent.source and is_shipped(solvent.source)):
        return None
    state = (int(max(solvent.degrees)), solvent.temperature, solvent.provenance.get("salt", 0.0))
    return load_solvent(solvent.source.stem + FIRST_MODEL, *state)


def with_suitable_bridge(solvent: Solvent) -> Solvent:
    """A shipped water with no quadrupoles in its basis gets the first model's bridge, since the
    learned one then lacks the fields that keep it stable."""
    earlier = max(solvent.degrees) < 2 and first_model(solvent)
    return replace(solvent, bridge=earlier.bridge, source=earlier.source) if earlier else solvent


@lru_cache(maxsize=8)
def _load(path: Path, _changed: int, order: int | None, temperature: float | None) -> Solvent:
    stored = solvent_temperatures(path)
    wanted = stored[0] if temperature is None else temperature
    if not min(stored) - 1e-6 <= wanted <= max(stored) + 1e-6:
        known = f"from {min(stored):g} to" if len(stored) > 1 else "only at"
        raise InputError(f"{path.stem} is known {known} {max(stored):g} K, not at {wanted:g} K")
    nearest = int(np.argmin(abs(np.array(stored) - wanted)))
    exact = abs(stored[nearest] - wanted) <= 1e-6
    solvent = read_state(path, nearest) if exact else interpolate(read_states(path), wanted)
    if order is None and max(solvent.degrees) <= DEFAULT_ORDER:
        return solvent
    return with_suitable_bridge(solvent.at_order(DEFAULT_ORDER if order is None else order))
