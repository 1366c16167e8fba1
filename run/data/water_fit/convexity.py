"""A limit on the polynomial's negative curvature, at the visited fields and well around them.

The soft modes of stability.py guard only the solutes of the fit. This guard is local, and so holds
for others too. In a uniform liquid as dense as the place in question, it takes a longitudinal wave
of the density and the three multipoles. The bridge may cancel the kernel's repulsion, but may
lower that wave's stiffness by little more.
"""

from __future__ import annotations

import numpy as np

from parallel_moz import Solvent
from parallel_moz.functional import invariants
from parallel_moz.functional.learned import density_shapes

from . import features

ALLOWED, TOLERANCE = 0.5, 1.5  # of the ideal gas's stiffness; for each of many samples
_WAVENUMBERS = np.array([1.2, 1.7, 2.2, 2.7, 3.2])  # 1/Å
_LONGITUDINAL = [0, 2, 6, 12]  # the moments with m = 0


class Convexity:
    def __init__(self, water: Solvent, fields: np.ndarray) -> None:
        """`fields` (9, samples) are the weighted fields at which the curvature is watched."""
        k = _WAVENUMBERS
        self._weights = np.zeros((len(k), 6, 4))
        self._weights[:, :3, 0] = np.transpose(density_shapes(k, water.constants.width))
        for degree, width in enumerate(invariants.CHARGE_WIDTHS, 1):
            self._weights[:, 2 + degree, degree] = (k * width) ** degree * np.exp(
                -((k * width) ** 2) / 2
            )
        direct = water.density * water.direct.at(k)[:, _LONGITUDINAL][:, :, _LONGITUDINAL]
        values, vectors = np.linalg.eigh(-direct)
        self._repulsion = vectors * np.maximum(values, 0)[:, None] @ vectors.swapaxes(1, 2)
        self._density, steps = 1.05 + fields[1], 0.02 * np.eye(9)[:6, :, None]
        slopes = [
            [features.pointwise(fields + s * step, water.density)[1][:, :6] for s in (1, -1)]
            for step in steps
        ]
        #: (samples, 36, monomials)
        self._hessians = (
            np.array([(up - down) / 0.04 for up, down in slopes], np.float32)
            .transpose(3, 0, 2, 1)
            .reshape(fields.shape[1], 36, -1)
        )

    def shortfalls(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each sample that is too soft: by how much, over the tolerance, and the gradient."""
        hessians = (self._hessians @ coefficients.astype(np.float32)).reshape(-1, 1, 6, 6)
        matrices = self._repulsion + self._weights.swapaxes(1, 2) @ hessians @ self._weights
        values, vectors = np.linalg.eigh(matrices)
        every, worst = np.arange(len(values)), values[..., 0].argmin(axis=1)
        excess = self._density * values[every, worst, 0] + ALLOWED
        soft = np.flatnonzero(excess < 0)
        waves = (self._weights[worst[soft]] @ vectors[soft, worst[soft], :, :1])[..., 0]
        pairs = (waves[:, :, None] * waves[:, None]).reshape(-1, 1, 36) * self._density[
            soft, None, None
        ]
        return excess[soft] / TOLERANCE, (pairs @ self._hessians[soft])[:, 0] / TOLERANCE
