"""The Lennard-Jones and Coulomb energy between a receptor and its ligand, in vacuum."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.special import erfc

from parallel_moz.solute.complex import CrossTerms
from parallel_moz.solute.model import Solute
from parallel_moz.support.units import COULOMB

_PAIRS = 1_000_000  # held at one time
_REACH = 4.0  # α r at half the cell's shortest edge, and k/2α at the last wavevector


def _mixed(
    solute: Solute, terms: CrossTerms, receptor: np.ndarray, ligand: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sigma and epsilon (receptor, ligand) for two lists of atoms."""
    first, second = terms.sigma[receptor, None], terms.sigma[ligand]
    is_geometric = solute.combining_rule == "geometric"
    sigma = np.sqrt(first * second) if is_geometric else (first + second) / 2
    epsilon = np.sqrt(terms.epsilon[receptor, None] * terms.epsilon[ligand])
    if terms.types is not None:
        for (one, other), pair in terms.pairs.items():
            block = np.ix_(terms.types[receptor] == one, terms.types[ligand] == other)
            sigma[block], epsilon[block] = pair
    return sigma, epsilon


def _smooth_potentials(
    solute: Solute, ligand: np.ndarray, lengths: np.ndarray, splitting: float
) -> np.ndarray:
    """The reciprocal part of the other partner's Ewald potential at each atom, in e/Å."""
    counts = np.ceil(_REACH * splitting * lengths / np.pi)
    waves = [
        2 * np.pi * np.arange(-n, n + 1) / edge for n, edge in zip(counts, lengths, strict=True)
    ]
    square = sum(k**2 for k in np.ix_(*waves))
    green = 4 * np.pi * np.exp(-square / (4 * splitting**2)) / np.where(square, square, 1)
    green[square == 0] = -np.pi / splitting**2
    x, y, z = (np.exp(1j * np.outer(solute.positions[:, a], waves[a])) for a in range(3))
    out = np.zeros(len(solute))
    for own, other in ((ligand, ~ligand), (~ligand, ligand)):
        for plane, phase in zip(green, x.T, strict=True):
            factor = (y[other].T * (solute.charges * phase)[other]) @ z[other]
            out[own] += (
                phase[own] * ((y[own] @ (plane * factor.conj())) * z[own]).sum(axis=1)
            ).real
    return out / lengths.prod()


def direct_energies(
    solute: Solute,
    ligand: np.ndarray,
    terms: CrossTerms | None = None,
    lengths: np.ndarray | None = None,
) -> np.ndarray:
    """Each atom's share (2, atoms) of Σ 4ε[(σ/r)¹² - (σ/r)⁶] and of Σ q q'/r, in kcal/mol.

    The sums run over every pair of a receptor atom and a `ligand` atom, with no cut-off, and each
    atom of a pair gets half. In a periodic cell with the edges `lengths`, the first takes in the 27
    nearest images, and the second is Ewald's, with a neutralising background.
    """
    terms = terms or CrossTerms(solute.sigma, solute.epsilon)
    positions, charges, own = solute.positions, solute.charges, np.flatnonzero(ligand)
    shares, shifts, splitting = np.zeros((2, len(solute))), np.zeros((1, 3)), 0.0
    if lengths is not None:
        shifts, splitting = lengths * list(product((0, -1, 1), repeat=3)), 2 * _REACH / min(lengths)
        shares[1] = COULOMB * charges * _smooth_potentials(solute, ligand, lengths, splitting) / 2
    for some in np.array_split(np.flatnonzero(~ligand), 1 + len(solute) * len(own) // _PAIRS):
        arms = positions[some, None] - positions[own]
        if lengths is not None:
            arms -= lengths * np.round(arms / lengths)
        sigma, epsilon = _mixed(solute, terms, some, own)
        powers = ((sigma**2 / ((arms + shift) ** 2).sum(axis=2)) ** 3 for shift in shifts)
        distances = np.linalg.norm(arms, axis=2)
        coulomb = COULOMB * np.outer(charges[some], charges[own]) / distances
        pairs = np.array(
            [
                4 * epsilon * sum(sixth * (sixth - 1) for sixth in powers),
                coulomb * erfc(splitting * distances),
            ]
        )
        shares[:, some] += pairs.sum(axis=2) / 2
        shares[:, own] += pairs.sum(axis=1) / 2
    return shares
