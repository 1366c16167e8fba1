"""Where the grid lies in the user's frame.

The grid follows the solute: its centre is tied to the centroid and its axes to three atoms. The box
is then small, and a rigid motion of the solute cannot change the answer. The spacing is exact and
the choices (atoms, sizes) are discrete, so the free energy is smooth in the coordinates.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parallel_moz.grid.layout import Shape, fast_size
from parallel_moz.solute.model import Solute
from parallel_moz.support.errors import InputError

_ORDINARY_SIGMA = 4.0  # Å: the buffer is measured from the centres of atoms up to this size
_LEAST_GAP = 4.0  # Å between a solute and the faces of its box
_ION_BUFFER = 7.0  # Å: an ion's layers reach far, so its box is at least three buffers wide
_LEAST_ARM = 0.3  # Å: a shorter lever does not define an axis
# From this many atoms on, the frame is turned further by the best of a fixed set of rotations.
_SEARCH_FROM, _TRIALS = 100, 3000


@dataclass(frozen=True, eq=False)
class Placement:
    """Node (i, j, k) lies at origin + ((i, j, k) spacing) @ axes; each row of `axes` is one axis.

    `anchors` are the atoms that set the axes. A `periodic` solute stays fixed in its own cell.
    """

    shape: Shape
    lengths: np.ndarray
    origin: np.ndarray
    axes: np.ndarray
    anchors: tuple[int, ...] = ()
    periodic: bool = False

    @property
    def spacing(self) -> np.ndarray:
        """In Å, along each axis."""
        return self.lengths / self.shape

    def to_grid(self, points: np.ndarray) -> np.ndarray:
        """Points (..., 3) of the user's frame, in Å along the grid's axes from node 0."""
        return (points - self.origin) @ self.axes.T

    def to_user(self, points: np.ndarray) -> np.ndarray:
        """The inverse of `to_grid`."""
        return points @ self.axes + self.origin

    def user_gradient(self, gradient: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """∂G/∂positions from the gradient on the grid, given that the grid moves with the atoms."""
        out = gradient @ self.axes
        if self.periodic:
            return out
        torque = np.cross(positions - positions.mean(axis=0), out).sum(axis=0)
        out -= out.mean(axis=0)
        if self.anchors:
            first, second, third = _body_axes(positions)[0]
            start, end = self.anchors[:2]
            length = np.linalg.norm(positions[end] - positions[start])
            pulls = {end: np.cross(torque, first) / length}
            for side in self.anchors[2:]:
                arm = positions[side] - positions[start]
                pulls[side] = third * (torque @ first) / (arm @ second)
                pulls[end] -= pulls[side] * (arm @ first) / length
            for atom, pull in pulls.items():
                out[atom] -= pull
                out[start] += pull
        return out


def _farthest(arms: np.ndarray) -> int:
    """The first of those nearly farthest, so that symmetric atoms do not tie."""
    lengths = np.linalg.norm(arms, axis=1)
    return int(np.argmax(lengths >= 0.98 * lengths.max()))


def _body_axes(positions: np.ndarray) -> tuple[np.ndarray, tuple[int, ...]]:
    start = _farthest(positions - positions.mean(axis=0))
    arms = positions - positions[start]
    end = _farthest(arms)
    if np.linalg.norm(arms[end]) < _LEAST_ARM:
        return np.eye(3), ()
    first = arms[end] / np.linalg.norm(arms[end])
    across = arms - np.outer(arms @ first, first)
    side = _farthest(across)
    anchors: tuple[int, ...] = (start, end, side)
    second = across[side]
    if np.linalg.norm(second) < _LEAST_ARM:
        anchors, second = (start, end), np.cross(first, np.eye(3)[np.argmin(abs(first))])
    second = second / np.linalg.norm(second)
    return np.array([first, second, np.cross(first, second)]), anchors


def _shape(lengths: np.ndarray, spacing: float) -> Shape:
    x, y, z = (fast_size(int(np.ceil(length / spacing - 1e-6))) for length in lengths)
    return x, y, z


def _tightest(arms: np.ndarray, spacing: float, buffer: float) -> np.ndarray:
    """Of a fixed set of rotations, the first that gives these atoms the fewest grid points."""
    random = np.random.default_rng(0)
    turns = np.r_[[np.eye(3)], np.linalg.qr(random.normal(size=(_TRIALS, 3, 3)))[0]]
    turns[:, 2] *= np.linalg.det(turns)[:, None]
    outermost = {int(np.argmax(sign * arms @ turn[0])) for turn in turns[:150] for sign in (1, -1)}
    extents = np.ptp(turns @ arms[sorted(outermost)].T, axis=2) + 2 * buffer
    promising = np.sort(np.argsort(extents.prod(axis=1))[:50])
    best = min(promising, key=lambda index: math.prod(_shape(extents[index], spacing)))
    return turns[best]


def extent(solute: Solute, body: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the least box about atoms at `body`, from which the buffer is measured."""
    extra = np.where(solute.epsilon > 0, 0.6 * np.maximum(solute.sigma - _ORDINARY_SIGMA, 0), 0)
    return (body - extra[:, None]).min(axis=0), (body + extra[:, None]).max(axis=0)


