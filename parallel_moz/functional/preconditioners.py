"""Approximate inverses of the Jacobian I + K H, which set the direction of the solvers' steps."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from parallel_moz import native
from parallel_moz.functional.learned import LearnedBridge
from parallel_moz.operators.grid_kernel import GridKernel
from parallel_moz.operators.radial_kernel import RadialKernel
from parallel_moz.solvent.model import Solvent

# The Jacobian is I - CR in the bulk and I in the core; the preconditioner lies between them.
_BULK_SHARE, _LEAST_EFFECT = 0.12, 0.07
# Of the local one: that share for the orientations; G's width (Å); D's growth with the weighted
# density, and its least value, both over the bulk's D; the density over the bulk's at which the
# cap has halved the square of h; and the moments that move the density much.
_TURNING_SHARE, _WIDTH, _GROWTH, _LEAST, _CAPPED, _MOMENTS = 0.16, 0.43, 2.4, 0.01, 4.0, 9
# h is known only roughly, and a cut that went too far would turn the step uphill.
_MARGIN = 1.1
_MIXING_IN_SALT = 0.17


@lru_cache(maxsize=16)
def uniform_preconditioner(
    solvent: Solvent, first_share: float = _BULK_SHARE, share: float = _BULK_SHARE
) -> RadialKernel:
    """(I - CR)⁻¹ with a share of C, which for the first moment can differ."""
    unit, root = np.eye(solvent.size), np.sqrt(solvent.self_correlation)
    shares = np.sqrt(np.where(np.arange(solvent.size), share, first_share))
    scaled = np.outer(shares, shares) * solvent.self_correlation
    kernel = solvent.direct.map(lambda c: np.linalg.inv(unit - c * scaled))
    # Where shorter waves hardly need it, it is the identity, which costs nothing to apply.
    effect = abs((kernel.values - unit) * root[:, None] / root).max(axis=(1, 2))
    kernel.values[np.flatnonzero(effect > _LEAST_EFFECT).max(initial=0) + 1 :] = unit
    return kernel


class LocalPreconditioner:
    """For water with its learned bridge. It follows the bridge's last evaluation.

    The stiffest modes are of the number density, and their stiffness varies a hundredfold: a full
    site takes no more, whereas a surface moves freely. So only the orientations take the uniform
    step. The density's part is cut by what the whole step δ would do to the density,

        G [D G(H δ)₀/(1 + D G h)],

    with h = H₀₀, a Gaussian G, and a stiffness D that grows with the local density.
    """

    #: The share of this step that Anderson's mixing can take, and its damping.
    mixing, damping = 0.33, 0.3

    def __init__(
        self, solvent: Solvent, bridge: LearnedBridge, moments: np.ndarray, is_linear: bool = False
    ) -> None:
        """`moments`, which may be replaced, holds F - F₀ at each call. Turning a molecule draws
        more of them in at second order, which is allowed for unless the problem `is_linear`."""
        self._grid = grid = bridge.grid
        if solvent.ions:  # they crowd at a solute, and are then the stiffest
            self.mixing = _MIXING_IN_SALT
        self.moments, self._work, self._spectra = moments, bridge.scratch, grid.spectrum(2)
        self._count, points = min(_MOMENTS, solvent.blocks[0].stop), moments[0].size
        closure = (solvent.species[0].density, _CAPPED, 0.0 if is_linear else -0.75 * self.mixing)
        self._crowd = native.prepare("crowd", grid.dtype, points, self._count, *closure)
        stiffness = (1 / solvent.structure_factor_0 - 1, _GROWTH, _LEAST, _MARGIN)
        self._resist = native.prepare(
            "resist", grid.dtype, points, *stiffness, bridge.weighted[1], self._work
        )
        self._turning = GridKernel(uniform_preconditioner(solvent, 0, _TURNING_SHARE), grid)
        self._blur = grid.gaussian(_WIDTH).repeat(2)  # for real and imaginary parts

    def _blurred(self, fields: np.ndarray) -> np.ndarray:
        """The spectra of one or two fields under G."""
        spectra = self._grid.forward(fields, self._spectra[: len(fields)])
        parts = spectra.view(self._blur.dtype)
        parts *= self._blur
        return spectra

    def __call__(self, residual: np.ndarray, out: np.ndarray) -> None:
        grid, work, count = self._grid, self._work, self._count
        self._turning.apply(residual, out)
        grid.backward(out[:count], work[:count])
        self._crowd(self.moments, work)
        grid.backward(self._blurred(work[:2]), work[:2])
        self._resist()
        out[0] -= self._blurred(work[:1])[0]
