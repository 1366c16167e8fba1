"""Closures: the pair distribution g from the potential and γ = h - c.

The potential is split as βu = core - bond. `core` is the repulsion of Weeks, Chandler and
Andersen, and `bond` holds the attraction and the dipole term.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parallel_moz.bulk.models import CLOSURES
from parallel_moz.support.errors import InputError

#: Takes core, bond and γ, for arrays of distances and orientations.
Pointwise = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class PairClosure(NamedTuple):
    """`distribution` is g. With a `slope`, g is linear in the anisotropic part of bond + γ.

    Both are then taken at the isotropic part. `surplus` exists if the closure has a functional,
    with g = Z'(t) for t = bond - core + γ: it is Z - g, which the chemical potential needs.
    """

    name: str
    distribution: Pointwise
    slope: Pointwise | None = None
    surplus: Pointwise | None = None


def _hypernetted(core: np.ndarray, bond: np.ndarray, indirect: np.ndarray) -> np.ndarray:
    return np.exp(bond - core + indirect)


def _kovalenko_hirata(core: np.ndarray, bond: np.ndarray, indirect: np.ndarray) -> np.ndarray:
    t = bond - core + indirect
    return np.exp(np.minimum(t, 0)) + np.maximum(t, 0)


_KNOWN = (
    PairClosure("py", lambda core, bond, indirect: np.exp(bond - core) * (1 + indirect)),
    PairClosure(
        "msa",
        lambda core, bond, indirect: np.exp(-core) * (1 + bond + indirect),
        slope=lambda core, bond, indirect: np.exp(-core),
    ),
    PairClosure("lhnc", _hypernetted, slope=_hypernetted),
    PairClosure("hnc", _hypernetted, surplus=lambda core, bond, indirect: np.zeros_like(bond)),
    PairClosure(
        "kh",
        _kovalenko_hirata,
        surplus=lambda core, bond, indirect: np.maximum(bond - core + indirect, 0) ** 2 / 2,
    ),
)


def pair_closure(closure: str | PairClosure) -> PairClosure:
    """The closure of this name, or a user's own."""
    if isinstance(closure, PairClosure):
        return closure
    for known in _KNOWN:
        if known.name == str(closure).strip().lower():
            return known
    raise InputError(f"unknown closure {closure!r}: use {', '.join(CLOSURES)}")
