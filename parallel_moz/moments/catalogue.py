"""The ready-made bases: dipoles, equivalent point charges, and quadratures over rotations."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from parallel_moz.moments.basis import Basis, checked_degree
from parallel_moz.moments.dipoles import radial_rule
from parallel_moz.moments.harmonics import moment_indices, solid_harmonics
from parallel_moz.moments.rotations import sphere_rule
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import BOLTZMANN, COULOMB

_TETRAHEDRON = np.array(
    [[0, 8**0.5, -(2**0.5), -(2**0.5)], [0, 0, 6**0.5, -(6**0.5)], [3, -1, -1, -1]]
)


def rigid_dipole_basis(dipole: float = 1.0) -> Basis:
    """f = (1, μx, μy, μz), for a dipole of this length along the molecule's z axis."""
    return _dipole_basis(np.array([dipole]), np.ones(1))


def gaussian_dipole_basis(polarizability: float, temperature: float) -> Basis:
    """f = (1, px, py, pz) in e Å, for a polarizability in Å³. Conformers are lengths of p."""
    if not (polarizability > 0 and temperature > 0):
        raise InputError("a Gaussian dipole needs a positive polarizability and temperature")
    lengths, weights = radial_rule()
    return _dipole_basis(
        lengths * math.sqrt(polarizability * BOLTZMANN * temperature / COULOMB), weights
    )


def _dipole_basis(lengths: np.ndarray, weights: np.ndarray) -> Basis:
    def function(rotations: np.ndarray, conformer: int) -> np.ndarray:
        return np.column_stack([np.ones(len(rotations)), lengths[conformer] * rotations[:, :, 2]])

    return Basis(function, 1, weights)


def charge_points(order: int) -> tuple[np.ndarray, np.ndarray]:
    """The directions (3, M) and weights of the equivalent charges of this order."""
    if checked_degree(order) <= 1:
        count = (order + 1) ** 2
        return _TETRAHEDRON[:, :count] / 3, np.full(count, 1 / count)
    return sphere_rule(2 * order)


def point_charge_basis(
    positions: ArrayLike,
    charges: ArrayLike,
    order: int,
    weights: ArrayLike | None = None,
    radius: float = 1.0,
) -> Basis:
    """Charges f_i, at `radius` (Å) along `charge_points`, with the molecule's multipoles.

    f_i = w_i [1 + Σ_l (2l + 1) Σ_sites q (|y|/radius)^l P_l(ξ_i · ŷ)], for l from 1 to `order`.
    The 1 stands in for the net charge, so that Σ f counts molecules even if they are neutral.
    Positions y are (sites, 3), or (conformers, sites, 3) with optional weights.
    """
    sites, strengths = np.array(positions, float, ndmin=3), np.array(charges, float, ndmin=1)
    shares = np.ones(len(sites)) if weights is None else np.asarray(weights, float)
    if sites.shape != (shares.size, *strengths.shape, 3):
        raise InputError(
            f"positions of shape {sites.shape} do not suit {shares.size} conformers "
            f"and {strengths.size} charges"
        )
    if not radius > 0:
        raise InputError(f"the radius of the equivalent charges must be positive, not {radius:g}")
    points, measure = charge_points(order)
    degrees = moment_indices(range(order + 1))[1]
    kernel = (2 * degrees[:, None] + 1) * solid_harmonics(order, points) * measure

    def function(rotations: np.ndarray, conformer: int) -> np.ndarray:
        turned = (rotations @ sites[conformer].T).swapaxes(0, 1) / radius
        multipoles = solid_harmonics(order, turned) @ strengths
        multipoles[0] = 1
        return multipoles.T @ kernel

    return Basis(function, order, shares)


def hurwitz_basis() -> Basis:
    """The shares of a molecule at the 12 Hurwitz rotations: all 10 functions with l <= 1."""
    return _rotation_basis(quaternion_nodes(12), 1)


def icosahedral_basis() -> Basis:
    """The shares of a molecule at the 60 icosahedral rotations: all 35 functions with l <= 2."""
    return _rotation_basis(quaternion_nodes(60), 2)


def quaternion_nodes(count: int) -> np.ndarray:
    """The 12 Hurwitz or the 60 icosahedral rotations, as matrices in the order of their basis."""
    if count not in (12, 60):
        raise InputError(f"the quaternion rules have 12 or 60 rotations, not {count}")
    return Rotation.create_group("T" if count == 12 else "I").as_matrix()


def _rotation_basis(nodes: np.ndarray, degree: int) -> Basis:
    """f_i = Σ_l (2l + 1) U_2l(q_i · q)/M; the rotation matrices' trace is U₂(q_i · q)."""

    def function(rotations: np.ndarray, conformer: int) -> np.ndarray:
        trace = np.einsum("nab,iab->ni", rotations, nodes)
        characters = (np.ones_like(trace), trace, trace**2 - trace - 1)
        return np.tensordot(2 * np.arange(degree + 1) + 1, characters[: degree + 1], 1) / len(nodes)

    return Basis(function, degree)
