"""Averages over frames that were drawn in several states. Energies are in units of kT."""

from __future__ import annotations

import numpy as np


def log_sum(exponents: np.ndarray, axis: int = -1) -> np.ndarray:
    """log Σ exp, without overflow."""
    top = exponents.max(axis=axis, keepdims=True)
    return np.log(np.exp(exponents - top).sum(axis=axis)) + top.squeeze(axis)


def normalised(exponents: np.ndarray) -> np.ndarray:
    """The logarithms of weights that sum to 1."""
    return exponents - log_sum(exponents)


def vacuum_weights(energies: np.ndarray, couplings: np.ndarray) -> np.ndarray:
    """The logarithm of each frame's weight in vacuum, by the multistate Bennett method (MBAR).

    `energies` (frames, states) holds the continuum's energy u in the frames of each state, whose
    own energy is its coupling λ times u. The weight is 1/Σ exp(f - λ u), summed over the states,
    where their free energies f are such that each state's own weights sum to 1.
    """
    energies = energies - energies.mean()
    means = energies.mean(axis=0)
    free = np.r_[0, np.cumsum(np.diff(couplings) * (means[1:] + means[:-1]) / 2)]
    reduced = np.outer(couplings, energies.ravel())
    for _ in range(100):  # Newton's method, from the trapezoidal rule, on a convex function
        exponents = free[:, None] - reduced
        mixture = log_sum(exponents, axis=0)
        shares = np.exp(exponents - mixture)
        counts = shares.sum(axis=1)
        step = np.linalg.lstsq(np.diag(counts) - shares @ shares.T, len(energies) - counts, 1e-12)[
            0
        ]
        if abs(step).max() < 1e-7:
            break
        free += step / max(1, abs(step).max())
    return normalised(-mixture).reshape(energies.shape)


def jackknife(estimates: np.ndarray) -> float:
    """The variance of an estimate, from its values with each part of the data left out in turn."""
    return float((len(estimates) - 1) * np.var(estimates))


def systematic_draw(weights: np.ndarray, count: int, offset: float) -> np.ndarray:
    """`count` indices at equal steps of the running sum of the weights; `offset` is in [0, 1)."""
    running = np.cumsum(weights)
    found = np.searchsorted(running, (np.arange(count) + offset) / count * running[-1], "right")
    return np.minimum(found, len(weights) - 1)
