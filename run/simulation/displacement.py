"""The work of emptying a water site, by simulation. Energies are in kcal/mol.

A probe gives each oxygen the energy kT (RADIUS/r)¹², and the work is that of turning it on.
Where water can leave, the probe is raised and lowered in stages, which Bennett's method joins.
Where it cannot, the emptied cavity is simulated, and Widom's test molecule is put back into it.
"""

from __future__ import annotations

from itertools import count, pairwise

import numpy as np
from alchemy import bennett, cell_for, has_trapped_water
from dynamics import COULOMB, CUTOFF, DENSITY, EWALD_REACH, STEP, STEPS, Dynamics
from forces import Sites
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation
from scipy.special import erfc, logsumexp

RADIUS, SITE_RADIUS = 1.8, 1.2  # Å: of the probe, and of the sphere whose molecules are averaged
#: The probe's energy at its centre, in kT, in each stage. The whole probe has no limit.
HEIGHTS = (0.0, 1.5, 3.0, 5.0, 7.5, 10.5, 14.0, 20.0, 40.0)
CHEMICAL_POTENTIAL = -6.1  # TIP3P's excess one
_WAIT, _STAGE, _FREE = 2.0, 10.0, 100.0  # ps: after a change, in each stage, and with no probe
_POSES, _TURNS, _SNAPSHOTS, _POSE_SPACING = 200, 300, 50, 0.15


def _nearest_images(arms: np.ndarray, box: np.ndarray) -> np.ndarray:
    return arms - box * np.round(arms / box)


def _frames(dynamics: Dynamics, picoseconds: float) -> list[np.ndarray]:
    """The waters (molecules, 3 sites, 3) at each sample."""
    frames = []
    for _ in range(round(picoseconds / (STEP * STEPS))):
        dynamics.advance()
        frames.append(_waters(dynamics))
    return frames


def _waters(dynamics: Dynamics) -> np.ndarray:
    places = dynamics.look()[0]
    sites = np.stack([places[block] for block in dynamics.blocks[:3]], axis=1)
    return sites[:, :1] + _nearest_images(sites - sites[:, :1], dynamics.box)


def _probe(distances: np.ndarray, height: float) -> np.ndarray:
    """Each molecule's energy in kT."""
    return 1 / (1 / height + (distances / RADIUS) ** 12) if height else 0 * distances


def _cores(oxygens: np.ndarray, water: Sites, others: Sites) -> np.ndarray:
    six = ((others.sigma + water.sigma[0]) / 2 / cdist(oxygens, others.positions)) ** 6
    return six * (six - 1) @ (4 * np.sqrt(others.epsilon * water.epsilon[0]))


def pair_energy(molecules: np.ndarray, water: Sites, solute: Sites) -> np.ndarray:
    """The energy of each molecule (n, 3 sites, 3) with the solute, which has no images."""
    potential = 1 / cdist(molecules.reshape(-1, 3), solute.positions) @ solute.charges
    coulomb = COULOMB * potential.reshape(-1, 3) @ water.charges
    return coulomb + _cores(molecules[:, 0], water, solute)


def _started(water: Sites, solute: Sites, seed: int, hole: np.ndarray | None = None) -> Dynamics:
    """The charged solute in water at equilibrium, with the probe at any `hole` from the start."""
    box, waters = cell_for(solute)
    for attempt in count(seed):
        dynamics = Dynamics(water, waters, box, solute, seed=attempt)
        if hole is not None:  # a lattice point may lie on the flat top of a high probe
            dynamics.repel(hole, 1.5 * RADIUS, 15.0)
        dynamics.settle()
        is_empty = hole is None or cdist([hole], _waters(dynamics)[:, 0]).min() > RADIUS
        if is_empty and not has_trapped_water(dynamics, water, solute):
            break
    if hole is not None:
        dynamics.repel(hole, RADIUS, HEIGHTS[-1])
    for scale in (0.25, 0.5, 0.75, 1.0):
        dynamics.couple(1.0, scale)
        dynamics.run(_WAIT)
    dynamics.run(20.0)
    return dynamics


def _staged_work(distances: list[np.ndarray]) -> float:
    """The work in kT, from the oxygens' distances (frames, molecules) in each stage."""

    def change(stage: int, height: float) -> np.ndarray:
        own = distances[stage]
        return (_probe(own, height) - _probe(own, HEIGHTS[stage])).sum(axis=1)

    pairs = pairwise(range(len(HEIGHTS)))
    work = sum(bennett(change(a, HEIGHTS[b]), change(b, HEIGHTS[a])) for a, b in pairs)
    last = change(-1, np.inf)
    return work - float(logsumexp(-last, b=1 / len(last)))


