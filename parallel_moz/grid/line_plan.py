"""The passes of a Fourier transform of one length, as native/line_transform.h runs them."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

# The lengths that are transformed in registers, with about the operations for each of their values.
_RADICES = {2: 2, 3: 4, 4: 4, 5: 7, 6: 6, 7: 9, 8: 7, 9: 10, 10: 9, 12: 8, 14: 13, 15: 13, 16: 13}
_PASS, _TWIDDLE = 6, 4  # the same for a pass's loads and stores, and for its twiddle factors


class LinePlan(NamedTuple):
    """Each pass takes its values `radix` at a time, and transforms them.

    The first pass reads the line at `sources`, and the last writes the result at `targets`. All
    other reads and writes of a pass are at its `slots` of a work line.
    """

    radices: np.ndarray
    is_twiddled: np.ndarray
    sources: np.ndarray
    slots: np.ndarray
    targets: np.ndarray
    #: (passes, size): the factor of each value that is read.
    twiddles: np.ndarray


@cache
def _cheapest(size: int) -> tuple[float, tuple[int, ...]]:
    options: list[tuple[float, tuple[int, ...]]] = [(0 if size == 1 else math.inf, ())]
    for radix, operations in _RADICES.items():
        if size % radix == 0:
            cost, before = _cheapest(size // radix)
            twiddling = _TWIDDLE * (math.gcd(radix, size // radix) > 1) * (1 - 1 / radix)
            options.append((cost + operations + _PASS + twiddling, (*before, radix)))
    return min(options)


def can_plan(size: int) -> bool:
    """Whether a length is a product of 2, 3, 5 and 7."""
    return 0 < _cheapest(size)[0] < math.inf


@cache
def plan_line(size: int, dtype: np.dtype) -> LinePlan:
    """Two factors that share no divisor are joined by Good and Thomas's method, which needs no
    twiddle factors, and others by Cooley and Tukey's. `dtype` is complex."""
    radices = _cheapest(size)[1]
    # Each row of `sources` is one of the shorter lines that the later passes join.
    sources = np.arange(size)[None]
    for radix in radices[:0:-1]:
        length = sources.shape[1]
        step = length // radix if math.gcd(radix, length // radix) == 1 else 1
        picks = (step * np.arange(radix)[:, None] + np.arange(0, length, radix)) % length
        sources = sources[:, picks].reshape(-1, length // radix)
    # Each row of `where` has the slots of one finished line's values.
    where, waves = np.arange(size).reshape(-1, radices[0]), np.arange(radices[0])
    slots, twiddles = [where.ravel()], [np.ones(size, complex)]
    for radix in radices[1:]:
        short = where.shape[1]
        low, high = np.ogrid[:short, :radix]
        if math.gcd(short, radix) == 1:
            waves = low * radix * pow(radix, -1, short) + high * short * pow(short, -1, radix)
            waves, angles = waves % (short * radix), 0 * waves
        else:
            waves, angles = low + short * high, low * high / (short * radix)
        read = where.reshape(-1, radix, short).swapaxes(1, 2).reshape(-1, short * radix)
        slots.append(read.ravel())
        twiddles.append(np.tile(np.exp(-2j * np.pi * angles).ravel(), len(read)))
        where = read[:, np.argsort(waves.ravel())]
    tables = radices, (np.array(twiddles) != 1).any(axis=1), sources.ravel(), slots, waves.ravel()
    return LinePlan._make([*(np.array(t, np.int64) for t in tables), np.array(twiddles, dtype)])
