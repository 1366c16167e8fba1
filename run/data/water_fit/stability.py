"""How far a solution is from being unstable.

The measured kernel binds neighbours in a dense shell so strongly that the shell can freeze into an
arbitrary pattern, which a real liquid averages over. The eigenvalues of I + K H then pass through
zero, and the solvers crawl. The fit keeps the lowest ones near that of the bulk.
"""

from __future__ import annotations

import numpy as np

from parallel_moz import native
from parallel_moz.functional.functional import Functional

KEPT = 3


def softest_modes(
    functional: Functional, starts: list[np.ndarray], size: int
) -> tuple[np.ndarray, ...]:
    """Davidson's method: the lowest eigenvalues, their vectors v, and H v, with ⟨v, H v⟩ = 1."""
    vectors, responses, images = (functional.vectors(size) for _ in range(3))
    matrix = np.zeros((size, size))
    for n, (vector, response, image) in enumerate(zip(vectors, responses, images, strict=True)):
        if n < len(starts):
            vector[...] = starts[n]
        for _ in range(2 if n else 0):
            native.combine(-functional.inners(responses[:n], vector), vectors[:n], vector, keep=1)
        functional.ideal_hessian(vector, response)
        length = float(np.sqrt(max(functional.inners(response[None], vector)[0], 1e-30)))
        vector /= length
        response /= length
        image[...] = vector
        functional.add_coupling(response, image)
        matrix[n, : n + 1] = functional.inners(responses[: n + 1], image)
        values, mixes = np.linalg.eigh(matrix[: n + 1, : n + 1])
        if len(starts) <= n + 1 < size:
            which, following = min(n % 3 // 2, n), vectors[n + 1]
            native.combine(mixes[:, which], images[: n + 1], following)
            native.combine(-values[which] * mixes[:, which], vectors[: n + 1], following, keep=1)
            functional.precondition(following, following)
    modes = functional.vectors(2 * KEPT).reshape(2, KEPT, *vectors.shape[1:])
    for rows, outs in zip((vectors, responses), modes, strict=True):
        for mix, out in zip(mixes.T, outs, strict=False):
            native.combine(mix, rows, out)
    return values[:KEPT], *modes


def first_guess(functional: Functional, is_charged: bool) -> np.ndarray:
    """Noise in the peaks of the density: short waves where shells freeze, and otherwise long ones,
    in which a bare surface polarises."""
    grid = functional.grid
    noise = np.random.default_rng().standard_normal(functional.field.shape, grid.dtype)
    peaks = np.maximum(grid.backward(functional.excess[0]) / functional.solvent.density - 0.1, 0)
    band = np.exp(-(((grid.wavenumbers - (2.6 if is_charged else 0.6)) / 1.2) ** 2))
    return band.astype(grid.dtype) * grid.forward(noise * (peaks + 1e-3))


def drift(
    functional: Functional,
    reaction: np.ndarray,
    value: float,
    mode: np.ndarray,
    response: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """As the solution moves, the eigenvalue changes by direct · b + source · δF, where b is the
    change of δF_b/δF at fixed moments. Returns both vectors, from third derivatives along the mode.
    """
    bridge, (direct, source, scratch) = functional.terms[-1], functional.vectors(3)
    step = 0.05
    for sign in (1, -1):
        functional.linearise(reaction + sign * step * mode)
        functional.ideal_hessian(mode, scratch)
        direct += float(sign * (1 - value) / (2 * step)) * scratch
        bridge.add_gradient(functional.excess + sign * step * response, scratch)
        bridge.add_hessian(sign / (2 * step) * response, source)
    functional.linearise(reaction)
    bridge.add_gradient(functional.excess, scratch)
    functional.add_coupling(direct, source)
    return direct, source
