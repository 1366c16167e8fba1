"""Water's rule over orientations, in the form that native/axial.cpp sums fastest.

That rule points the molecule's axis both ways along each of 13 lines, and spins it about the axis
in four steps. The moments of the eight orientations of one line are A ± B and A ± C, with either
sign for those of odd degree. So three rows stand for eight, and almost half of their values are 0.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from parallel_moz import native
from parallel_moz.moments.harmonic_basis import HarmonicBasis, row_keys
from parallel_moz.moments.harmonics import moment_indices

_DEGREES, _AXES, _SPINS = (0, 1, 2, 3), 13, 4
_ZERO = 1e-9


@lru_cache(maxsize=16)
def axial_rule(basis: HarmonicBasis, degree: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Each line's rows A, B and C, and the weight of its orientations; None for any other rule."""
    if basis.degrees != _DEGREES:
        return None
    values, weights = basis.quadrature(degree)
    heights = row_keys(values[:, 1:4])
    if np.unique(heights, return_counts=True)[1].tolist() != [_SPINS] * (2 * _AXES):
        return None
    upwards = np.argsort(heights, kind="stable").reshape(-1, _SPINS)[_AXES:]
    rows = []
    for spins in values[upwards]:
        middle = spins.mean(axis=0)
        first, *others = spins - middle
        second = min(others, key=lambda arm: abs(arm @ first))
        rows.append([middle, *sorted((first, second), key=lambda arm: list(abs(arm) > _ZERO))])
    table, shares = np.where(np.abs(rows) > _ZERO, rows, 0), weights[upwards[:, 0]]

    inverted = (-1.0) ** moment_indices(_DEGREES)[1]
    half = np.vstack([table[:, 0] + sign * table[:, arm] for sign in (1, -1) for arm in (1, 2)])
    rebuilt = np.c_[np.vstack([half, half * inverted]), np.tile(shares, 2 * _SPINS)]
    found, wanted = (np.sort(row_keys(nodes)) for nodes in (rebuilt, np.c_[values, weights]))
    is_same = abs(found - wanted).max() < 10 * _ZERO
    return (table, shares) if is_same and native.call("axial_suits", float, table) else None
