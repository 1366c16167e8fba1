"""Weighted fields of the moments, of which a bridge is a local function."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parallel_moz import native
from parallel_moz.grid.grid import Grid


class Weight(NamedTuple):
    """One weighted field, whose spectrum is Σ (-i)^phases forms F over these moments."""

    moments: np.ndarray
    phases: np.ndarray
    forms: np.ndarray


class WeightedTerm(ABC):
    """A `Term` ∫ b dr, where b is a function of weighted fields, of which `count` are held."""

    name = "bridge"

    def __init__(self, grid: Grid, weights: Sequence[Weight], count: int) -> None:
        self.grid = grid
        index, phases, forms = zip(*weights, strict=True)
        targets = [np.full(len(one), place) for place, one in enumerate(index)]
        self._forms = (
            sum(map(len, index)),
            *(np.concatenate(parts).astype(np.int32) for parts in (index, phases, targets)),
            np.concatenate(forms, dtype=grid.dtype),
        )
        self._unused = [place for place, one in enumerate(index) if not len(one)]
        self._spectra = grid.spectrum(len(weights))
        #: The weighted fields at the last `add_gradient`.
        self.weighted, self._work = grid.field(count), grid.field(count)
        #: If the moments are a change from some state, that state's weighted fields.
        self.background: np.ndarray | None = None

    @abstractmethod
    def _differentiate(self, order: int) -> float:
        """At `weighted`, put b (order 0) or its gradient (1) in the work fields and return Σ b;
        or multiply the work fields by its Hessian (2)."""

    def _contract(self, moments: np.ndarray, adjoint: bool) -> None:
        if self._unused and not adjoint:
            self._spectra[self._unused] = 0
        arguments = (int(adjoint), self.grid.waves, *self._forms, moments, self._spectra)
        native.call("contract", self.grid.dtype, *arguments)

    def weigh(self, moments: np.ndarray, out: np.ndarray) -> None:
        """The weighted fields of a spectrum of moments."""
        self._contract(moments, adjoint=False)
        self.grid.backward(self._spectra, out[: len(self._spectra)])

    def _add_work(self, out: np.ndarray) -> None:
        self.grid.forward(self._work[: len(self._spectra)], self._spectra)
        self._contract(out, adjoint=True)

    def add_gradient(self, excess: np.ndarray, out: np.ndarray) -> float:
        self.weigh(excess, self.weighted)
        if self.background is not None:
            self.weighted[: len(self._spectra)] += self.background[: len(self._spectra)]
        energy = self._differentiate(1)
        self._add_work(out)
        return self.grid.cell_volume * float(self.grid.team.sum(energy))

    def add_hessian(self, change: np.ndarray, out: np.ndarray) -> None:
        self.weigh(change, self._work)
        self._differentiate(2)
        self._add_work(out)

    def add_density(self, excess: np.ndarray, out: np.ndarray) -> None:
        self.weigh(excess, self.weighted)
        self._differentiate(0)
        out += self._work[0]
