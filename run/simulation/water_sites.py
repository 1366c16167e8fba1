"""Sites in a map of the water about a protein, and how well another map reproduces that one.

Maps are densities (Å⁻³) on the simulations' grid, which is centred on the origin.
"""

from __future__ import annotations

import numpy as np
from alchemy import SPACING
from scipy import ndimage
from scipy.spatial import cKDTree

RADIUS, FULL = 1.2, 0.8  # Å of a site; molecules in a full one
SHELL = (2.2, 4.5)  # Å from the nearest heavy atom
_APART, _LEAST_PEAK, _NEAR = 2.4, 0.05, 1.0  # Å; Å⁻³; Å


def nodes_of(shape: tuple[int, ...]) -> np.ndarray:
    return SPACING * (np.moveaxis(np.indices(shape), 0, -1) - (np.array(shape) - 1) / 2)


def sites_of(blurred: np.ndarray, is_shell: np.ndarray) -> np.ndarray:
    """The indices (sites, 3) of the peaks, highest first, less those too near a higher one."""
    is_peak = (blurred == ndimage.maximum_filter(blurred, 3)) & (blurred > _LEAST_PEAK) & is_shell
    peaks = np.argwhere(is_peak)[np.argsort(-blurred[is_peak], kind="stable")]
    is_kept = np.ones(len(peaks), bool)
    for higher, lower in sorted(cKDTree(SPACING * peaks).query_pairs(_APART)):
        is_kept[lower] &= ~is_kept[higher]
    return peaks[is_kept]


def occupancies(density: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """The molecules within `RADIUS` of each site."""
    steps = np.indices((9, 9, 9)).reshape(3, -1).T - 4
    shares = np.clip((RADIUS / SPACING - np.linalg.norm(steps, axis=1)) + 0.5, 0, 1)
    around = np.moveaxis(sites[:, None] + steps, -1, 0)
    return SPACING**3 * density.take(np.ravel_multi_index(around, density.shape, "clip")) @ shares


def scores(blurred: np.ndarray, held: np.ndarray, simulated: dict) -> dict[str, float]:
    """For a blurred map, and what it holds in the simulated sites. See `records.surface`.

    `recall` is the share of the full sites that lie near one of twice as many of the map's own.
    """
    is_shell, is_full = simulated["is_shell"], simulated["occupancies"] > FULL
    full, errors = simulated["sites"][is_full], (held - simulated["occupancies"])[is_full]
    away = SPACING * cKDTree(sites_of(blurred, is_shell)[: 2 * len(full)]).query(full)[0]
    return {
        "correlation": float(np.corrcoef(blurred[is_shell], simulated["blurred"][is_shell])[0, 1]),
        "full sites": len(full),
        "occupancy": float(held[is_full].mean()),
        "occupancy error": float(abs(errors).mean()),
        "recall": float((away <= _NEAR).mean()),
    }
