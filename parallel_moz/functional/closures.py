"""Closures: the density g(t) of one orientation whose total field is t = (φ + γ) · f."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from parallel_moz.solvent.bridge_constants import DEFAULT_CAP
from parallel_moz.support.errors import InputError


class Closure(Protocol):
    """Any pointwise function with Z(-∞) = 0 and Z(0) = g(0) = g'(0) = 1, and with g' >= 0."""

    def __call__(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Z, g = Z' and g' at each t."""


@dataclass(frozen=True)
class PartialSeries:
    """g = eᵗ up to t₁ = `threshold`, and e^t₁ Σ (t - t₁)ⁱ/i! for i <= `terms` beyond it.

    HNC has t₁ = ∞. Kovalenko and Hirata's closure has t₁ = 0 and one term, and Kast and Kloss's
    PSE-n has t₁ = 0 and n terms. The capped closure has t₁ > 0 and one or two terms.
    """

    threshold: float = math.inf
    terms: int = 1

    def __call__(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        capped = np.minimum(t, self.threshold)
        series = [(t - capped) ** i / math.factorial(i) for i in range(self.terms + 2)]
        z, g, slope = (np.exp(capped) * sum(series[: self.terms + i]) for i in (2, 1, 0))
        return z, g, slope


def closure_named(name: str, cap: float = DEFAULT_CAP, terms: int = 1) -> PartialSeries:
    """hnc, kh, pse-N, capped-T with the threshold T, or capped with this `cap` and `terms`."""
    key = name.strip().lower()
    if key == "capped":
        return PartialSeries(cap, terms)
    if key in ("hnc", "kh"):
        return PartialSeries({"hnc": math.inf, "kh": 0.0}[key])
    if match := re.fullmatch(r"pse-?([1-9]\d?)", key):
        return PartialSeries(0.0, int(match[1]))
    if match := re.fullmatch(r"capped-(\d+(\.\d*)?)", key):
        return PartialSeries(float(match[1]))
    raise InputError(f"unknown closure {name!r}: use capped, capped-T, hnc, kh or pse-N")
