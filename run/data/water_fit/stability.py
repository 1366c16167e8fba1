"""How far a solution is from being unstable.

The measured kernel binds neighbours in a dense shell so strongly that the shell can freeze into an
arbitrary pattern, which a real liquid averages over. The eigenvalues of I + K H then pass through
zero, and the solvers crawl. The fit keeps the lowest ones from falling far below the bulk's.

A protein has dozens of soft modes, each in its own place. One vector holds them all at once, as it
is scaled to be about equally strong everywhere. The gradients are taken at fixed moments. A step
can then stiffen a mode only by the bridge's curvature, which helps other solutes too, and not by
moving one site away from the point where it would change its state.
"""

from __future__ import annotations

import numpy as np

from parallel_moz import native
from parallel_moz.functional.functional import Functional

from .cases import State
from .features import Slopes

_STEPS, _WATCHED = 14, 0.22
_EVEN, _WIDTH, _APART = 3.5, 4.0, 8.0  # Å: over which it is made even; of a place; between two
_FAINT = 0.03  # of the strongest place, below which the vector is noise


def _softest(functional: Functional, start: np.ndarray) -> tuple[float, np.ndarray]:
    """Davidson's method: the lowest eigenvalue, and v, H v and (I + K H) v, with ⟨v, H v⟩ = 1."""
    spaces = functional.vectors(3 * _STEPS).reshape(3, _STEPS, *start.shape)
    (vectors, responses, images), matrix = spaces, np.zeros((_STEPS, _STEPS))
    vectors[0] = start
    for n, (vector, response, image) in enumerate(zip(*spaces, strict=True)):
        if n:
            native.combine(-functional.inners(responses[:n], vector), vectors[:n], vector, keep=1)
        functional.ideal_hessian(vector, response)
        scale = float(max(functional.inners(response[None], vector)[0], 1e-30)) ** -0.5
        vector *= scale
        response *= scale
        image[...] = vector
        functional.add_coupling(response, image)
        matrix[n, : n + 1] = functional.inners(responses[: n + 1], image)
        values, mixes = np.linalg.eigh(matrix[: n + 1, : n + 1])
        if n + 1 < _STEPS:
            following = vectors[n + 1]
            native.combine(mixes[:, 0], images[: n + 1], following)
            native.combine(-values[0] * mixes[:, 0], vectors[: n + 1], following, keep=1)
            functional.precondition(following, following)
    mode = functional.vectors(3)
    for rows, out in zip(spaces, mode, strict=True):
        native.combine(mixes[:, 0], rows, out)
    return float(values[0]), mode


def _first_guess(functional: Functional, is_charged: bool) -> np.ndarray:
    """Noise in the peaks of the density: short waves where shells freeze, and otherwise long ones,
    in which a bare surface polarises."""
    grid = functional.grid
    noise = np.random.default_rng().standard_normal(functional.field.shape, grid.dtype)
    peaks = np.maximum(grid.backward(functional.excess[0]) / functional.solvent.density - 0.1, 0)
    band = np.exp(-(((grid.wavenumbers - (2.6 if is_charged else 0.6)) / 1.2) ** 2))
    return band.astype(grid.dtype) * grid.forward(noise * (peaks + 1e-3))


def _places(slopes: Slopes, strengths: np.ndarray) -> np.ndarray:
    """The share (places, blocks) of each block in each place where the vector is strong."""
    grid = slopes.grid
    centres = [[(part.start + part.stop) / 2 for part in block] for block in slopes.blocks]
    arms = abs(np.array(centres)[:, None] - centres) * grid.spacing
    away, chosen = np.linalg.norm(np.minimum(arms, grid.lengths - arms), axis=-1), []
    for block in np.argsort(-strengths):
        if strengths[block] > _FAINT * strengths.max() and (away[block, chosen] > _APART).all():
            chosen.append(block)
    return np.exp(-((away[chosen] / _WIDTH) ** 2) / 2)


def soft_modes(
    functional: Functional, state: State, slopes: Slopes
) -> list[tuple[float, np.ndarray]]:
    """The lowest eigenvalue in each soft place, with its gradient by the coefficients."""
    grid, start = functional.grid, _first_guess(functional, state.name == "charged")
    if state.soft_mode is None:
        state.soft_mode = _softest(functional, start)[1][0]
    start *= 0.2 * functional.norm(state.soft_mode) / functional.norm(start)
    value, mode = _softest(functional, state.soft_mode + start)
    vector, response, image = grid.backward(mode)
    own, stiff = (np.einsum("m...,m...", response, one) for one in (vector, image))
    around = grid.backward(grid.gaussian(_EVEN) * grid.forward(own))
    state.soft_mode = grid.forward(vector / np.sqrt(abs(around) / around.max() + _FAINT**2))
    if value > _WATCHED:
        return [(value, np.zeros(slopes.values.shape[1]))]
    own, stiff = (
        grid.cell_volume * np.array([field[block].sum() for block in slopes.blocks])
        for field in (own, stiff)
    )
    rows = slopes.curvature(mode[1])
    shares = _places(slopes, own)
    shares /= (shares @ own)[:, None]
    # Below zero, the solve has ended on a saddle.
    return list(zip(np.maximum(shares @ stiff, 0), shares @ rows, strict=True))
