"""The ideal term, through its dual variable.

With t = (φ + γ) · f for each orientation, and ⟨⟩ the average over orientations and conformers,

    log Z₁ = n ⟨Z(t) - 1⟩,    F = n ⟨g(t) f⟩,    energy density = γ · F - log Z₁.

F is always a possible density, and no logarithm is taken.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache
from typing import Protocol

import numpy as np

from parallel_moz import native
from parallel_moz.fields.field import CORE
from parallel_moz.functional.axial_rule import axial_rule
from parallel_moz.functional.closed_form import closed_form_ideal
from parallel_moz.functional.closures import Closure, PartialSeries
from parallel_moz.moments.harmonic_basis import HarmonicBasis, row_keys
from parallel_moz.moments.harmonics import moment_indices
from parallel_moz.solvent.model import Species

# HNC continues linearly from here, far beyond any solution, so that a runaway stays finite.
_LARGEST_EXPONENT = 40.0
_CHUNK = 2048


class Ideal(Protocol):
    """One species' ideal term. Arrays are this rank's fields (moments, *local_shape)."""

    def evaluate(
        self, field: np.ndarray, work: np.ndarray, energy_map: np.ndarray | None = None
    ) -> float:
        """Replace γ in `work` by F - F₀; return the sum over points of the energy density."""

    def hessian(self, field: np.ndarray, reaction: np.ndarray, work: np.ndarray) -> None:
        """Replace v in `work` by (∂F/∂γ) v, at γ = `reaction`."""


def make_ideal(species: Species, closure: Closure, degree: int | None, threads: int = 1) -> Ideal:
    """The ideal term on a quadrature of this degree; by default the least that is exact for R."""
    if degree is None and (exact := closed_form_ideal(species, closure)):
        return exact
    degree = degree or species.basis.default_quadrature
    if isinstance(closure, PartialSeries):
        return CompiledIdeal(species, closure, degree, threads)
    return ArrayIdeal(species, closure, degree)


@lru_cache(maxsize=16)
def _folded_rule(basis: HarmonicBasis, degree: int) -> tuple[np.ndarray, ...]:
    """The quadrature as orbits of four, as `Rule` in native/ideal.cpp describes it.

    Returns the moments' order, the edges of their classes, and each orbit's first node and weights.
    An image that the quadrature lacks, or that came before, has the weight 0.
    """
    values, weights = basis.quadrature(degree)
    _, l, m = moment_indices(basis.degrees)
    inverted, turned = (-1.0) ** l, (-1.0) ** m
    images = [row_keys(values * signs) for signs in (1, turned, inverted, inverted * turned)]
    unused, firsts, shares = dict(zip(images[0], weights, strict=True)), [], []
    for index, keys in enumerate(zip(*images, strict=True)):
        if keys[0] in unused:
            firsts.append(index)
            shares.append([unused.pop(key, 0.0) for key in keys])
    classes = 2 * (l % 2) + m % 2
    order = np.argsort(classes, kind="stable").astype(np.int32)
    edges = np.searchsorted(classes[order], range(5)).astype(np.int32)
    return order, edges, values[firsts][:, order], np.array(shares)


class CompiledIdeal:
    """The built-in closures, in the compiled kernel."""

    def __init__(self, species: Species, closure: PartialSeries, degree: int, threads: int) -> None:
        order, edges, nodes, weights = _folded_rule(species.basis, degree)
        name, layout, tables = "ideal", [len(order), len(nodes), order, edges], (nodes, weights)
        if axial := axial_rule(species.basis, degree):
            name, layout, tables = "axial", [], axial
        threshold = float(min(closure.threshold, _LARGEST_EXPONENT))
        square = float((nodes[:, 1:] ** 2).sum(axis=1).max())
        constants = (square, threshold, closure.terms, float(species.density), CORE)

        def prepare(dtype: np.dtype) -> Callable[..., float]:
            rule = (np.ascontiguousarray(table, dtype) for table in tables)
            return native.prepare(name, dtype, *layout, *rule, *constants)

        self._threads, self._kernel_for = threads, cache(prepare)

    def _sweep(self, *arrays: np.ndarray | None, field: np.ndarray) -> float:
        kernel, points = self._kernel_for(field.dtype), field.size // len(field)
        if self._threads == 1:
            return kernel(points, points, field, *arrays)
        step = -(-points // self._threads)

        def run(start: int) -> float:
            views = [a if a is None else native.from_element(a, start) for a in (field, *arrays)]
            return kernel(min(step, points - start), points, *views)

        with ThreadPoolExecutor(self._threads) as pool:
            return sum(pool.map(run, range(0, points, step)))

    def evaluate(
        self, field: np.ndarray, work: np.ndarray, energy_map: np.ndarray | None = None
    ) -> float:
        return self._sweep(work, work, energy_map, field=field)

    def hessian(self, field: np.ndarray, reaction: np.ndarray, work: np.ndarray) -> None:
        self._sweep(reaction, work, None, field=field)


class ArrayIdeal:
    """Any closure, by blocked matrix products."""

    def __init__(self, species: Species, closure: Closure, degree: int) -> None:
        self._closure, self._density = closure, species.density
        self._nodes, self._weights = species.basis.quadrature(degree)

    def _blocks(
        self, field: np.ndarray, reaction: np.ndarray
    ) -> Iterator[tuple[slice, list[np.ndarray]]]:
        """Runs of points, with the weighted n Z, n g and n g' of each node and point."""
        field, reaction = (array.reshape(len(field), -1) for array in (field, reaction))
        for start in range(0, field.shape[1], _CHUNK):
            part = slice(start, start + _CHUNK)
            is_open = field[0, part] > CORE
            t = self._nodes @ ((field[:, part] + reaction[:, part]) * is_open)
            weights = self._density * np.outer(self._weights, is_open)
            yield part, [weights * value for value in self._closure(t)]

    def evaluate(
        self, field: np.ndarray, work: np.ndarray, energy_map: np.ndarray | None = None
    ) -> float:
        flat, total = work.reshape(len(work), -1), 0.0
        for part, (z, g, _) in self._blocks(field, work):
            moments = self._nodes.T @ g
            energy = (flat[:, part] * moments).sum(axis=0) - z.sum(axis=0) + self._density
            moments[0] -= self._density
            flat[:, part], total = moments, total + float(energy.sum())
            if energy_map is not None:
                energy_map.reshape(-1)[part] += energy
        return total

    def hessian(self, field: np.ndarray, reaction: np.ndarray, work: np.ndarray) -> None:
        flat = work.reshape(len(work), -1)
        for part, (_, _, slope) in self._blocks(field, reaction):
            flat[:, part] = self._nodes.T @ (slope * (self._nodes @ flat[:, part]))
