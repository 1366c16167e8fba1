"""A model of the memory and time that a calculation needs on each rank."""

from __future__ import annotations

import math
from dataclasses import dataclass

from parallel_moz.settings import Settings
from parallel_moz.solvers.anderson import DEPTH
from parallel_moz.space.layout import Shape, choose_process_grid

START_UP_BYTES = 110e6


@dataclass(frozen=True)
class Cost:
    """Bytes on the largest rank, and seconds for the whole calculation."""

    process_grid: tuple[int, int]
    memory: float
    seconds: float

    def describe(self) -> str:
        """One line for a person."""
        rows, columns = self.process_grid
        return (
            f"about {self.memory / 1e9:.2f} GB on each of {rows} x {columns} ranks, "
            f"and {self.seconds:.3g} s"
        )


def estimate(shape: Shape, moments: int, ranks: int, settings: Settings) -> Cost:
    """The cost of `solvate` on this grid."""
    process_grid = choose_process_grid(shape, ranks)
    points, width = math.prod(shape) / ranks, 4 if settings.precision == "single" else 8
    memory = START_UP_BYTES + points * width * moments * (3 + 0.52 * (4 + 2 * DEPTH))
    return Cost(process_grid, memory, 60 * 20e-9 * points * moments)
