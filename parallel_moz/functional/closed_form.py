"""The HNC ideal term of rigid and of Gaussian dipoles, with no quadrature.

With t = φ + γ, the average over orientations is ⟨exp(t · f)⟩ = exp(t₀ + s), where s is the
cumulant of the dipole part of t: log(sinh x/x) with x = √3 |t| if rigid, and |t|²/2 if Gaussian.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from parallel_moz.fields.field import CORE
from parallel_moz.functional.closures import Closure, PartialSeries
from parallel_moz.moments.dipoles import Cumulant, cumulant_of
from parallel_moz.solvent.model import Species

# The exponential continues linearly far beyond any solution, so that a runaway stays finite.
_EXPONENTIAL = PartialSeries(40.0)
_CHUNK = 8192


def closed_form_ideal(species: Species, closure: Closure) -> DipoleIdeal | None:
    """The exact ideal term, if this species and closure have one."""
    cumulant = cumulant_of(species.basis) if closure == PartialSeries() else None
    return DipoleIdeal(species.density, cumulant) if cumulant else None


class DipoleIdeal:
    """See `Ideal`. The cumulant makes it the Langevin term or the Gaussian one."""

    def __init__(self, density: float, cumulant: Cumulant) -> None:
        self._density, self._cumulant = density, cumulant

    def _runs(self, field: np.ndarray, reaction: np.ndarray) -> Iterator[tuple]:
        """For runs of points: the dipole part of t, the cumulant's a and b, and n (Z, g, g')."""
        field, reaction = field.reshape(4, -1), reaction.reshape(4, -1)
        for start in range(0, field.shape[1], _CHUNK):
            part = slice(start, start + _CHUNK)
            density = self._density * (field[0, part] > CORE)
            t = np.where(density > 0, field[:, part].astype(float) + reaction[:, part], 0)
            s, a, b = self._cumulant((t[1:] ** 2).sum(axis=0))
            yield part, t[1:], a, b, density * np.array(_EXPONENTIAL(t[0] + s))

    def evaluate(
        self, field: np.ndarray, work: np.ndarray, energy_map: np.ndarray | None = None
    ) -> float:
        flat, total = work.reshape(4, -1), 0.0
        for part, t, a, _, (z, number, _) in self._runs(field, work):
            polarization = number * a * t
            energy = flat[0, part] * number + (flat[1:, part] * polarization).sum(axis=0)
            energy += self._density - z
            flat[0, part], flat[1:, part] = number - self._density, polarization
            total += float(energy.sum())
            if energy_map is not None:
                energy_map.reshape(-1)[part] += energy
        return total

    def hessian(self, field: np.ndarray, reaction: np.ndarray, work: np.ndarray) -> None:
        flat = work.reshape(4, -1)
        for part, t, a, b, (_, number, slope) in self._runs(field, reaction):
            along = (t * flat[1:, part]).sum(axis=0)
            flat[0, part] = gain = slope * (flat[0, part] + a * along)
            flat[1:, part] = (gain * a + number * b * along) * t + number * a * flat[1:, part]
