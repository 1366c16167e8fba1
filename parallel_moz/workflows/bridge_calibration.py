"""The bridge's constants for a new liquid, from the liquid's own properties."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from parallel_moz.solute.model import Solute
from parallel_moz.solvent.loading import first_model
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import ConvergenceError, InputError
from parallel_moz.support.units import COULOMB
from parallel_moz.workflows.solvation import solvate

# The width over the mean spacing of the molecules and the barrier are those of water. The cap is
# lower than water's, at which methanol piles up on hydrogen-bond sites.
_WIDTH, _BARRIER, _CAP = 0.3, 8.0, 1.5
# Large molecules with no charges pack like hard spheres, and a ball serves them better than a
# Gaussian. These are cyclohexane's radius and blur over the mean spacing, and its cap.
_BALL, _BLUR, _BALL_CAP = 0.54, 0.05, 3.0
_LARGE = 5.0  # Å, the mean spacing
# The softening times the smoothed charge fluctuations: near 6 a bare surface polarises by itself.
_MOST_SOFTENING = 3.5
_CLOSE, _NOTABLE = 0.01, 0.3  # kcal/mol
_STEPS = 12


def is_large_and_apolar(solvent: Solvent) -> bool:
    """Whether its molecules have no charges, and are about as large as cyclohexane or larger."""
    is_charged = any(one.molecule.charges.any() for one in solvent.species)
    return solvent.density ** (-1 / 3) >= _LARGE and not is_charged


def size_constant(solvent: Solvent) -> str:
    """The name of the constant that sets the reach of the bridge."""
    _width_of(solvent)
    return "ball" if solvent.constants.ball else "width"


def scaled_bridge(solvent: Solvent) -> Solvent:
    """The liquid with a bridge scaled to its spacing, and marked not calibrated."""
    spacing = solvent.density ** (-1 / 3)
    width = round(_WIDTH * spacing, 4)
    bridge = {"width": width, "barrier": _BARRIER, "softening": 0.0, "cap": _CAP}
    if is_large_and_apolar(solvent):
        sizes = {"width": round(_BLUR * spacing, 4), "ball": round(_BALL * spacing, 4)}
        bridge = {**sizes, "barrier": _BARRIER, "cap": _BALL_CAP}
    return replace(solvent, bridge=bridge, provenance={**solvent.provenance, "calibration": {}})


def own_molecule(solvent: Solvent) -> Solute:
    """The likeliest conformer of the first species, as a solute."""
    one = solvent.species[0].molecule
    return Solute(one.positions[0], one.charges, one.sigma, one.epsilon, one.site_names)


def softening_limit(solvent: Solvent) -> float:
    """The largest softening (1/e²) that leaves the liquid's surface safely stable."""
    k = solvent.short_range.wavenumbers
    smoothed = solvent.screening(k) * k**2 * np.exp(-((k * _width_of(solvent)) ** 2))
    return _MOST_SOFTENING * 4 * np.pi * COULOMB * solvent.density / (solvent.kt * smoothed.max())


def calibrate_bridge(
    solvent: Solvent, nonpolar: float, polar: float | None = None, **keywords: Any
) -> Solvent:
    """The liquid with a bridge that gives its own molecule this solvation free energy (kcal/mol).

    The `nonpolar` part sets the width, or the ball, and the `polar` part the softening. If that
    would pass its limit, a molecule with cores off its centre gets a `contact` term in its place;
    any other stops at the limit, and its provenance gets a warning. The keywords go to `solvate`.
    """
    if not all(math.isfinite(value) for value in (nonpolar, polar or 0.0)):
        raise InputError("the free energies for the calibration must be finite")
    solute, targets = own_molecule(solvent), {"nonpolar": nonpolar}
    warnings = [text for text in solvent.provenance.get("warnings", []) if "polar part" not in text]
    if polar is not None and not solute.charges.any():
        raise InputError(f"the molecule of {solvent.name} has no charges, and so no polar part")
    if polar is not None:  # a learned bridge has no softening to set
        solvent = first_model(solvent) or solvent
    solvent = _with_width(solvent, nonpolar, keywords)
    if polar is not None:
        # The softening moves the nonpolar part a little.
        solvent = _with_width(_with_polar_part(solvent, polar, keywords), nonpolar, keywords)
        reached, targets["polar"] = solvate(solute, solvent, **keywords).polar, polar
        if abs(reached - polar) > _NOTABLE:
            warnings.append(
                f"the polar part of its own molecule is {reached:.1f} and not {polar:.1f} "
                "kcal/mol, at the most softening that is stable: polar solutes will err likewise"
            )
    record = {"calibration": targets, "warnings": warnings}
    return replace(solvent, provenance={**solvent.provenance, **record})


def _width_of(solvent: Solvent) -> float:
    if (width := solvent.constants.width) is None:
        raise InputError(f"{solvent.name} has no bridge to calibrate: give it `scaled_bridge`")
    return width


def _with_width(solvent: Solvent, nonpolar: float, keywords: dict[str, Any]) -> Solvent:
    solute, name = own_molecule(solvent), size_constant(solvent)
    start = getattr(solvent.constants, name)
    bare = replace(solute, charges=np.zeros(len(solute)))
    width = _secant(
        lambda x: (
            solvate(bare, solvent.with_constants(**{name: x}), **keywords).nonpolar - nonpolar
        ),
        (start, 1.05 * start),
        (start / 2, 2 * start),
        f"no {name} of the bridge gives a nonpolar part of {nonpolar:g} kcal/mol",
    )
    return solvent.with_constants(**{name: round(width, 4)})


def _with_polar_part(solvent: Solvent, polar: float, keywords: dict[str, Any]) -> Solvent:
    solvent = replace(solvent, bridge={k: v for k, v in solvent.bridge.items() if k != "contact"})
    solute, limit = own_molecule(solvent), softening_limit(solvent)
    failure = f"no constant of the bridge gives a polar part of {polar:g} kcal/mol"

    @cache
    def miss(**constants: float) -> float:
        return solvate(solute, solvent.with_constants(**constants), **keywords).polar - polar

    if (short := miss(softening=limit)) < 0:
        value = _secant(
            lambda x: miss(softening=x), (limit, limit / 2), (-4 * limit, limit), failure
        )
        return solvent.with_constants(softening=round(value, 1))
    if short < _NOTABLE or solvent.species[0].molecule.is_centred:
        return solvent.with_constants(softening=round(float(limit), 1))
    value = _secant(lambda x: miss(softening=0.0, contact=x), (1.0, 1.5), (0.0, 5.0), failure)
    return solvent.with_constants(softening=0.0, contact=round(value, 3))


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
