"""Many small minimisations side by side, so that each call to the kernel serves them all."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

_MEMORY = 8
_LARGEST_MOVE = 0.2  # Å, in one step


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("fax,fax->f", first, second)[:, None, None]


def descend(
    function: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    frames: np.ndarray,
    mobility: np.ndarray,
    steps: int,
) -> np.ndarray:
    """Each of the frames (frames, atoms, 3) after this many steps of limited-memory BFGS.

    `function` gives their energies and forces, and `mobility` guesses at each atom's inverse
    stiffness. A step that would raise a frame's energy is not taken, and its next one is shorter.
    """
    (energy, force), boldness = function(frames), np.ones((len(frames), 1, 1))
    history: deque[tuple[np.ndarray, np.ndarray, np.ndarray]] = deque(maxlen=_MEMORY)
    for _ in range(steps):
        move, shares = force.copy(), []
        for step, change, inverse in reversed(history):
            shares.append(inverse * _dot(step, move))
            move -= shares[-1] * change
        move *= mobility[:, None]
        for step, change, inverse in history:
            move += (shares.pop() - inverse * _dot(change, move)) * step
        move *= boldness / np.maximum(1, abs(move).max(axis=(1, 2), keepdims=True) / _LARGEST_MOVE)
        reached, pull = function(frames + move)
        curvature = _dot(move, force - pull)
        history.append((move, force - pull, 1 / np.where(curvature > 1e-9, curvature, np.inf)))
        is_lower = (reached < energy)[:, None, None]
        frames, force = frames + is_lower * move, np.where(is_lower, pull, force)
        energy, boldness = np.fmin(reached, energy), np.where(is_lower, 1, boldness / 3)
    return frames
