"""A potential given as a function of position, which acts alike on every molecule."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from parallel_moz.fields.field import CORE
from parallel_moz.fields.source import Scene, Source

#: Takes points (..., 3) in the user's frame; gives a further energy for any molecule, in kcal/mol.
ExtraPotential = Callable[[np.ndarray], np.ndarray]


class GivenPotential(Source):
    """The source behind `solvate(potential=...)`. An infinite energy is a hard core."""

    def __init__(self, scene: Scene, potential: ExtraPotential) -> None:
        self._scene, self._potential = scene, potential

    def add_field(self, field: np.ndarray) -> None:
        solvent = self._scene.solvent
        energy = np.minimum(self._potential(self._scene.points()) / solvent.kt, -2 * CORE)
        for index in solvent.numbers:
            field[index] -= energy
