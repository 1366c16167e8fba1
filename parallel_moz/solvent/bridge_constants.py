"""The fitted constants of a solvent's model, which correct what its kernel alone misses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from parallel_moz.support.errors import InputError

DEFAULT_CAP = 2.0


@dataclass(frozen=True)
class BridgeConstants:
    """`Solvent.constants`: the entries of `Solvent.bridge`, each with its type and its default.

    A new constant needs only a field here, which may hold a number or a tuple of numbers. It is
    then stored in solvent files, interpolated in temperature and compared by checkpoints.
    """

    #: The Gaussian widths (Å) of the bridge term's density and charge; by default they are equal.
    width: float | None = None
    charge_width: float | None = None
    #: The radius (Å) of a ball over which the density is averaged as well.
    ball: float = 0.0
    #: B, K, K₊ and L of the polynomial in functional/bridge.py.
    barrier: float | None = None
    softening: float = 0.0
    donation: float = 0.0
    bias: float = 0.0
    #: D (kT) of fields/lowered_repulsion.py. Files and `Solvent.bridge` call it "wall".
    repulsion_lowering: float = field(default=0.0, metadata={"key": "wall"})
    #: The strength of the extra short-ranged attraction between charges in fields/coulomb.py.
    contact: float = 0.0
    #: The coefficients of functional/learned.py, which then takes the place of that polynomial.
    learned: tuple[float, ...] = ()
    #: The wavenumber (1/Å) beyond which the molecules do not act on each other, if there is one.
    band: float | None = None
    #: How many molecules an ion counts as in its densities, and what B gains per mol/L of salt.
    ion_size: float = 1.0
    salt_barrier: float = 0.0
    #: Where the capped closure turns from exponential to a polynomial (kT), and its degree.
    cap: float = DEFAULT_CAP
    cap_degree: float = 1.0

    @classmethod
    def names(cls) -> dict[str, str]:
        """The field that each key of a mapping sets."""
        return {item.metadata.get("key", item.name): item.name for item in fields(cls)}

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> BridgeConstants:
        """The constants that a mapping gives. Keys that name no constant are passed over."""
        known = cls.names().items()
        return cls(**{name: plain(values[key], key) for key, name in known if key in values})


def plain(value: Any, key: str = "") -> Any:
    """A number as a float, and an array as nested tuples of floats, which JSON can hold."""
    if value is None:
        return None
    if np.ndim(value):
        return tuple(part if type(part) is float else plain(part, key) for part in value)
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"the bridge's {key} must be a number, not {value!r}") from None
