"""The electric field of point dipoles on the periodic grid, by an Ewald split.

Vectors are in the order of the harmonics of degree 1: y, z, x. A unit dipole along ê has the field
(3 r̂ r̂ - 1) ê/r³, summed over its images between conducting walls.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import gammainc

from parallel_moz.grid.grid import Grid

HARMONIC_ORDER = [1, 2, 0]
# The smooth part falls to exp(-12) at the edge of the band.
_BAND_OVER_SPLITTING = 7.0


def _smooth_tensor(wavevectors: np.ndarray, splitting: float) -> np.ndarray:
    """-4π k̂ k̂ exp(-k²/4η²) as (3, 3, n), and 0 at k = 0."""
    k = wavevectors[HARMONIC_ORDER].astype(float)
    square = np.maximum((k * k).sum(axis=0), 1e-30)
    return -4 * np.pi * np.exp(-square / (4 * splitting**2)) / square * k[:, None] * k


def nearest_arms(grid: Grid, position: np.ndarray) -> np.ndarray:
    """The vectors (3, *local_shape) to this rank's points from the nearest image of a position."""
    parts = zip(grid.axes(), position, grid.lengths, strict=True)
    arms = [(axis - centre + length / 2) % length - length / 2 for axis, centre, length in parts]
    return np.array(np.broadcast_arrays(*arms))[HARMONIC_ORDER]


def dipole_fields(grid: Grid, position: np.ndarray, core: float) -> np.ndarray:
    """The fields (dipole, component, *local_shape) in Å⁻³ of three unit dipoles. Collective.

    Each is spread as 1 - r²/a² over a ball of radius a = `core`, outside which nothing changes.
    """
    eta, mirrored = grid.band / _BAND_OVER_SPLITTING, 1 + (grid.wavevectors[2] > 0)
    phase = np.exp(-1j * position @ grid.wavevectors) * np.sqrt(mirrored / grid.volume)
    smooth = _smooth_tensor(grid.wavevectors, eta) * phase
    fields = grid.backward(smooth.astype(grid.complex_dtype, order="C"))
    arms = nearest_arms(grid, position)
    square = np.maximum((arms * arms).sum(axis=0), 1e-12)
    inside = np.minimum(square / core**2, 1)
    # The near part is that of the ball less the Gaussian, by their enclosed shares and densities.
    enclosed = (inside**1.5 * (5 - 3 * inside) / 2 - gammainc(1.5, eta**2 * square)) / square**1.5
    density = 15 * (1 - inside) / (8 * np.pi * core**3)
    density -= (eta / math.sqrt(math.pi)) ** 3 * np.exp(-(eta**2) * square)
    fields += (3 * enclosed - 4 * np.pi * density) / square * arms[:, None] * arms
    fields[range(3), range(3)] -= enclosed
    return fields


def image_tensor(lengths: np.ndarray) -> np.ndarray:
    """The field (3, 3) of a unit dipole's images at the dipole, in a box: 4π/3V in a cube."""
    eta = 5 / lengths.min()  # so that the near part reaches no image
    tops = np.ceil(10 * eta * lengths / (2 * np.pi)).astype(int)
    indices = np.indices(2 * tops + 1).reshape(3, -1) - tops[:, None]
    smooth = _smooth_tensor(2 * np.pi * indices / lengths[:, None], eta).sum(axis=-1)
    return smooth / lengths.prod() + 4 * eta**3 / (3 * math.sqrt(math.pi)) * np.eye(3)
