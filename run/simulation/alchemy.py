"""One independent simulation of a rigid solute in water: its free energy, forces and structure."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np
from dynamics import DENSITY, STEP, STEPS, Dynamics
from forces import Sites
from scipy.optimize import brentq
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from scipy.special import expit

#: Gauss-Lobatto nodes and weights for the scale of the charges.
SCALES = (1 + np.array([-1, -((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5, 1])) / 2
WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
#: Couplings of the soft cores, which crowd where water first enters the solute.
COUPLINGS = (1.0, 0.75, 0.57, 0.45, 0.37, 0.31, 0.26, 0.215, 0.17, 0.12, 0.06, 0.0)
BLOCKS, SPACING = 5, 0.4  # for the errors; Å, of the fields
PADDING, LEAST_EDGE = 7.5, 19.9  # Å
_TRAPPED = 2.5  # kcal/mol of Lennard-Jones energy with the uncharged solute


@dataclass(frozen=True)
class Protocol:
    """Picoseconds for each state: the uncharged and the charged solute, the scales between those,
    each coupling of the cores, and the wait after a change. A leg with no time is left out."""

    uncharged: float
    charged: float
    between: float
    cores: float
    wait: float = 4.0


def distances(positions: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """From each node of a centred field to the nearest atom."""
    nodes = SPACING * (np.moveaxis(np.indices(shape), 0, -1) - (np.array(shape) - 1) / 2)
    return cKDTree(positions).query(nodes)[0]


def cell_for(solute: Sites, padding: float = PADDING) -> tuple[np.ndarray, int]:
    """Edges, and the number of waters that fills what the solute leaves."""
    radius = max(solute.sigma.max() - 3.6, 0) / 2
    box = np.maximum(np.ptp(solute.positions, axis=0) + 2 * (padding + radius), LEAST_EDGE)
    shape = tuple(np.round(box / SPACING).astype(int))
    taken = (distances(solute.positions, shape) < 2.1 + radius).sum() * SPACING**3
    return box, round(DENSITY * (box.prod() - taken))


def _samples(picoseconds: float) -> int:
    return BLOCKS * max(1, round(picoseconds / (STEP * STEPS * BLOCKS)))


def _by_block(values: list) -> np.ndarray:
    array = np.array(values)
    return array.reshape(BLOCKS, -1, *array.shape[1:]).mean(axis=1)


def observe(
    dynamics: Dynamics, picoseconds: float, shape: tuple[int, ...]
) -> dict[str, np.ndarray]:
    """By block, the slope, the cell and the forces; and the mean moments on a grid (Å⁻³)."""
    grid, rows, frames = np.zeros((*shape, 16), np.float32), [], _samples(picoseconds)
    for _ in range(frames):
        slope = dynamics.advance()[1]
        dynamics.deposit(grid, SPACING)
        rows.append((slope, dynamics.box, dynamics.look()[1]))
    slopes, cells, forces = (_by_block(list(column)) for column in zip(*rows, strict=True))
    moments = np.moveaxis(grid, -1, 0) / np.float32(frames * SPACING**3)
    return {"slope": slopes, "cell": cells, "forces": forces, "moments": moments}


def bennett(forward: np.ndarray, backward: np.ndarray) -> float:
    """The free energy difference in kT, from equally many works in each direction."""
    return brentq(lambda f: expit(f - forward).sum() - expit(-f - backward).sum(), -1e3, 1e3)


def nonpolar_leg(dynamics: Dynamics, protocol: Protocol, couplings: np.ndarray) -> np.ndarray:
    """The free energy of growing the uncharged solute, by block."""
    works = {}
    for state, coupling in enumerate(couplings):
        dynamics.couple(coupling, 0.0)
        dynamics.run(protocol.wait)
        near, rows = range(max(0, state - 1), min(len(couplings), state + 2)), []
        for _ in range(_samples(protocol.cores)):
            dynamics.advance()
            rows.append([dynamics.core_energy(couplings[other]) for other in near])
        energies = dict(zip(near, np.array(rows).T / dynamics.kt, strict=True))
        for other in near:
            works[state, other] = (energies[other] - energies[state]).reshape(BLOCKS, -1)
    total = np.zeros(BLOCKS)
    for a, b in pairwise(range(len(couplings))):
        blocks = np.array([bennett(*pair) for pair in zip(works[a, b], works[b, a], strict=True)])
        total -= blocks - blocks.mean() + bennett(works[a, b], works[b, a])
    return dynamics.kt * total


def has_trapped_water(dynamics: Dynamics, water: Sites, solute: Sites) -> bool:
    """Whether the growing solute has closed about a molecule, where none has room."""
    oxygens = dynamics.look()[0][dynamics.blocks[0]]
    six = ((solute.sigma + water.sigma[0]) / 2 / cdist(oxygens, solute.positions)) ** 6
    return bool(
        (six * (six - 1) @ (4 * np.sqrt(solute.epsilon * water.epsilon[0]))).max() > _TRAPPED
    )


def simulate(
    water: Sites, solute: Sites, protocol: Protocol, seed: int, pairs: int = 0, **cell: float
) -> dict[str, np.ndarray]:
    """Everything that the protocol asks for, by block. `pairs` of NaCl replace as many waters."""
    box, waters = cell_for(solute, **cell)
    for attempt in count(seed):
        dynamics = Dynamics(water, waters - pairs, box, solute, (pairs, pairs), seed=attempt)
        dynamics.settle()
        if not has_trapped_water(dynamics, water, solute):
            break
    dynamics.run(protocol.wait + 100.0 * bool(pairs))
    shape = tuple(2 * (box / SPACING / 2).astype(int) - 1)
    record, slopes = {"waters": np.array(waters - pairs)}, []
    for scale in SCALES if solute.charges.any() else SCALES[:1]:
        dynamics.couple(1.0, scale)
        dynamics.run(protocol.wait)
        state = {0: "uncharged", 1: "charged"}.get(scale)
        if time := getattr(protocol, state or "between"):
            seen = observe(dynamics, time, shape)
            slopes.append(seen.pop("slope"))
            record |= {f"{state}_{key}": value for key, value in seen.items() if state}
    if len(slopes) == len(SCALES):
        record["slopes"] = np.array(slopes).T
    if protocol.cores:
        steps = len(COUPLINGS) - 1
        finer = np.linspace(0, steps, steps * (1 + (waters > 420)) + 1)
        record["nonpolar"] = nonpolar_leg(
            dynamics, protocol, np.interp(finer, range(steps + 1), COUPLINGS)
        )
    return record
