"""The form of the learned bridge: its fields, its variables, and where each coefficient lies.

Every field is a weighted average of the solvent's moments, over its bulk density. Three are fixed:

    η      the excess density in a ball that can hold one molecule
    x, u   the excess density under a Gaussian of the solvent's `width`, and under a wider one

Four more scalars and one vector P have learned weights: see filters.py. The variables are the seven
scalars s, and three q of higher order: |P|², and the cubes of how far the number of molecules in
the ball exceeds two onsets. Each variable z enters as 3z/√(limit² + z²).

A unit adds the product of a gate and a quadratic form, which is of third order in the fields:

    [τ(c + w·(s, q)) - τ(c)] [σ (v·s)² + a·q],    τ(t) = t/√(1 + t²).

Stored coefficients belong to exactly these definitions, which native/learned.cpp repeats.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parallel_moz.support.errors import InputError

BALL_RADIUS, BALL_BLUR, SHELL_WIDTH = 1.5, 0.35, 1.9  # Å
BALL_VOLUME = 4 / 3 * np.pi * BALL_RADIUS**3
ONSETS = (0.65, 0.85)  # molecules in the ball
FIXED_FIELDS, SCALARS, SQUARES, UNITS = 3, 7, 3, 28
#: The degree of each field, and how many components they have in all.
DEGREES, FIELDS = (0,) * SCALARS + (1,), SCALARS + 3
LIMITS = np.array([3.0] * SCALARS + [10.0, 0.3, 0.1])
#: For a field of each degree: the degree of every moment that it averages, with that of the weight.
COUPLINGS = {
    0: ((0, 0), (1, 1), (2, 2), (3, 3)),
    1: ((0, 1), (1, 0), (1, 2), (2, 1), (3, 2)),
}
SHELLS = 4  # radial functions of each coupling
_FILTER_SIZES = [len(COUPLINGS[degree]) * SHELLS for degree in DEGREES[FIXED_FIELDS:]]
_UNIT_ENDS = np.cumsum([1, SCALARS + SQUARES, SCALARS, 1, SQUARES])
#: The number of coefficients. The filters' come first, and then those of one unit after another.
SIZE = sum(_FILTER_SIZES) + UNITS * int(_UNIT_ENDS[-1])


class Network(NamedTuple):
    """Views of the coefficients: each learned field's (couplings, shells), and the units' rows,
    whole and by their parts c, w, v, σ and a."""

    filters: list[np.ndarray]
    units: np.ndarray
    offsets: np.ndarray
    gates: np.ndarray
    axes: np.ndarray
    curvatures: np.ndarray
    slopes: np.ndarray

    @classmethod
    def of(cls, coefficients: Sequence[float] | np.ndarray) -> Network:
        if len(coefficients) != SIZE:
            raise InputError(
                f"a learned bridge has {SIZE} coefficients, not {len(coefficients)}: "
                "make this solvent or result again"
            )
        *filters, rest = np.split(np.asarray(coefficients), np.cumsum(_FILTER_SIZES))
        units = rest.reshape(UNITS, -1)
        parts = np.split(units, _UNIT_ENDS[:-1], axis=1)
        return cls([one.reshape(-1, SHELLS) for one in filters], units, *parts)
