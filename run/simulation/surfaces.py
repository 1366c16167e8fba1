"""One simulation of the water about a rigid protein, in a periodic cell that it nearly fills.

The solver is given the same cell, so the protein's images do no harm, and little time goes into
bulk water. No water walks into a closed cavity, so those that are polar are filled at the start.
"""

from __future__ import annotations

import numpy as np
from alchemy import SCALES, SPACING, WEIGHTS, observe
from dynamics import COULOMB, DENSITY, Dynamics
from forces import Sites
from scipy import ndimage
from scipy.spatial import cKDTree

from parallel_moz.fields.images import image_energy

GAP = 5.0  # Å, between the outermost atoms of two images
PICOSECONDS, WAIT, _A_SCALE = 320.0, 25.0, 45.0
_ROOM, _BOND = 2.5, 3.3  # kcal/mol of repulsion; Å to an N or O
_BARRIER = 5.0  # kcal/mol of repulsion, beyond which no water passes
_APART = (2.7, 2.4)  # Å between bound waters, and between the others


def repulsion(water: Sites, solute: Sites, points: np.ndarray) -> np.ndarray:
    """The Lennard-Jones energy of a water with the dozen nearest atoms, in kcal/mol."""
    away, near = cKDTree(solute.positions).query(points, 12)
    six = ((solute.sigma[near] + water.sigma[0]) / 2 / np.maximum(away, 0.5)) ** 6
    return (4 * np.sqrt(solute.epsilon[near] * water.epsilon[0]) * six * (six - 1)).sum(axis=-1)


def is_enclosed(water: Sites, solute: Sites, nodes: np.ndarray) -> np.ndarray:
    """Which nodes of a grid lie over 1 Å from any place that water can walk to."""
    away = cKDTree(solute.positions).query(nodes, distance_upper_bound=3.5)[0]
    is_open, is_close = away > 3.4, (away > 1.5) & (away <= 3.4)
    is_open[is_close] = repulsion(water, solute, nodes[is_close]) < _BARRIER
    bodies = ndimage.label(is_open, np.ones((3, 3, 3)))[0]
    is_outside = bodies == bodies[0, 0, 0]
    return ndimage.distance_transform_edt(~is_outside, SPACING) > 1.0


def first_places(water: Sites, solute: Sites, box: np.ndarray, seed: int) -> np.ndarray:
    """Places for the oxygens: first all that touch three N or O atoms, and then open ones."""
    points = np.random.default_rng(seed).uniform(0, 1, (round(8 * box.prod()), 3)) * box
    polar = solute.positions[(solute.charges < -0.4) & (solute.sigma < 3.3)] + box / 2
    away = cKDTree(solute.positions + box / 2).query(points, distance_upper_bound=4)[0]
    count = round(DENSITY * box.prod() * np.mean(away > 1.75))
    points, away = points[away > 1.6], away[away > 1.6]
    is_bound = cKDTree(polar).query(points, [3], distance_upper_bound=_BOND)[0][:, 0] < _BOND
    bound = points[is_bound]
    energies = repulsion(water, solute, bound - box / 2)
    bound = bound[np.argsort(energies)][: (energies < _ROOM).sum()]
    points = np.vstack([bound, points[away > 2.7]])
    tree, is_free, chosen = cKDTree(points, boxsize=box), np.ones(len(points), bool), []
    while len(chosen) < count and is_free.any():
        chosen.append(points[index := is_free.argmax()])
        is_free[tree.query_ball_point(points[index], _APART[int(index >= len(bound))])] = False
    return np.array(chosen) - box / 2


def _settled(water: Sites, solute: Sites, box: np.ndarray, seed: int) -> Dynamics:
    start = first_places(water, solute, box, seed)
    dynamics = Dynamics(water, len(start), box, solute, seed=seed, start=start)
    dynamics.couple(1.0, 1.0)
    dynamics.settle()
    dynamics.run(WAIT)
    return dynamics


def simulate(
    water: Sites, solute: Sites, seed: int, gap: float = GAP, picoseconds: float = PICOSECONDS
) -> dict[str, np.ndarray]:
    """The number of waters, the mean cell, and the density (Å⁻³) on a grid about the origin."""
    box = np.ptp(solute.positions, axis=0) + gap
    dynamics = _settled(water, solute, box, seed)
    seen = observe(dynamics, picoseconds, tuple(2 * (box / SPACING / 2).astype(int) - 1))
    waters = np.array(dynamics.constants.waters)
    return {"waters": waters, "cell": seen["cell"].mean(axis=0), "density": seen["moments"][0]}


def discharge(water: Sites, solute: Sites, seed: int) -> dict[str, np.ndarray]:
    """The polar part by block, less the energy between the solute's own images."""
    dynamics = _settled(water, solute, np.ptp(solute.positions, axis=0) + GAP, seed)
    slopes = []
    for scale in SCALES[::-1]:
        dynamics.couple(1.0, scale)
        dynamics.run(WAIT / 3)
        seen = observe(dynamics, _A_SCALE, (3, 3, 3))
        lattice = image_energy(solute.positions, solute.charges, seen["cell"].mean(axis=0))[0]
        slopes.append(seen["slope"] - 2 * scale * COULOMB * lattice)
    return {"polar": WEIGHTS @ np.array(slopes)}
