"""What a non-ideal term of the functional provides."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from parallel_moz.grid.grid import Grid
from parallel_moz.solvent.model import Solvent


class Term(Protocol):
    """A functional of ΔF = F - F₀, in kT. It is bound to its grid, and every call is collective.

    `excess`, `change` and `out` are spectra (M, waves).
    """

    name: str

    def add_gradient(self, excess: np.ndarray, out: np.ndarray) -> float:
        """Add the derivative by F to `out`, and return the term's value."""

    def add_hessian(self, change: np.ndarray, out: np.ndarray) -> None:
        """Add the second derivative times `change`, at the point of the last `add_gradient`."""

    def add_density(self, excess: np.ndarray, out: np.ndarray) -> None:
        """Add to a field (*local_shape) a density whose integral is the term's value."""


#: An entry of `solvate(terms=...)`, such as a class of `Term` that takes a grid and a solvent.
TermMaker = Callable[[Grid, Solvent], Term]
