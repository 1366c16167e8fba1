"""Sums over atoms in reciprocal space, in time atoms + grid, by B-splines on the mesh."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from parallel_moz.grid.grid import Grid
from parallel_moz.grid.memo import kept_with_grid

_ORDER = 6
_CHUNK = 2048


def _splines(fraction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cardinal B-spline, and its slope, at fraction + 0, 1, ... (a new last axis)."""
    x = fraction[..., None] + np.arange(_ORDER)
    value = slope = (x < 1).astype(float)
    for order in range(2, _ORDER + 1):
        before = np.roll(value, 1, axis=-1)
        value, slope = (x * value + (order - x) * before) / (order - 1), value - before
    return value, slope


@kept_with_grid
def _sharpening(grid: Grid) -> np.ndarray:
    """The inverse of the spline's transform."""
    phases = grid.wavevectors * (grid.spacing[:, None] / (2 * np.pi)).astype(grid.dtype)
    return np.sinc(phases).prod(axis=0) ** -_ORDER


class Mesh:
    """Atoms at `positions` (atoms, 3) in the grid's frame."""

    def __init__(self, grid: Grid, positions: np.ndarray) -> None:
        self.grid = grid
        scaled = positions / grid.spacing + _ORDER / 2
        last = np.floor(scaled).astype(int)
        value, slope = _splines(scaled - last)
        start = np.array([part.start for part in grid.slices])[:, None]
        nodes = (last[..., None] - np.arange(_ORDER)) % np.array(grid.shape)[:, None] - start
        mine = (nodes >= 0) & (nodes < np.array(grid.local_shape)[:, None])
        self._atoms = np.flatnonzero(mine.any(axis=2).all(axis=1))
        self._nodes, self._value = nodes * mine, value * mine
        self._slope = slope * mine / grid.spacing[:, None]
        self._sharpen = _sharpening(grid)

    def _chunks(self) -> Iterator[tuple[np.ndarray, tuple[np.ndarray, ...]]]:
        for first in range(0, len(self._atoms), _CHUNK):
            atoms = self._atoms[first : first + _CHUNK]
            x, y, z = self._nodes[atoms].swapaxes(0, 1)
            yield atoms, (x[:, :, None, None], y[:, None, :, None], z[:, None, None, :])

    def density(self, strengths: np.ndarray) -> np.ndarray:
        """The spectrum of Σ strength δ(r - position). Collective."""
        field = self.grid.field()
        for atoms, nodes in self._chunks():
            x, y, z = self._value[atoms].swapaxes(0, 1)
            x = x * strengths[atoms, None] / self.grid.cell_volume
            shares = x[:, :, None, None] * y[:, None, :, None] * z[:, None, None, :]
            flat = np.ravel_multi_index(nodes, field.shape).ravel()
            np.add.at(field.reshape(-1), flat, shares.astype(field.dtype).ravel())
        return self.grid.forward(field) * self._sharpen

    def gradient(self, spectrum: np.ndarray) -> np.ndarray:
        """This rank's share (atoms, 3) of a smooth function's gradient at the atoms. Collective."""
        field = self.grid.backward((spectrum * self._sharpen).astype(self.grid.complex_dtype))
        out = np.zeros((len(self._nodes), 3))
        for atoms, nodes in self._chunks():
            x, y, z = np.stack([self._value[atoms], self._slope[atoms]], axis=-1).swapaxes(0, 1)
            planes = y.swapaxes(1, 2)[:, None] @ field[nodes] @ z[:, None]
            # Each of the three indices says whether the value or the slope is taken along its axis.
            sums = np.einsum("nia,nibc->nabc", x, planes)
            out[atoms] = sums[:, [1, 0, 0], [0, 1, 0], [0, 0, 1]]
        return out


def neighbourhoods(
    grid: Grid, positions: np.ndarray, reach: float, occupied: np.ndarray
) -> Iterator[tuple[int, tuple[np.ndarray, ...], np.ndarray]]:
    """For each atom, this rank's occupied points within reach: their indices and arms (3, n)."""
    for atom, position in enumerate(positions):
        nodes, arms = [], []
        for x, step, size, part in zip(
            position, grid.spacing, grid.shape, grid.slices, strict=True
        ):
            index = np.arange(int(np.ceil((x - reach) / step)), int((x + reach) // step) + 1)
            index = index[(index % size >= part.start) & (index % size < part.stop)]
            nodes.append(index % size - part.start)
            arms.append(index * step - x)
        near = sum(arm**2 for arm in np.ix_(*arms)) < reach**2
        chosen = np.nonzero(near & occupied[np.ix_(*nodes)])
        if len(chosen[0]):
            indices = tuple(node[c] for node, c in zip(nodes, chosen, strict=True))
            yield atom, indices, np.array([arm[c] for arm, c in zip(arms, chosen, strict=True)])
