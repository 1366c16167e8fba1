"""A model of the memory and time that a calculation needs on each rank.

Arrays and messages are counted. The rates of computing are fitted by run/benchmarks/cost_model.py;
those of the network are assumed. docs/performance.md has the method.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from parallel_moz.core.settings import Settings
from parallel_moz.grid.layout import Shape, choose_process_grid
from parallel_moz.solvers.anderson import DEPTH

START_UP_BYTES, START_UP_SECONDS = 110e6, 0.3
#: One step costs LOCAL + TRANSFORM log2(points) seconds for each moment at each point.
LOCAL, TRANSFORM = 9.2e-9, 0.29e-9
#: Bytes a second for each rank, and seconds for each message.
BANDWIDTH, LATENCY = 0.5e9, 5e-6

_BAND = math.pi / 6  # a spectrum's size over a field's
_WEIGHTED_FIELDS = {False: 2, True: 9}  # of the first bridge and of the learned one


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


def typical_evaluations(points: int) -> float:
    """Of both solves and, by its cost, the first guess, for a solute that fills its box."""
    return 30 + 35 * max(0.0, math.log10(points / 3e4))


def traffic(
    local_bytes: float, moments: int, process_grid: tuple[int, int], is_learned: bool = False
) -> tuple[float, int]:
    """The bytes and messages that a rank sends in one evaluation, given its bytes of one moment."""
    transforms = 2 * (moments + _WEIGHTED_FIELDS[is_learned])
    leaving = sum(1 - 1 / ranks for ranks in process_grid)
    if process_grid[1] == 1:  # slabs send only the lines that cross the band
        leaving *= math.pi / 4
    return transforms * local_bytes * leaving, transforms * (sum(process_grid) - 2)


def estimate(
    shape: Shape, moments: int, ranks: int, settings: Settings, is_learned: bool = False
) -> Cost:
    """The cost of `solvate` on this grid, in a solvent with or without the learned bridge."""
    rows, columns = process_grid = choose_process_grid(shape, ranks)
    width = 4 if settings.precision == "single" else 8
    local = math.ceil(shape[0] / rows) * math.ceil(shape[1] / columns) * shape[2]
    # Where k_z is split, the ranks with small k_z hold more of the band.
    band = _BAND * (3 - 1 / columns**2) / 2
    fields, spectra = 2, 6 + DEPTH
    if settings.solver == "newton":
        fields, spectra = 3, 10
    if settings.thermo:
        fields, spectra = fields + 3, spectra + 3
    # The bridge's fields, the wavevectors and the transform's buffers.
    small_arrays = (24 + 20 * is_learned) * width + 16 * band
    memory = local * (width * moments * (fields + band * (spectra + 0.5)) + small_arrays)

    points = math.prod(shape)
    computing = (
        local
        * (moments + _WEIGHTED_FIELDS[is_learned] - 2)
        * (LOCAL + TRANSFORM * math.log2(points))
        * width
        / 4
    )
    sent, messages = traffic(local * width, moments, process_grid, is_learned)
    step = computing + sent / BANDWIDTH + messages * LATENCY
    seconds = START_UP_SECONDS + typical_evaluations(points) * step
    return Cost(process_grid, START_UP_BYTES + memory, seconds)
