"""A generalised Born model of water, cheap enough for every step of a simulation.

    E = -(k/2) Σ q q' / √(r² + R R' exp(-r²/2 R R')) + Σ τ/(1 + b)

The first sum is over all ordered pairs, an atom with itself included. An atom's Born radius is
R = ρ (1 + b), and its burial b is Σ V/(r² + W)³ over the other atoms.

The model only proposes frames and guesses at those that are not solved for. Its errors are measured
by the solver and taken out, so its constants set the cost of a result, and not its limit.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from parallel_moz.solute.model import Solute
from parallel_moz.support.units import COULOMB

_CARBON, _SMALLEST, _LARGEST = 3.4, 1.0, 4.5  # Å: sigmas
_POLAR = 0.3  # e
_CONTACT = 6.0  # Å²


class Constants(NamedTuple):
    """From run/data/fit_continuum.py. Each quantity varies smoothly with sigma and the charge."""

    radius: float = 0.621
    radius_by_size: float = 2.419
    burial: float = -4.622
    burial_by_size: float = -4.78
    burial_by_sign: float = -0.465
    burial_by_other_size: float = 0.891
    width: float = 1.42
    tension: float = 5.6
    strength: float = 0.929


class Tables(NamedTuple):
    """V and W (burying atom, buried atom), and q √k, ρ and τ for each atom."""

    volume: np.ndarray
    width: np.ndarray
    charge: np.ndarray
    radius: np.ndarray
    tension: np.ndarray


FITTED = Constants()


def tables(solute: Solute, c: Constants = FITTED) -> Tables:
    """The model of one solute, in Å and kcal/mol."""
    size = np.clip(solute.sigma, _SMALLEST, _LARGEST) / _CARBON
    sign = np.tanh(solute.charges / _POLAR)
    radius = np.exp(c.radius + c.radius_by_size * (size - 1))
    width = np.full((len(solute), len(solute)), np.exp(c.width))
    burial = np.exp(c.burial + c.burial_by_size * (size - 1) + c.burial_by_sign * sign)
    volume = np.outer(size**c.burial_by_other_size, burial) * (width + _CONTACT) ** 3
    np.fill_diagonal(volume, 0)
    charge = (c.strength * COULOMB) ** 0.5 * solute.charges
    return Tables(volume, width, charge, radius, c.tension * size**2)


def energies(model: Tables, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two sums for each of a few frames (frames, atoms, 3). The kernel is the fast way."""
    squares = ((frames[:, :, None] - frames[:, None]) ** 2).sum(axis=-1)
    growth = 1 + (model.volume / (squares + model.width) ** 3).sum(axis=1)
    products = (model.radius * growth)[:, :, None] * (model.radius * growth)[:, None]
    screened = (squares + products * np.exp(-squares / (2 * products))) ** -0.5
    return -screened @ model.charge @ model.charge / 2, (model.tension / growth).sum(axis=1)


def contacts(solute: Solute, frames: np.ndarray) -> np.ndarray:
    """The dispersion energy that a solvent loses where the solute touches itself, roughly.

    It is Σ 4 ε σ⁶/(r² + σ²/2)³ over the pairs of atoms, in kcal/mol, for each of the frames.
    """
    strength, total = 2 * np.sqrt(solute.epsilon) * solute.sigma**3, np.zeros(len(frames))
    columns = np.ascontiguousarray(frames[:, strength > 0].T, np.float32)
    sigma, strength = (one[strength > 0].astype(np.float32) for one in (solute.sigma, strength))
    for atom in range(1, len(strength)):
        squares = ((columns[:, :atom] - columns[:, atom, None]) ** 2).sum(axis=0)
        squares += (sigma[atom] * sigma[:atom] / 2)[:, None]
        total += strength[atom] * strength[:atom] @ (1 / (squares * squares * squares))
    return total
