"""Approximate inverses of the Jacobian I + K H, which set the direction of the solvers' steps."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from parallel_moz.functional.learned import LearnedBridge
from parallel_moz.operators.grid_kernel import GridKernel
from parallel_moz.operators.radial_kernel import RadialKernel
from parallel_moz.solvent.model import Solvent

# The Jacobian is I - CR in the bulk and I in the core; the preconditioner lies between them.
_BULK_SHARE, _LEAST_EFFECT = 0.12, 0.07
# The same for the density and for the orientations about a bare surface.
_SURFACE_SHARES = (0.5, 0.3)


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


class SurfacePreconditioner:
    """For water about an uncharged solute. It follows the bridge's last evaluation.

    The liquid's density is stiff, but its surface moves freely. So the density's step is shortened
    only where there is liquid. A hydrogen bond is stiff too, and would overshoot under this step.
    """

    #: The share of this step that Anderson's mixing can take.
    mixing = 0.45

    def __init__(self, solvent: Solvent, bridge: LearnedBridge) -> None:
        self._grid, self._bridge = bridge.grid, bridge
        self._turning = GridKernel(
            uniform_preconditioner(solvent, 0, _SURFACE_SHARES[1]), self._grid
        )
        direct = solvent.direct.wavenumbers, solvent.direct.values[:, 0, 0]
        stiffness = (
            -_SURFACE_SHARES[0] * solvent.density * np.interp(self._grid.wavenumbers, *direct)
        )
        self._taken = (stiffness / (1 + stiffness)).astype(self._grid.dtype)

    def __call__(self, residual: np.ndarray, out: np.ndarray) -> None:
        self._turning.apply(residual, out)
        in_liquid = self._grid.backward(out[0])
        in_liquid *= np.square(np.clip(1 + self._bridge.weighted[1], 0, 1))
        out[0] -= self._taken * self._grid.forward(in_liquid)
