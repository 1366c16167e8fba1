"""Solutes that are packed from others: ion pairs, heaps with crevices, cavities, carbon shapes."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from parallel_moz import Solute

_WALKERS, _MOVES = 24, 220


def joined(parts: list[Solute]) -> Solute:
    keys = ("positions", "charges", "sigma", "epsilon", "atomic_numbers")
    return Solute(**{key: np.concatenate([getattr(p, key) for p in parts]) for key in keys})


def docked(
    host: Solute, guest: Solute, random: np.random.Generator, screening: float, pull: float = 0.0
) -> Solute:
    """The guest's best pose in a few downhill walks, with a `pull` towards the origin."""
    sigma = np.add.outer(np.maximum(guest.sigma, 1.1), np.maximum(host.sigma, 1.1)) / 2
    depth = 4 * np.sqrt(np.outer(np.maximum(guest.epsilon, 0.01), np.maximum(host.epsilon, 0.01)))
    products = 332.06 / screening * np.outer(guest.charges, host.charges)
    body = guest.positions - guest.positions.mean(axis=0)

    def posed(centres: np.ndarray, turns: Rotation) -> np.ndarray:
        return centres[:, None] + body @ turns.as_matrix()

    def energy(centres: np.ndarray, turns: Rotation) -> np.ndarray:
        at = posed(centres, turns)
        square = (at**2).sum(2)[..., None] + (host.positions**2).sum(1) - 2 * at @ host.positions.T
        ratio = sigma**2 / square
        six = ratio * ratio * ratio
        pairs = depth * six * (six - 1) + products / np.sqrt(square)
        return pairs.sum(axis=(1, 2)) + pull * np.linalg.norm(centres, axis=1)

    reach = np.linalg.norm(host.positions, axis=1).max() + 2
    centres = Rotation.random(_WALKERS, random).apply([reach, 0, 0])
    turns = Rotation.random(_WALKERS, random)
    lowest = energy(centres, turns)
    for size in np.geomspace(1.0, 0.05, _MOVES):
        moved = centres + size * random.normal(size=centres.shape)
        turned = Rotation.from_rotvec(size / 2 * random.normal(size=centres.shape)) * turns
        is_lower = (tried := energy(moved, turned)) < lowest
        centres[is_lower], lowest[is_lower] = moved[is_lower], tried[is_lower]
        turns = Rotation.from_quat(np.where(is_lower[:, None], turned.as_quat(), turns.as_quat()))
    return guest.moved_to(posed(centres, turns)[np.argmin(lowest)])


def pair(first: Solute, second: Solute, gap: float, random: np.random.Generator) -> Solute:
    second = docked(first, second, random, screening=2.0)
    apart = second.positions.mean(axis=0) - first.positions.mean(axis=0)
    return joined([first, second.moved_to(second.positions + gap * apart / np.linalg.norm(apart))])


def clump(parts: list[Solute], water: Solute, random: np.random.Generator) -> Solute:
    """Waters are packed in between the parts, and then taken out."""
    kept, waters = [parts[0].moved_to(parts[0].positions - parts[0].positions.mean(axis=0))], []
    for part in parts[1:]:
        waters.append(docked(joined(kept + waters), water, random, 1.0, 1.0))
        kept.append(docked(joined(kept + waters), part, random, 2.5, 1.5))
    return joined(kept)


def cavity(
    lining: list[Solute], filler: Solute, water: Solute, count: int, random: np.random.Generator
) -> Solute:
    """A closed shell about one or two waters at the origin, which are then taken out."""
    waters = joined([water] + [docked(water, water, random, 1.0) for _ in range(count - 1)])
    parts = [waters.moved_to(waters.positions - waters.positions[::3].mean(axis=0))]
    for part in lining + [filler] * (10 + 4 * count - len(lining)):
        parts.append(docked(joined(parts), part, random, 1.5, 3.0))
    return joined(parts[1:])


def carbon_shape(radius: float, length: float) -> Solute:
    """A tube; with no length, one site of this sigma; with neither, a sphere of 60 carbons."""
    if length:
        around, rings = round(2 * np.pi * radius / 2.46), round(length / 1.07) + 1
        ring, step = np.indices((rings, around)).reshape(2, -1)
        angle = 2 * np.pi * (step + ring % 2 / 2) / around
        positions = np.c_[radius * np.cos(angle), radius * np.sin(angle), 1.07 * ring]
    elif radius:
        return Solute(np.zeros((1, 3)), [0.0], [radius], [0.2], atomic_numbers=[6])
    else:
        positions = Rotation.create_group("I").apply([0.7, 0.0, 3.48])
    ones = np.ones(len(positions))
    return Solute(positions, 0 * ones, 3.4 * ones, 0.086 * ones, atomic_numbers=6 * ones)
