"""How well a simulation fixes a kernel: statistical errors, and warnings."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from parallel_moz.solvent.fit import fit_solvent
from parallel_moz.solvent.measure import Measurement
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import KILOJOULES_PER_KILOCALORIE, MOLAR

_GROUPS = 4
_LARGEST_ERROR = 0.1
_LEAST_SPACINGS = 5.5  # across the box: half of it then holds nearly three layers
_LARGEST_MISFIT = 2.0


def properties(solvent: Solvent) -> dict[str, float]:
    """What the kernel says of the bulk liquid. The compressibility is in 1/GPa."""
    pressure = solvent.density / MOLAR * solvent.kt * KILOJOULES_PER_KILOCALORIE / 1000
    return {
        "dielectric_constant": solvent.dielectric_constant,
        "structure_factor_0": solvent.structure_factor_0,
        "compressibility": solvent.structure_factor_0 / pressure,
    }


def standard_errors(solvent: Solvent, measured: Measurement) -> dict[str, float | None]:
    """Of `properties`, by refitting without each quarter of the run; None if a refit fails."""
    with suppress(InputError):
        values = []
        for left_out in np.array_split(np.arange(len(measured.blocks)), _GROUPS):
            blocks = np.delete(measured.blocks, left_out, axis=0)
            samples = measured.samples * len(blocks) / len(measured.blocks)
            rest = replace(measured, blocks=blocks, samples=samples)
            refit = fit_solvent("", solvent.temperature, solvent.species, rest, solvent.splitting)
            values.append(list(properties(refit).values()))
        errors = np.sqrt(_GROUPS - 1) * np.std(values, axis=0)
        return dict(zip(properties(solvent), errors.tolist(), strict=True))
    return dict.fromkeys(properties(solvent))


def warnings_for(
    solvent: Solvent, measured: Measurement, errors: dict[str, float | None]
) -> list[str]:
    """A sentence for each way in which the simulation falls short."""
    found, values = [], properties(solvent)
    for key in ("dielectric_constant", "compressibility"):
        if (error := errors[key]) is None or error > _LARGEST_ERROR * values[key]:
            size = "unknown" if error is None else f"{error / values[key]:.0%}"
            found.append(
                f"the run is too short: the error of the {key.replace('_', ' ')} is {size}"
            )
    least = _LEAST_SPACINGS * solvent.density ** (-1 / 3)
    if measured.box.min() < least:
        found.append(
            f"the box is too small: it is {measured.box.min():.1f} Å wide, and the correlations "
            f"of this liquid need {least:.1f} Å"
        )
    if (misfit := solvent.provenance["chi_squared"]) > _LARGEST_MISFIT:
        found.append(
            f"the kernel fits poorly (χ² = {misfit:.1f} per value): the run may not be in "
            "equilibrium, or the correlations may reach beyond half the box"
        )
    return found
