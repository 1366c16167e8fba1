"""The bridge's constants for a new liquid, from the liquid's own properties."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from parallel_moz.errors import ConvergenceError, InputError
from parallel_moz.solute.model import Solute
from parallel_moz.solvation import solvate
from parallel_moz.solvent.model import Solvent

# The width over the mean spacing of the molecules, the barrier and the cap are those of water.
_WIDTH, _BARRIER, _CAP = 0.3, 8.0, 2.5
_SOFTENING_STEP = 200.0  # 1/e²
_CLOSE, _STEPS = 0.01, 12  # kcal/mol


def scaled_bridge(solvent: Solvent) -> Solvent:
    """The liquid with water's bridge, scaled to its own spacing, and marked as not calibrated."""
    width = round(_WIDTH * solvent.density ** (-1 / 3), 4)
    bridge = {"width": width, "barrier": _BARRIER, "softening": 0.0, "cap": _CAP}
    return replace(solvent, bridge=bridge, provenance={**solvent.provenance, "calibration": {}})


def own_molecule(solvent: Solvent) -> Solute:
    """The likeliest conformer of the first species, as a solute."""
    one = solvent.species[0].molecule
    return Solute(one.positions[0], one.charges, one.sigma, one.epsilon, one.site_names)


def calibrate_bridge(
    solvent: Solvent, nonpolar: float, polar: float | None = None, **keywords: Any
) -> Solvent:
    """The liquid with a bridge that gives its own molecule this solvation free energy (kcal/mol).

    The `nonpolar` part sets the width, and then the `polar` part the softening. The keywords go to
    `solvate`. Collective.
    """
    if not all(math.isfinite(value) for value in (nonpolar, polar or 0.0)):
        raise InputError("the free energies for the calibration must be finite")
    solute, met = own_molecule(solvent), {"nonpolar": nonpolar}
    if polar is not None and not solute.charges.any():
        raise InputError(f"the molecule of {solvent.name} has no charges, and so no polar part")

    def having(**constants: float) -> Solvent:
        return replace(solvent, bridge={**solvent.bridge, **constants})

    bare, start = replace(solute, charges=np.zeros(len(solute))), solvent.bridge["width"]
    width = _secant(
        lambda x: solvate(bare, having(width=x), **keywords).nonpolar - nonpolar,
        (start, 1.05 * start),
        (start / 2, 2 * start),
        f"no width of the bridge gives a nonpolar part of {nonpolar:g} kcal/mol",
    )
    solvent = having(width=round(width, 4))
    if polar is not None:
        softening = _secant(
            lambda x: solvate(solute, having(softening=x), **keywords).polar - polar,
            (0.0, _SOFTENING_STEP),
            (-50 * _SOFTENING_STEP, 50 * _SOFTENING_STEP),
            f"no softening of the bridge gives a polar part of {polar:g} kcal/mol",
        )
        solvent, met["polar"] = having(softening=round(softening, 1)), polar
    return replace(solvent, provenance={**solvent.provenance, "calibration": met})


def _secant(
    miss: Callable[[float], float],
    starts: tuple[float, float],
    limits: tuple[float, float],
    failure: str,
) -> float:
    """Where `miss` is nearly zero. Steps only grow gradually, as a far guess may not converge."""
    (old, new), before = starts, miss(starts[0])
    for _ in range(_STEPS):
        if abs(now := miss(new)) < _CLOSE:
            return new
        if now == before:
            break
        step = np.clip(-now * (new - old) / (now - before), *np.array([-4, 4]) * abs(new - old))
        old, before, new = new, now, float(np.clip(new + step, *limits))
    raise ConvergenceError(failure)
