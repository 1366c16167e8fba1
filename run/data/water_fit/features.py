"""The learned bridge's derivatives by its coefficients. It repeats the network in NumPy."""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise, product

import numpy as np

from parallel_moz import Solvent
from parallel_moz.functional import invariants
from parallel_moz.functional.filters import field_values, kernel_of
from parallel_moz.functional.invariants import FIXED_FIELDS, SCALARS, Network
from parallel_moz.functional.learned import GUARD, LearnedBridge
from parallel_moz.moments.harmonics import channel_slices
from parallel_moz.operators.grid_kernel import GridKernel
from parallel_moz.operators.radial_kernel import RadialKernel

_PARTS = channel_slices(invariants.DEGREES)
_KINDS = sorted(set(invariants.DEGREES))
_SIZES = {one: len(invariants.COUPLINGS[one]) * invariants.SHELLS for one in _KINDS}
_NEARLY_BULK = 0.06
_BLOCK = 11  # points along an edge: well beyond the reach of the response


class Units:
    """The network at weighted fields (fields, points) of a liquid of this density."""

    def __init__(self, network: Network, fields: np.ndarray, density: float) -> None:
        self._network, self._fields = network, fields
        self._count = count = density * invariants.BALL_VOLUME
        self._beyond = [np.maximum(count * (1 + fields[0]) - one, 0) for one in invariants.ONSETS]
        square = (fields[SCALARS:] ** 2).sum(axis=0)
        raw = np.vstack([fields[:SCALARS], square, *(y * y * y for y in self._beyond)])
        limits = (invariants.LIMITS[:, None] ** 2).astype(raw.dtype)
        shrink = 1 / np.sqrt(limits + raw * raw)
        self._z, self._slope = 3 * raw * shrink, 3 * limits * shrink * shrink * shrink
        opening = network.gates @ self._z + network.offsets
        root, shut = 1 / np.sqrt(1 + opening * opening), 1 / np.hypot(1, network.offsets)
        self._gate = opening * root - network.offsets * shut
        self._along = network.axes @ self._z[:SCALARS]
        curved = network.curvatures * self._along
        self._form = curved * self._along + network.slopes @ self._z[SCALARS:]
        self._by_gate, self._by_axis = self._form * root * root * root, 2 * self._gate * curved
        self._shut_slope = shut**3

    def gradient(self) -> np.ndarray:
        """By the fields, at each point."""
        network, fields, out = self._network, self._fields, np.zeros_like(self._fields)
        pull = network.gates.T @ self._by_gate
        pull[:SCALARS] += network.axes.T @ self._by_axis
        pull[SCALARS:] += network.slopes.T @ self._gate
        pull *= self._slope
        out[:SCALARS] = pull[:SCALARS]
        out[SCALARS:] = 2 * pull[SCALARS] * fields[SCALARS:]
        for beyond, share in zip(self._beyond, pull[-len(self._beyond) :], strict=True):
            out[0] += 3 * self._count * beyond * beyond * share
        return out

    def summed_rows(self) -> np.ndarray:
        """The gradient of the summed values by the units' coefficients."""
        z, one = self._z, np.ones_like(self._z[:1])
        factors = [  # of the derivative by each part of a unit's coefficients
            (self._by_gate - self._shut_slope * self._form, one),
            (self._by_gate, z),
            (self._by_axis, z[:SCALARS]),
            (self._gate * self._along * self._along, one),
            (self._gate, z[SCALARS:]),
        ]
        return np.hstack([a @ b.T for a, b in factors]).ravel()


@lru_cache(maxsize=4)
def _basis(water: Solvent) -> RadialKernel:
    """The kernel of the fields that each single coefficient of a filter would give."""
    degrees = [degree for degree in _KINDS for _ in range(_SIZES[degree])]
    values = [
        field_values(degree, unit.reshape(-1, invariants.SHELLS))
        for degree in _KINDS
        for unit in np.eye(_SIZES[degree])
    ]
    return kernel_of(water, degrees, np.hstack(values))


def _filter_rows(gradient: np.ndarray, basis: np.ndarray) -> np.ndarray:
    ends = np.cumsum([(2 * degree + 1) * _SIZES[degree] for degree in _KINDS])
    by_degree = dict(zip(_KINDS, np.split(basis, ends[:-1]), strict=True))
    parts = zip(invariants.DEGREES[FIXED_FIELDS:], _PARTS[FIXED_FIELDS:], strict=True)
    return np.concatenate(
        [by_degree[l].reshape(_SIZES[l], -1) @ gradient[part].ravel() for l, part in parts]
    )


class Slopes:
    """The bridge's gradient by its coefficients, at the moments of its last evaluation.

    It comes as a row for each of many blocks of the grid, which are too large to act on each other.
    `water` is the liquid with any coefficients.
    """

    def __init__(
        self, bridge: LearnedBridge, water: Solvent, coefficients: np.ndarray, excess: np.ndarray
    ) -> None:
        self.grid = grid = bridge.grid
        self._bridge, self._density = bridge, water.density
        self._network = Network.of(coefficients.astype(grid.dtype))
        self._kernel = GridKernel(_basis(water), grid)
        edges = (np.linspace(0, n, max(round(n / _BLOCK), 1) + 1).astype(int) for n in grid.shape)
        blocks = product(*([slice(*ends) for ends in pairwise(one)] for one in edges))
        sizes = abs(bridge.weighted[:SCALARS]).max(axis=0)
        #: The slices of each block that is not all bulk liquid.
        self.blocks = [block for block in blocks if sizes[block].max() > _NEARLY_BULK]
        self._here = self._fields(excess)
        #: The rows of the bridge's value.
        self.values = np.array([self._row(fields) for fields in self._here])

    def _fields(self, spectrum: np.ndarray) -> list[np.ndarray]:
        """The weighted fields and then the basis, in each block."""
        count = invariants.FIELDS
        fields = self.grid.field(count + len(self._kernel.kernel.uniform))
        self._bridge.weigh(spectrum, fields[:count])
        self.grid.backward(self._kernel.apply(spectrum), fields[count:])
        return [fields[(..., *block)].reshape(len(fields), -1) for block in self.blocks]

    def _row(self, fields: np.ndarray) -> np.ndarray:
        units = Units(self._network, fields[: invariants.FIELDS], self._density)
        gradient, vector = units.gradient(), fields[SCALARS : invariants.FIELDS]
        gradient[SCALARS:] += 2 * GUARD * np.maximum(fields[2], 0) ** 3 * vector
        row = np.r_[_filter_rows(gradient, fields[invariants.FIELDS :]), units.summed_rows()]
        return self._density * self.grid.cell_volume * row.astype(float)

    def _moved(self, spectrum: np.ndarray, size: float, signs: tuple[int, ...]) -> tuple:
        """For each block: the step that moves a field by `size`, and the sum of its rows there."""
        steps, rows = [], []
        for here, change in zip(self._here, self._fields(spectrum), strict=True):
            steps.append([step := size / (float(abs(change[: invariants.FIELDS]).max()) + 1e-12)])
            rows.append(sum(self._row(here + sign * step * change) for sign in signs))
        return np.array(steps), np.array(rows) - len(signs) * self.values

    def along(self, spectrum: np.ndarray) -> np.ndarray:
        """The rows of its slope along a change of the moments."""
        steps, rows = self._moved(spectrum, 0.005, (1,))
        return rows / steps

    def curvature(self, spectrum: np.ndarray) -> np.ndarray:
        """Those of its curvature along one."""
        steps, rows = self._moved(spectrum, 0.1, (1, -1))
        return rows / steps**2
