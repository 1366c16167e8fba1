"""Arrays that depend only on a grid, kept for as long as it lives. A moving solute reuses them."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np

from parallel_moz.grid.grid import Grid

Maker = TypeVar("Maker", bound=Callable[..., np.ndarray])


def kept_with_grid(make: Maker) -> Maker:
    """Remember the array of make(grid, *arguments), which is then read-only."""
    kept: WeakKeyDictionary[Grid, dict[Any, np.ndarray]] = WeakKeyDictionary()

    @wraps(make)
    def remembered(grid: Grid, *arguments: Hashable) -> np.ndarray:
        own = kept.setdefault(grid, {})
        if arguments not in own:
            own[arguments] = make(grid, *arguments)
            own[arguments].flags.writeable = False
        return own[arguments]

    return cast(Maker, remembered)
