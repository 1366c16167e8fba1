"""A solute's own force field, which only a flexible calculation needs. In Å, kcal/mol, radians."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

#: The largest solute that can be sampled. native/mechanics.h has the same three numbers.
MOST_ATOMS = 512
HARMONICS, PATCHES = 6, 24


class Terms(NamedTuple):
    """Terms of one kind: each has a row of `atoms`, counted from 0, and a row of `constants`."""

    atoms: np.ndarray
    constants: np.ndarray


@dataclass(frozen=True, eq=False)
class Mechanics:
    """The energy of the solute alone. Each kind of term, with its constants in order:

    - `bonds` (k, r₀): k (r - r₀)². Urey-Bradley terms are among them.
    - `angles` (k, θ₀): k (θ - θ₀)², and `cosine_angles` (k, c₀): k (cos θ - c₀)².
    - `torsions` (a₁, b₁, ... a₆, b₆): Σ aₙ cos nφ + bₙ sin nφ.
    - `impropers` (k, φ₀): k (φ - φ₀)².
    - `maps`: a function of two torsions (CMAP), as its values on 24 × 24 angles from 0.
    - `sites`: a virtual site and its three parents p. The constants are w (3), c, u (3), v (3) and
      l (3), for the position Σ w p + c (p₂ - p₁) × (p₃ - p₁) + l. The axes of l are along Σ u p,
      across it towards Σ v p, and normal to both.

    Each pair of atoms adds repulsion/r¹² - dispersion/r⁶ + screening q q'/r, from three symmetric
    tables (atoms, atoms) that hold the exclusions and the scaling of 1-4 pairs.
    """

    bonds: Terms
    angles: Terms
    cosine_angles: Terms
    torsions: Terms
    impropers: Terms
    maps: Terms
    sites: Terms
    repulsion: np.ndarray
    dispersion: np.ndarray
    screening: np.ndarray


@dataclass(frozen=True, eq=False)
class LazyMechanics:
    """A solute's chemical `bonds` (count, 2), and how to `read` the rest. It can be pickled."""

    bonds: np.ndarray
    read: Callable[[], Mechanics]
