"""The names and units of fields, for the commands that write or draw them."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from parallel_moz.support.units import UNITS

if TYPE_CHECKING:
    from parallel_moz.analysis.maps import Field
    from parallel_moz.core.result import Result

ENERGY_NAMES = ("free-energy", "solute-energy", "enthalpy", "entropy", "ordering")
FIELD_NAMES = ("density", "hydrogen", "polarization", "charge", *ENERGY_NAMES)
_SPELLINGS = {"number": "density", "oxygen": "density", "minus-t-entropy": "entropy"}
_SPELLINGS |= dict.fromkeys(("energy", "solute-solvent-energy"), "solute-energy")


def field_name(text: str) -> str:
    """A field's name from its other spellings, such as free_energy_density."""
    name = text.lower().replace("_", "-").replace("polaris", "polariz").removesuffix("-density")
    return _SPELLINGS.get(name, name)


def chosen_field(result: Result, name: str, options: argparse.Namespace) -> Field:
    """A field of the chosen species, in the chosen units."""
    from parallel_moz.analysis.maps import field_of

    field = field_of(result, name, options.species)
    if name in ENERGY_NAMES:
        return field.scaled(UNITS[options.units], f"{options.units}/A^3")
    return field
