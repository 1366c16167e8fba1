"""How well one water molecule can bind at each donor and acceptor, which a continuum misses.

The water is tried in 24 directions about the atom's outward one. With its Lennard-Jones energy u
and its electrostatic energy e in each, the site's free energy is -w log(1 + Σ exp(c - a u - b e)).
Like the continuum, this only guesses at the frames that are not solved for.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parallel_moz.solute.model import Solute
from parallel_moz.solute.rotors import Connectivity
from parallel_moz.support.units import COULOMB

_LEAST_CHARGE = 0.25  # e
_OXYGEN = (3.15, 0.152)  # sigma and epsilon
# The water's charges, and their distances in Å from the solute's atom. Its oxygen comes first.
_AT_DONOR = ((-0.834, 1.85), (0.834, 2.44))
_AT_ACCEPTOR = ((-0.834, 2.85), (0.417, 1.89), (0.417, 3.1))
_CLOSEST = 0.64  # Å²
_BLOCK = 64  # frames, whose arrays fit the processor's cache

# A spiral that covers three fifths of a sphere evenly.
_HEIGHTS, _TURNS = 1 - (np.arange(24) + 0.5) / 20, np.pi * (3 - 5**0.5) * np.arange(24)
_ACROSS = np.sqrt(1 - _HEIGHTS**2)
_DIRECTIONS = np.c_[_ACROSS * np.cos(_TURNS), _ACROSS * np.sin(_TURNS), _HEIGHTS]


class Constants(NamedTuple):
    """From run/data/fit_continuum.py: a, b, c and w, and the continuum's factor beside them."""

    repulsion: float = 0.587
    attraction: float = 0.761
    acceptor_offset: float = -4.806
    donor_offset: float = -1.898
    acceptor_weight: float = 0.664
    donor_weight: float = 0.224
    continuum: float = 0.772


FITTED = Constants()


class Site(NamedTuple):
    """The water's energies (frames, directions) at one atom, in kcal/mol."""

    is_donor: bool
    lennard_jones: np.ndarray
    electrostatic: np.ndarray

    def free_energy(self, c: Constants = FITTED) -> np.ndarray:
        """For each frame."""
        exponents = -c.repulsion * self.lennard_jones - c.attraction * self.electrostatic
        exponents = exponents.astype(float) + (
            c.donor_offset if self.is_donor else c.acceptor_offset
        )
        total = np.exp(np.clip(exponents, -100, 100)).sum(axis=1)
        return -(c.donor_weight if self.is_donor else c.acceptor_weight) * np.log1p(total)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)


def _directions(graph: Connectivity, atom: int, frames: np.ndarray) -> np.ndarray:
    """(frames, directions, 3), in axes that turn with the atom's neighbours."""
    first, *others = graph.neighbours[atom]
    arms = _unit(frames[:, atom, None] - frames[:, [first, *others]])
    outward = _unit(arms.sum(axis=1))
    beyond = next((one for one in graph.neighbours[first] if one != atom), first)
    side = arms[:, 0] if others else frames[:, first] - frames[:, beyond]
    normal = _unit(np.cross(outward, side))
    return _DIRECTIONS.astype(np.float32) @ np.stack(
        [normal, np.cross(outward, normal), outward], 1
    )


def probe(solute: Solute, graph: Connectivity, frames: np.ndarray) -> Iterator[Site]:
    """Each charged hydrogen, nitrogen and oxygen of the solute, in these frames."""
    frames, charges = frames.astype(np.float32), (COULOMB * solute.charges).astype(np.float32)
    sigma, epsilon = solute.mixed_with(*_OXYGEN)
    repulsion, dispersion = ((4 * epsilon * sigma**n).astype(np.float32) for n in (12, 6))
    is_donor = (solute.atomic_numbers == 1) & (solute.charges > _LEAST_CHARGE)
    is_acceptor = np.isin(solute.atomic_numbers, (7, 8)) & (solute.charges < -_LEAST_CHARGE)
    for atom in np.flatnonzero(is_donor | is_acceptor).tolist():
        if not 0 < len(graph.neighbours[atom]) < 4:
            continue
        directions = _directions(graph, atom, frames)
        found = np.zeros((2, *directions.shape[:2]), np.float32)
        for block in (slice(at, at + _BLOCK) for at in range(0, len(frames), _BLOCK)):
            arms = (frames[block] - frames[block, atom, None]).transpose(0, 2, 1)
            along, squares = directions[block] @ arms, (arms * arms).sum(axis=1, keepdims=True)
            for index, (charge, distance) in enumerate(
                _AT_DONOR if is_donor[atom] else _AT_ACCEPTOR
            ):
                inverse = 1 / np.maximum(squares + distance**2 - 2 * distance * along, _CLOSEST)
                found[1, block] += charge * (np.sqrt(inverse) @ charges)
                if not index:
                    sixth = inverse * inverse * inverse
                    found[0, block] = (sixth * sixth) @ repulsion - sixth @ dispersion
        yield Site(bool(is_donor[atom]), *found)
