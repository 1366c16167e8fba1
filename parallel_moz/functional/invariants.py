"""The variables of the learned bridge, and the monomials that its coefficients multiply.

Nine fields are weighted averages of the solvent's moments, over its bulk density:

    0      η   the excess density in a ball that can hold one molecule
    1, 2   x, u   the excess density under a Gaussian of the solvent's `width`, and a wider one
    3-5    q₁, q₂, q₃   the bound charge of the dipoles, the quadrupoles and the octupoles
    6-8    P   the polarisation

Nine invariants under rotation follow: the six scalars, |P|², and the cubes of how far the number
of molecules in the ball exceeds two onsets. Each invariant z enters as z/√(1 + z²/limit²).

Stored coefficients belong to exactly these definitions, so another form needs another constant in
`BridgeConstants`.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

BALL_RADIUS, BALL_BLUR = 1.5, 0.35  # Å
SHELL_WIDTH, CHARGE_WIDTHS, POLARISATION_WIDTH = 1.9, (0.75, 0.75, 0.8), 0.9  # Å
ONSETS = (0.65, 0.85)  # molecules in the ball
LIMITS = np.array([3.0, 3.0, 3.0, 2.5, 2.5, 2.5, 10.0, 0.3, 0.1])
DENSITIES, CHARGES, SQUARE, CUBES = (0, 1, 2), (3, 4, 5), 6, (7, 8)

#: A product of invariants, as their indices in rising order.
Monomial = tuple[int, ...]


def _products(variables: tuple[int, ...], *degrees: int) -> list[Monomial]:
    return [one for degree in degrees for one in combinations_with_replacement(variables, degree)]


@cache
def monomials() -> tuple[Monomial, ...]:
    """Each is of third order or higher in the fields, which leaves the linear response alone."""
    square, charges, pairs = [(SQUARE,)], _products(CHARGES, 1), _products(CHARGES, 2)
    families: list[tuple[Sequence[Monomial], Sequence[Monomial]]] = [
        ([()], _products(DENSITIES, 3, 4, 5)),
        (charges, _products(DENSITIES, 2, 3)),
        (pairs, _products(DENSITIES, 1, 2)),
        (square, _products(DENSITIES, 1, 2, 3)),
        (_products(CHARGES, 3) + [(*one, SQUARE) for one in charges], [(), (1,), (2,)]),
        ([(SQUARE, SQUARE)], _products(DENSITIES, 0, 1)),
        ([(one, one, SQUARE) for one in CHARGES] + [(one,) * 4 for one in CHARGES], [()]),
        (_products(CUBES, 1), [(), (1,), (2,), (SQUARE,)]),
    ]
    return tuple(
        tuple(sorted(a + b)) for firsts, seconds in families for a in firsts for b in seconds
    )


def is_polar(monomial: Monomial) -> bool:
    """Whether it depends on the molecules' orientations."""
    return any(variable in (*CHARGES, SQUARE) for variable in monomial)
