"""A grid that stays with a moving solute.

`place` chooses its atoms and sizes afresh for each geometry, so its grid jumps along a path. Here
the grid lies in the Eckart frame of one reference geometry: the frame in which the atoms are
nearest to that geometry. It is a smooth function of the positions, and turns with the solute. A box
that has to change keeps its nodes, and only gains or loses planes of them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement, box_around, extent

_SLACK = 0.5  # Å of the buffer that an atom may use up before the box changes
_WASTE = 1.6  # a box with this many times the points that it needs is cut down
_THIN = 0.3  # Å: atoms this near to a line cannot set the angle about it
_JUMP = 1.0  # Å: a longer move of an atom against the others is no step along a path
_WEAK = 0.3  # of its stiffness, at which the frame takes a new reference

Edges = float | Sequence[float] | None


@dataclass(frozen=True, eq=False)
class EckartPlacement(Placement):
    """Its axes satisfy Σ reference × (position in the grid's frame) = 0.

    `reference` (atoms, 3) is centred, and zero if the grid does not turn.
    """

    reference: np.ndarray = field(kw_only=True)

    def user_gradient(self, gradient: np.ndarray, positions: np.ndarray) -> np.ndarray:
        body = (positions - positions.mean(axis=0)) @ self.axes.T
        overlap = self.reference.T @ body
        stiffness = np.trace(overlap) * np.eye(3) - overlap
        turn = np.linalg.pinv(stiffness, rcond=1e-9) @ np.cross(body, gradient).sum(axis=0)
        return (gradient - gradient.mean(axis=0) - np.cross(turn, self.reference)) @ self.axes


@dataclass(frozen=True, eq=False)
class FixedPlacement(Placement):
    """It stands still in the user's frame."""

    def user_gradient(self, gradient: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return gradient @ self.axes


def _off_line(body: np.ndarray) -> tuple[np.ndarray, float]:
    """Centred atoms moved on to their best line, and the longest of those moves."""
    line = np.linalg.eigh(body.T @ body)[1][:, -1]
    flat = np.outer(body @ line, line)
    return flat, float(np.linalg.norm(body - flat, axis=1).max())


def _reference_of(body: np.ndarray) -> np.ndarray:
    flat, width = _off_line(body)
    return flat if width < _THIN else body


def begin(placement: Placement, solute: Solute, follow: bool, turn: bool) -> Placement:
    """The same grid, ready for `advance`. It may `follow` the centroid, and `turn` as well."""
    if placement.periodic:
        return placement
    box = (placement.shape, placement.lengths, placement.origin, placement.axes)
    if not follow:
        return FixedPlacement(*box)
    body = (solute.positions - solute.positions.mean(axis=0)) @ placement.axes.T
    return EckartPlacement(*box, reference=_reference_of(body) * turn)


def _turned(placement: EckartPlacement, arms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The axes for these centred atoms, and the reference to go on with."""
    reference = placement.reference
    if not reference.any():
        return placement.axes, reference
    own = np.linalg.eigvalsh(reference.T @ reference)
    is_linear = own[1] < 1e-9 * own[2]
    overlap = reference.T @ arms
    # A line leaves one angle free, which then stays as near as it can to the last one.
    left, values, right = np.linalg.svd(overlap + is_linear * 1e-9 * own[2] * placement.axes)
    handedness = np.array([1, 1, np.sign(np.linalg.det(left @ right))])
    axes = left * handedness @ right
    body = arms @ axes.T
    if is_linear:
        is_lost = _off_line(body)[1] > 2 * _THIN
    else:
        is_lost = (values * handedness)[1:].sum() < _WEAK * own[:2].sum()
    # The present geometry gives the present axes, so the energy stays continuous.
    return axes, _reference_of(body) if is_lost else reference


def advance(placement: Placement, before: Solute, after: Solute) -> Placement:
    """The grid of `begin`, carried from one geometry to the next."""
    if not isinstance(placement, EckartPlacement):
        return placement
    centroid = after.positions.mean(axis=0)
    axes, reference = _turned(placement, after.positions - centroid)
    origin = centroid - placement.to_grid(before.positions.mean(axis=0)) @ axes
    carried = replace(placement, origin=origin, axes=axes)
    # A minimiser comes back from a wild trial, and must then find the energy that it left.
    if has_jumped(placement.to_grid(before.positions), carried.to_grid(after.positions)):
        return carried
    return replace(carried, reference=reference)


def has_jumped(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether two geometries in the grid's frame are too unlike to be neighbours on a path."""
    return bool(np.linalg.norm(after - before, axis=1).max() > _JUMP)


def suits(placement: Placement, solute: Solute, buffer: float, box: Edges) -> bool:
    """Whether a box leaves the solute its buffer without much waste, or holds it in the middle."""
    if placement.periodic:
        return True
    spacing, body = float(placement.spacing[0]), placement.to_grid(solute.positions)
    low, high = extent(solute, body)
    spare = (placement.lengths - high + low) / 2
    wanted = buffer if box is None else spare
    needed = math.prod(box_around(solute, body, spacing, buffer + _SLACK / 2, box)[0])
    return bool(
        (spare >= wanted - _SLACK / 2).all()
        # A new box is centred only to the nearest node, and may have an odd plane on one side.
        and (np.minimum(low, placement.lengths - high) >= wanted - spacing - _SLACK).all()
        and math.prod(placement.shape) <= _WASTE * needed
    )


def refit(
    placement: Placement, solute: Solute, buffer: float, box: Edges = None, renew: bool = False
) -> Placement:
    """The placement itself while it suits the solute, and otherwise another box on its nodes.

    With the edges `box` it is only moved. `renew` asks for a new box in any case.
    """
    if placement.periodic or (not renew and suits(placement, solute, buffer, box)):
        return placement
    spacing, body = float(placement.spacing[0]), placement.to_grid(solute.positions)
    shape, corner = box_around(solute, body, spacing, buffer + _SLACK / 2, box)
    lengths = spacing * np.array(shape)
    return replace(placement, shape=shape, lengths=lengths, origin=placement.to_user(corner))
