"""Physical constants in the package's units: Å, kcal/mol, K and the elementary charge."""

from collections.abc import Mapping
from typing import Any

from parallel_moz.support.errors import InputError

BOLTZMANN = 1.987204259e-3  # kcal/mol/K
COULOMB = 332.0637133  # kcal Å/mol/e²
KILOJOULES_PER_KILOCALORIE = 4.184
MOLAR = 6.02214076e-4  # Å⁻³ in one mol/L

#: One kcal/mol in each unit of energy.
UNITS = {"kcal/mol": 1.0, "kJ/mol": KILOJOULES_PER_KILOCALORIE}
# The entries of any summary that hold energies or forces, alone or in lists.
_ENERGIES = {
    *("free_energy", "nonpolar", "polar", "lattice_term", "convention_term", "multiplier"),
    *("solute_solvent_energy", "enthalpy", "minus_t_entropy", "raw", "pc", "pc_plus", "forces"),
    *("unpolarized", "dispersion", "hamaker", "correlation", "higher_order", "rearrangement"),
    *("mean_free_energy", "free_energies", "standard_error", "target_error"),
}


def require_units(units: str) -> None:
    """Refuse a unit of energy that is not in UNITS."""
    if units not in UNITS:
        raise InputError(f"units must be {' or '.join(UNITS)}, not {units!r}")


def in_units(summary: Mapping[str, Any], units: str) -> dict[str, Any]:
    """A summary with its energies and forces converted from kcal/mol, and with `units`."""
    require_units(units)

    def scaled(value: Any) -> Any:
        if isinstance(value, list):
            return [scaled(part) for part in value]
        return None if value is None else UNITS[units] * value

    energies = {k: scaled(v) for k, v in summary.items() if k in _ENERGIES}
    return {**summary, **energies, "units": units}
