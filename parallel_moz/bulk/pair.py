"""The interaction of two species, and the closure applied to it."""

from __future__ import annotations

import math

import numpy as np

from parallel_moz.bulk.closures import PairClosure, Pointwise
from parallel_moz.bulk.fluid import Fluid
from parallel_moz.bulk.orientations import pair_rule

_OPAQUE = 2000.0  # kT: no pair is found at a repulsion above this
_NEAR = 4.0  # contact distances: beyond, the dipoles are so weakly coupled that few angles do
_FAR_POINTS, _MOST_POINTS = 3, 20


class Pair:
    """Species i and j at ascending `radii`. Hard spheres are taken to be at least in contact.

    Pair functions are arrays (channels, radii) of the parts I, Δ and D, or of I alone. `dipolar`
    is the coefficient of D/r³ in -βu, and `coupling` scales the Lennard-Jones attraction.
    """

    def __init__(self, fluid: Fluid, i: int, j: int, radii: np.ndarray) -> None:
        contact, depth = fluid.contact[i, j], fluid.pair_depth[i, j]
        self.radii = np.maximum(radii, contact) if fluid.is_hard else radii
        sixth = (contact / self.radii) ** 6
        #: βu and r βu' of the Lennard-Jones potential.
        self.potential = 4 * depth * sixth * (sixth - 1)
        self.virial = -24 * depth * sixth * (2 * sixth - 1)
        self._attraction = np.where(sixth > 0.5, depth, -self.potential)
        self._core, self._cubes = self.potential + self._attraction, self.radii**-3.0
        self._channels = 3 if fluid.is_polar else 1
        self._is_polar = bool(fluid.variance[i] * fluid.variance[j])
        strength = 3 * math.sqrt(fluid.variance[i] * fluid.variance[j]) / contact**3
        points = min(6 + 2 * round(strength), _MOST_POINTS)
        induced = (bool(fluid.induced[i]), bool(fluid.induced[j]))
        start, far = int((self._core > _OPAQUE).sum()), int((radii < _NEAR * contact).sum())
        self._open = slice(start, None)
        self._zones = [(slice(start, far), points), (slice(far, None), _FAR_POINTS)]
        self._induced = induced

    def _isotropic(self, function: Pointwise, indirect: np.ndarray, coupling: float) -> np.ndarray:
        part, out = self._open, np.zeros(len(self.radii))
        out[part] = function(self._core[part], coupling * self._attraction[part], indirect[0, part])
        return out

    def project(
        self, function: Pointwise, indirect: np.ndarray, dipolar: float, coupling: float = 1.0
    ) -> np.ndarray:
        """The parts of function(core, bond, γ), by quadrature over both dipoles."""
        out = np.zeros((self._channels, len(self.radii)))
        if not (self._is_polar and dipolar):
            out[0] = self._isotropic(function, indirect, coupling)
            return out
        for part, points in self._zones:
            invariants, projector = pair_rule(points, self._induced)
            bond = np.outer(invariants[2], dipolar * self._cubes[part])
            bond += coupling * self._attraction[part]
            values = function(self._core[part], bond, invariants.T @ indirect[:, part])
            out[:, part] = projector @ values
        return out

    def distribution(
        self, closure: PairClosure, indirect: np.ndarray, dipolar: float, coupling: float = 1.0
    ) -> np.ndarray:
        """The parts of g."""
        if closure.slope is None or not self._is_polar:
            return self.project(closure.distribution, indirect, dipolar, coupling)
        out = indirect.copy()
        out[2] += dipolar * self._cubes
        out *= self._isotropic(closure.slope, indirect, coupling)
        out[0] = self._isotropic(closure.distribution, indirect, coupling)
        return out
