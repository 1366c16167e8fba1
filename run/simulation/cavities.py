"""Waters in a deeply buried cavity, by grand-canonical Monte Carlo.

No water can walk in or out, and none lies outside the host. The result is the configuration
integral of each number of waters, from which the occupancy follows at any chemical potential.
"""

from __future__ import annotations

import ctypes
from functools import cache

import numpy as np
from alchemy import BLOCKS
from dynamics import BOLTZMANN, COULOMB, DENSITY, LANES, compile_library
from forces import Sites

#: Beyond this radius (Å) a wall of this stiffness (kcal/mol/Å²) closes the gaps of the host.
RADIUS, STIFFNESS = 2.8, 12.0
MOST, SIZE, SPACING = 4, 41, 0.2
_MOVES, _HIGHEST_POTENTIAL = 3_000_000, -1.0  # of a block; kT, beyond which a count is not sought


def wall(points: np.ndarray) -> np.ndarray:
    """The wall's energy at points (..., 3), in kcal/mol."""
    return STIFFNESS * np.maximum(np.linalg.norm(points, axis=-1) - RADIUS, 0) ** 2


@cache
def _walk() -> ctypes._CFuncPtr:
    function, array = compile_library("cavities.cpp").walk, ctypes.c_void_p
    numbers = (ctypes.c_long, ctypes.c_uint32, array, ctypes.c_int, ctypes.c_float)
    function.argtypes, function.restype = [ctypes.c_int, array, array, *numbers, array, array], None
    return function


def fill(water: Sites, host: Sites, seed: int, moves: int = _MOVES) -> dict[str, np.ndarray]:
    """By block, log of n^N/N! ∫ exp(-βU) for N waters; and each N's density on a centred grid."""
    kt, random = BOLTZMANN * 298.15, np.random.default_rng(seed)
    root = np.sqrt(COULOMB / kt)

    def cores(sites: Sites) -> np.ndarray:
        six = ((sites.sigma + water.sigma[0]) / 2) ** 6
        return 4 * np.sqrt(sites.epsilon * water.epsilon[0]) / kt * np.array([six**2, six])

    table = np.vstack([host.positions.T, root * host.charges, cores(host)])
    table = np.pad(table, [(0, 0), (0, -table.shape[1] % LANES)]).astype(np.float32, order="C")
    table[0, len(host.charges) :] = 99
    own = [*water.positions[1, ::2], root * water.charges[0], *cores(water)[:, 0]]
    model = np.array([*own, RADIUS, STIFFNESS / kt], np.float32)
    ideal = np.arange(MOST + 1) * np.log(DENSITY * 4 / 3 * np.pi * (RADIUS + 1) ** 3)
    visits = np.zeros((MOST + 1, SIZE, SIZE, SIZE), np.float32)

    def count(bias: np.ndarray, length: int) -> np.ndarray:
        counts, key = np.zeros(MOST + 1), int(random.integers(2**32))
        arguments = (table.ctypes.data, model.ctypes.data, length, key, bias.ctypes.data)
        outputs = (counts.ctypes.data, visits.ctypes.data)
        _walk()(table.shape[1] // LANES, *arguments, SIZE, SPACING, *outputs)
        return counts

    # Each number of waters is weighted until it is as common as the one before.
    potentials = np.full(MOST, -30.0)
    for _ in range(24):
        counts = count(ideal + np.r_[0, np.cumsum(potentials)], moves // 8) + 30
        potentials -= np.clip(np.diff(np.log(counts)), -3, 3)
        potentials = np.minimum(potentials, _HIGHEST_POTENTIAL)
    visits[...], weights = 0, np.r_[0, np.cumsum(potentials)]
    counts = np.array([count(ideal + weights, moves) for _ in range(BLOCKS)])
    densities = visits / np.maximum(counts.sum(axis=0), 1)[:, None, None, None] / SPACING**3
    return {"counts": counts, "weights": weights, "densities": densities.astype(np.float32)}
