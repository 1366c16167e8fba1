"""Weighted fields of the moments, of which a bridge is a local function."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from parallel_moz import native
from parallel_moz.grid.grid import Grid
from parallel_moz.operators.grid_kernel import GridKernel
from parallel_moz.operators.radial_kernel import RadialKernel


class Weight(NamedTuple):
    """One weighted field, whose spectrum is Σ (-i)^phases forms F over these moments."""

    moments: np.ndarray
    phases: np.ndarray
    forms: np.ndarray


class Weights(Protocol):
    """A linear map from the spectra of the moments to those of `size` weighted fields."""

    size: int

    def apply(self, moments: np.ndarray, spectra: np.ndarray) -> None:
        """Set `spectra`."""

    def add_adjoint(self, spectra: np.ndarray, moments: np.ndarray) -> None:
        """Add to `moments`."""


class ListedWeights:
    """`Weights` that are held for each wavevector, which is fastest if they are few."""

    def __init__(self, grid: Grid, weights: Sequence[Weight]) -> None:
        index, phases, forms = zip(*weights, strict=True)
        targets = [np.full(len(one), place) for place, one in enumerate(index)]
        self._dtype, self.size = grid.dtype, len(weights)
        self._forms = (
            *(grid.waves, sum(map(len, index))),
            *(np.concatenate(parts).astype(np.int32) for parts in (index, phases, targets)),
            np.concatenate(forms, dtype=grid.dtype),
        )

    def apply(self, moments: np.ndarray, spectra: np.ndarray) -> None:
        native.call("contract", self._dtype, 0, *self._forms, moments, spectra)

    def add_adjoint(self, spectra: np.ndarray, moments: np.ndarray) -> None:
        native.call("contract", self._dtype, 1, *self._forms, moments, spectra)


class KernelWeights:
    """`Weights` from a kernel and from the negative of its adjoint, up to a wavenumber."""

    def __init__(self, grid: Grid, there: RadialKernel, back: RadialKernel, band: float) -> None:
        self._there, self._back = GridKernel(there, grid, band), GridKernel(back, grid, band)
        self.size = back.size

    def apply(self, moments: np.ndarray, spectra: np.ndarray) -> None:
        self._there.apply(moments, spectra)

    def add_adjoint(self, spectra: np.ndarray, moments: np.ndarray) -> None:
        self._back.subtract(spectra, moments)


class WeightedTerm(ABC):
    """A `Term` ∫ b dr, where b is a function of weighted fields, of which `count` are held."""

    name = "bridge"

    def __init__(self, grid: Grid, weights: Weights, count: int) -> None:
        self.grid, self._weights, self._spectra = grid, weights, grid.spectrum(weights.size)
        #: The weighted fields at the last `add_gradient`.
        self.weighted, self._work = grid.field(count), grid.field(count)
        #: If the moments are a change from some state, that state's weighted fields.
        self.background: np.ndarray | None = None

    @abstractmethod
    def _differentiate(self, order: int) -> float:
        """At `weighted`, put b (order 0) or its gradient (1) in the work fields and return Σ b;
        or multiply the work fields by its Hessian (2)."""

    def weigh(self, moments: np.ndarray, out: np.ndarray) -> None:
        """The weighted fields of a spectrum of moments."""
        self._weights.apply(moments, self._spectra)
        self.grid.backward(self._spectra, out[: len(self._spectra)])

    def _add_work(self, out: np.ndarray) -> None:
        self.grid.forward(self._work[: len(self._spectra)], self._spectra)
        self._weights.add_adjoint(self._spectra, out)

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
