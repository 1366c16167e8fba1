"""A way past a stall: the few places that hold a large solve up are relaxed in windows.

Where a crevice is on the point of emptying or filling, the functional has a long, flat valley. It
takes many short steps to follow one, and they cost a small share as much in a `Window`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from parallel_moz.core.calculation import Calculation
from parallel_moz.core.cuts import Cut, share_out
from parallel_moz.core.window import State, Window, add_changes, has_windows, window_shape
from parallel_moz.grid.grid import Grid
from parallel_moz.support.errors import ConvergenceError

_EXTENT = 8.0  # Å by which a window is wider than one for a single molecule
_LEAST_WINDOWS = 6  # a grid smaller than this many gains nothing
_WIDTH, _APART = 1.5, 12.0  # Å: the blur of the residual's square; between two places
_MOST_PLACES, _SHARE = 4, 0.25  # of the worst place's residual, which another must have
_TOLERANCE = 5e-3


def _worst_places(grid: Grid, heat: np.ndarray) -> list[np.ndarray]:
    """The highest peaks of a field that lie well apart, in Å. Collective."""
    places, axes, floor = list[np.ndarray](), grid.axes(), 0.0
    while len(places) < _MOST_PLACES:
        node = np.unravel_index(heat.argmax(), heat.shape)
        own = float(heat[node]), [axis.flat[i] for axis, i in zip(axes, node, strict=True)]
        height, place = max(grid.team.gather(own))
        if height <= floor:
            break
        places.append(np.array(place))
        floor = floor or _SHARE * height
        arms = zip(axes, place, grid.lengths, strict=True)
        squares = sum(((axis - at + edge / 2) % edge - edge / 2) ** 2 for axis, at, edge in arms)
        heat[squares < _APART**2] = 0
    return places


def remedy_for(calculation: Calculation) -> Callable[[Calculation], None] | None:
    """`relax_hot_spots`, if it suits this calculation."""
    windows = math.prod(calculation.grid.shape) / math.prod(window_shape(calculation, _EXTENT))
    return relax_hot_spots if has_windows(calculation) and windows >= _LEAST_WINDOWS else None


def relax_hot_spots(calculation: Calculation) -> None:
    """Move γ on where its residual is largest. Collective."""
    grid, shape = calculation.grid, window_shape(calculation, _EXTENT)
    functional, spectrum = calculation.functional, np.empty_like(calculation.reaction)
    functional.evaluate(calculation.reaction, spectrum)
    residual = grid.backward(spectrum)
    del spectrum
    density = grid.backward(functional.excess[0]) / calculation.solvent.density + 1
    heat = grid.forward(np.einsum("m...,m...", residual, residual) * density.clip(0, 1))
    heat *= grid.gaussian(_WIDTH)
    cuts = [Cut(grid, shape, place) for place in _worst_places(grid, grid.backward(heat))]
    state, window = State.of(calculation), Window(calculation, shape=shape)

    def relaxed(_: int, parts: list[np.ndarray]) -> np.ndarray | None:
        """The field δγ that takes the window to its minimum, if one is found."""
        window.load(state.with_fields(parts[1:]))
        with suppress(ConvergenceError):
            return window.cancel(parts[0], _TOLERANCE)
        return None

    changes = zip(cuts, share_out(grid, cuts, [residual, *state.fields()], relaxed), strict=True)
    add_changes(calculation, [(cut, change) for cut, change in changes if change is not None])
