"""A result's liquid a little warmer and a little colder, for the enthalpy ∂(βG)/∂β.

The functional is stationary, so any way of carrying the solution to another temperature gives the
same total. Here the relative density g is held, which leaves the ideal term proportional to the
bulk density and settles how the enthalpy is shared among places.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parallel_moz.analysis.thermodynamics import at_temperature
from parallel_moz.core.calculation import Calculation
from parallel_moz.core.rebuilding import Rebuilt
from parallel_moz.core.result import Result
from parallel_moz.solvent.model import Solvent
from parallel_moz.solvent.storage import read_states, shipped_solvents, solvent_temperatures
from parallel_moz.support.errors import InputError

_STEP = 1.0  # K


class Nearby(NamedTuple):
    """The `calculation` at another temperature, with its terms evaluated at the same g.

    `weight` is that of its βG in the enthalpy (kcal/mol). `scales` (M) is the factor on each
    moment, `excess` the spectrum of F - F₀, and `gradient` that of Σ ∂term/∂F.
    """

    weight: float
    calculation: Calculation
    scales: np.ndarray
    excess: np.ndarray
    gradient: np.ndarray


def _files_of(result: Result) -> Iterator[str | Path]:
    """The solvent files that a result's liquid may have come from."""
    solvent = result.solvent
    yield from filter(None, [solvent.source])
    yield from (one for one in shipped_solvents() if one.startswith(solvent.name.partition(" ")[0]))
    yield from filter(None, [result.provenance.get("files", {}).get("solvent", {}).get("path")])


def _is_same(first: Solvent, second: Solvent) -> bool:
    def numbers(solvent: Solvent) -> np.ndarray:
        constants = (solvent.bridge[key] for key in sorted(solvent.bridge))
        return np.hstack([solvent.bulk_moments, solvent.short_range.uniform.ravel(), *constants])

    one, other = numbers(first), numbers(second)
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-4, atol=1e-6)


def nearby_solvents(result: Result) -> list[Solvent]:
    """The liquid at a lower and a higher temperature, or InputError if it is not known there."""
    solvent = result.solvent
    if result.settings.get("ensemble") == "canonical":
        raise InputError(
            "enthalpy and entropy are at constant pressure: solve in the open ensemble"
        )
    for file in _files_of(result):
        with suppress(InputError):
            if len(solvent_temperatures(file)) < 2:
                continue
            states = read_states(file)
            if _is_same(at_temperature(solvent, states, solvent.temperature), solvent):
                temperatures = (solvent.temperature - _STEP, solvent.temperature + _STEP)
                return [at_temperature(solvent, states, one) for one in temperatures]
    raise InputError(
        f"enthalpy and entropy need this {solvent.name} at several temperatures, "
        "and no solvent file at hand has them"
    )


def nearby_states(found: Rebuilt, solvents: list[Solvent]) -> Iterator[Nearby]:
    """A solution in each of `nearby_solvents`, in turn. Collective."""
    here = found.calculation
    span = 1 / solvents[0].kt - 1 / solvents[1].kt
    for sign, solvent in zip((1, -1), solvents, strict=True):
        there = here.variant(solvent, here.settings)
        scales = solvent.self_correlation / here.solvent.self_correlation
        excess, gradient = found.excess * scales[:, None].astype(here.grid.dtype), there.reaction
        gradient[...] = 0
        for term in there.functional.terms:
            term.add_gradient(excess, gradient)
        yield Nearby(sign / span, there, scales, excess, gradient)
