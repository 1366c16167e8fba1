"""φ = -βU: the sum of every source's field on the solvent's moments."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from parallel_moz.fields.source import Distribution, Scene, Source

#: Where a species' Lennard-Jones field is this low (in kT) it has no density: the point is skipped.
CORE = -200.0


class TotalField:
    """`values` (M, *local_shape) is the field of all `sources`. Every call is collective."""

    def __init__(self, scene: Scene, sources: Iterable[Source]) -> None:
        self.scene, self.values = scene, scene.grid.field(scene.solvent.size)
        self.sources: list[Source] = []
        for source in sources:
            self.add(source)
        # No source that is added later can then lift a point out of a core.
        for index in scene.solvent.numbers:
            number = self.values[index]
            number[number <= CORE] = 100 * CORE

    def add(self, source: Source) -> None:
        """Turn one more source on."""
        source.add_field(self.values)
        self.sources.append(source)

    @property
    def correction(self) -> float:
        """What the free energy has beyond the functional's value, in kcal/mol."""
        return sum((source.constant for source in self.sources), 0.0)

    def energy(self, liquid: Distribution) -> float:
        """The free energy's derivative by a factor on the whole field, in kcal/mol."""
        linear = -self.scene.solvent.kt * self.scene.grid.inner(self.values, liquid.moments)
        return self.correction + linear + sum(source.energy(liquid) for source in self.sources)

    def gradient(self, liquid: Distribution) -> np.ndarray:
        """∂ΔG/∂position (atoms, 3) in kcal/mol/Å, in the grid's frame.

        The functional is stationary, so only the field's own derivative counts.
        """
        total = np.zeros_like(self.scene.positions)
        for source in self.sources:
            total += source.gradient(liquid)
        return total
