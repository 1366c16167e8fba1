"""The ideal term of a molecule with Lennard-Jones sites off its centre.

Each orientation's t = (φ + γ) · f also gets the penalty of its pose, which no moment carries.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from parallel_moz.fields.field import CORE
from parallel_moz.fields.off_centre import OffCentre
from parallel_moz.functional.closures import Closure, PartialSeries

# The exponential continues linearly far beyond any solution, and ends before it underflows.
_LARGEST_EXPONENT, _LEAST_EXPONENT = 40.0, -60.0
_VALUES = 1 << 15  # orientations times points that stay in the cache


class PosedIdeal:
    """See `Ideal`. `wall` is the solute's field on each pose, which is kept as `sites`."""

    def __init__(self, density: float, closure: Closure, wall: OffCentre) -> None:
        self._density, self._closure, self.sites = density, closure, wall
        poses, dtype = wall.poses, wall.grid.dtype
        self._nodes, self._weights = poses.nodes.astype(dtype), poses.weights.astype(dtype)
        self._averages = np.ascontiguousarray(self._nodes.T * self._weights)

    def _close(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The closure, in few passes over `t` if it is the default one."""
        closure = self._closure
        if not isinstance(closure, PartialSeries) or closure.terms > 1:
            return closure(np.maximum(t, _LEAST_EXPONENT))
        cap = min(closure.threshold, _LARGEST_EXPONENT)
        slope = np.exp(t.clip(_LEAST_EXPONENT, cap))
        t -= cap
        g = slope * np.maximum(t, 0, out=t)
        t *= g
        t *= 0.5
        g += slope
        t += g
        return t, g, slope

    def _blocks(
        self, field: np.ndarray, reaction: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray, tuple[np.ndarray, ...]]]:
        """Runs of points, with the bulk density where they are open, and Z, g and g' by node."""
        field, reaction, penalties = (
            array.reshape(len(array), -1) for array in (field, reaction, self.sites.penalties)
        )
        step = max(_VALUES // len(self._nodes), 128)
        for start in range(0, field.shape[1], step):
            part = slice(start, start + step)
            is_open = field[0, part] > CORE
            t = self._nodes @ ((field[:, part] + reaction[:, part]) * is_open)
            t += penalties[:, part][self.sites.poses.pose]
            yield part, is_open * field.dtype.type(self._density), self._close(t)

    def evaluate(
        self, field: np.ndarray, work: np.ndarray, energy_map: np.ndarray | None = None
    ) -> float:
        flat, total = work.reshape(len(work), -1), 0.0
        for part, density, (z, g, _) in self._blocks(field, work):
            # Differences from the bulk are summed, so that rounding leaves no bias there.
            moments, shut = density * (self._averages @ (g - 1)), self._density * (density == 0)
            energy = (flat[:, part] * moments).sum(axis=0) + shut
            energy += density * (flat[0, part] - self._weights @ (z - 1))
            moments[0] -= shut
            flat[:, part], total = moments, total + float(energy.sum())
            if energy_map is not None:
                energy_map.reshape(-1)[part] += energy
        return total

    def populations(self, field: np.ndarray, reaction: np.ndarray) -> np.ndarray:
        """The density of each pose (poses, *local_shape) at γ = `reaction`, in Å⁻³."""
        count = len(self.sites.penalties)
        members = self._weights * (self.sites.poses.pose == np.arange(count)[:, None])
        out = self.sites.grid.field(count)
        for part, density, (_, g, _) in self._blocks(field, reaction):
            out.reshape(count, -1)[:, part] = density * (members @ g)
        return out

    def hessian(self, field: np.ndarray, reaction: np.ndarray, work: np.ndarray) -> None:
        flat = work.reshape(len(work), -1)
        for part, density, (_, _, slope) in self._blocks(field, reaction):
            flat[:, part] = density * (self._averages @ (slope * (self._nodes @ flat[:, part])))