def push_out(water: Sites, solute: Sites, centres: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    """For each site: the `work` (sites, 2) on the way up and on the way down, and with no probe
    its `occupancy` and the `energy` of its molecules with the solute."""
    dynamics = _started(water, solute, seed)
    frames = _frames(dynamics, _FREE)
    free = np.concatenate(frames)
    held = [free[near] for near in cdist(centres, free[:, 0]) < SITE_RADIUS]
    works = np.empty((len(centres), 2))
    for row, centre in zip(works, centres, strict=True):
        for way, heights in enumerate((HEIGHTS, HEIGHTS[::-1])):
            distances = {}
            for height in heights:
                dynamics.repel(centre, RADIUS, height)
                dynamics.run(_WAIT)
                oxygens = np.array(_frames(dynamics, _STAGE))[:, :, 0]
                distances[height] = np.linalg.norm(oxygens - centre, axis=-1)
            row[way] = dynamics.kt * _staged_work([distances[height] for height in HEIGHTS])
    return {
        "work": works,
        "occupancy": np.array([len(one) / len(frames) for one in held]),
        "energy": np.array([pair_energy(one, water, solute).sum() / len(frames) for one in held]),
    }


def bulk_work(water: Sites, seed: int) -> dict[str, np.ndarray]:
    """The `work` (1, 2) in the pure liquid, from each half of a run, by probes at random points."""
    dynamics = Dynamics(water, 256, np.full(3, (256 / DENSITY) ** (1 / 3)), seed=seed)
    dynamics.settle()
    dynamics.run(10.0)
    factors = []
    for _ in range(round(_FREE / (STEP * STEPS))):
        dynamics.advance()
        points = dynamics.random.random((50, 1, 3)) * dynamics.box
        arms = _nearest_images(_waters(dynamics)[:, 0] - points, dynamics.box)
        factors.append(np.exp(-_probe(np.linalg.norm(arms, axis=-1), np.inf).sum(axis=1)).mean())
    halves = [np.mean(half) for half in np.array_split(factors, 2)]
    return {"work": -dynamics.kt * np.log([halves])}


def _ewald_potential(points: np.ndarray, others: Sites, box: np.ndarray) -> np.ndarray:
    """The potential (e/Å) of periodic charges, at points near the middle of their cell."""
    alpha = EWALD_REACH / CUTOFF
    top = (2 * alpha * EWALD_REACH * box / (2 * np.pi)).astype(int)
    waves = (np.indices(2 * top + 1).reshape(3, -1).T - top) * 2 * np.pi / box
    waves = waves[: len(waves) // 2]  # one of each opposite pair, without k = 0
    waves = waves[np.linalg.norm(waves, axis=1) < 2 * alpha * EWALD_REACH].astype(np.float32)
    square = (waves**2).sum(axis=1)
    green = 8 * np.pi / box.prod() * np.exp(-square / (4 * alpha**2)) / square
    theirs, ours = (one.astype(np.float32) @ waves.T for one in (others.positions, points))
    smooth = sum(f(ours) @ (green * (others.charges @ f(theirs))) for f in (np.cos, np.sin))
    near = np.linalg.norm(others.positions - points.mean(axis=0), axis=1) < CUTOFF + 2
    distances = cdist(points, others.positions[near])
    return smooth + erfc(alpha * distances) / distances @ others.charges[near]


def _host_poses(
    water: Sites, host: Sites, centre: np.ndarray, dynamics: Dynamics
) -> tuple[float, np.ndarray]:
    """log n ∫ (1 - exp(-probe)) exp(-βU) in the bare host, and poses drawn from that integrand."""
    steps = np.arange(-1.5 * RADIUS, 1.5 * RADIUS, _POSE_SPACING) + _POSE_SPACING / 2
    oxygens = centre + np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
    distances = np.linalg.norm(oxygens - centre, axis=1)
    oxygens = oxygens[(distances < 1.5 * RADIUS) & (_cores(oxygens, water, host) < 12)]
    poses, logs = [], []
    for _ in range(_TURNS):
        turns = Rotation.random(len(oxygens), dynamics.random).as_matrix()
        poses.append(oxygens[:, None] + water.positions @ turns)
        logs.append(-pair_energy(poses[-1], water, host) / dynamics.kt)
    share = -np.expm1(-_probe(np.linalg.norm(oxygens - centre, axis=1), np.inf))
    weights = (np.array(logs) + np.log(share * DENSITY * _POSE_SPACING**3 / _TURNS)).ravel()
    total = float(logsumexp(weights))
    drawn = dynamics.random.choice(len(weights), _POSES, p=np.exp(weights - total))
    return total, np.concatenate(poses)[drawn]


def put_back(water: Sites, host: Sites, centres: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    """As `push_out`, for a closed site that holds one molecule. Each `work` is of half the run."""
    (centre,) = centres
    dynamics = _started(water, host, seed, centre)
    log_weight, poses = _host_poses(water, host, centre, dynamics)
    bare, logs = pair_energy(poses, water, host), []
    for _ in range(_SNAPSHOTS):
        dynamics.run(1.0)
        outer = _waters(dynamics)
        tiled = (np.tile(one, len(outer)) for one in (water.charges, water.sigma, water.epsilon))
        own = (host.charges, host.sigma, host.epsilon)
        columns = (np.r_[first, second] for first, second in zip(own, tiled, strict=True))
        others = Sites(np.r_[host.positions, outer.reshape(-1, 3)], *columns)
        potential = _ewald_potential(poses.reshape(-1, 3), others, dynamics.box)
        energy = COULOMB * potential.reshape(-1, 3) @ water.charges
        energy += _cores(poses[:, 0], water, others)
        logs.append(log_weight + (CHEMICAL_POTENTIAL + bare - energy) / dynamics.kt)
    halves = np.array_split(np.array(logs), 2)
    odds = np.array([logsumexp(half) - np.log(half.size) for half in halves])
    shares = np.exp(logsumexp(logs, axis=0) - logsumexp(logs))
    inside = np.linalg.norm(poses[:, 0] - centre, axis=1) < SITE_RADIUS
    filled = float(np.mean(1 / (1 + np.exp(-odds))))
    return {
        "work": dynamics.kt * np.logaddexp(0, odds)[None],
        "occupancy": np.array([filled * shares @ inside]),
        "energy": np.array([filled * shares @ (inside * bare)]),
    }