def box_around(
    solute: Solute,
    body: np.ndarray,
    spacing: float,
    buffer: float,
    box: float | Sequence[float] | None = None,
) -> tuple[Shape, np.ndarray]:
    """The grid about atoms at `body`, and its first node, which is a multiple of the spacing."""
    low, high = extent(solute, body)
    wanted = high - low + 2 * buffer if box is None else np.broadcast_to(box, 3).astype(float)
    if (wanted < high - low + 2 * _LEAST_GAP - 1e-9).any():
        least = " x ".join(f"{length:.1f}" for length in high - low + 2 * _LEAST_GAP)
        raise InputError(f"the box is too small for {solute.name}: it needs at least {least} Å")
    if box is None and abs(solute.net_charge) > 0.5:
        wanted = np.maximum(wanted, 3 * min(buffer, _ION_BUFFER))
    shape = _shape(wanted, spacing)
    return shape, spacing * (np.round((low + high) / (2 * spacing)) - np.array(shape) // 2)


def place(
    solute: Solute,
    spacing: float,
    buffer: float,
    box: float | Sequence[float] | None = None,
    align: bool = True,
) -> Placement:
    """A box with at least `buffer` around an isolated solute, or with at least the edges `box`."""
    axes, anchors = _body_axes(solute.positions) if align else (np.eye(3), ())
    centroid = solute.positions.mean(axis=0)
    if anchors and box is None and len(solute) >= _SEARCH_FROM:
        axes = _tightest((solute.positions - centroid) @ axes.T, spacing, buffer) @ axes
    body = (solute.positions - centroid) @ axes.T
    shape, corner = box_around(solute, body, spacing, buffer, box)
    return Placement(shape, spacing * np.array(shape), centroid + corner @ axes, axes, anchors)


def place_periodic(
    solute: Solute, spacing: float, box: float | Sequence[float] | None = None
) -> Placement:
    """The solute's own orthorhombic cell, or the edges `box`, with at most this spacing."""
    if box is not None:
        lengths = np.broadcast_to(box, 3).astype(float)
    elif solute.cell is None:
        raise InputError(f"{solute.name} has no periodic cell: give its edges with --box")
    elif not np.allclose(solute.cell[3:], 90, atol=1e-3):
        angles = ", ".join(f"{angle:g}" for angle in solute.cell[3:])
        raise InputError(f"the cell of {solute.name} is not orthorhombic: its angles are {angles}")
    else:
        lengths = np.array(solute.cell[:3], float)
    return Placement(_shape(lengths, spacing), lengths, np.zeros(3), np.eye(3), periodic=True)
