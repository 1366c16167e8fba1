"""A model of the memory and time that a calculation needs on each rank.

Arrays and messages are counted. The rates of computing are fitted by run/benchmarks/cost_model.py;
those of the network are assumed. docs/performance.md has the method.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from parallel_moz.core.settings import Settings
from parallel_moz.grid.layout import (
    Shape,
    choose_process_grid,
    largest_block,
    pencil_batch,
    slab_batch,
    slab_rows,
)
from parallel_moz.solvers.anderson import DEPTH

START_UP_BYTES, START_UP_SECONDS = 110e6, 0.3
#: One step costs LOCAL + TRANSFORM log2(points) seconds for each moment at each point.
LOCAL, TRANSFORM = 4e-9, 0.1e-9
#: The same as TRANSFORM, on pencils. It includes the packing of their two transpositions.
PENCIL_TRANSFORM = 1e-9
#: Bytes a second for each rank, and seconds for each message.
BANDWIDTH, LATENCY = 0.5e9, 5e-6

# The evaluations of a small molecule and of a protein, and the points of their grids.
_SMALL, _PROTEIN = (25, 5e4), (50, 5e5)
_FIRST_GUESS = 10  # its cost with that of the pockets, in evaluations
_WEIGHTED_FIELDS = {False: 2, True: 10}  # of the first bridge and of the learned one
_PRECONDITIONER = (9, 2, 2, 1)  # the stacks that it transforms, with the learned bridge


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


def typical_evaluations(points: int, split: bool = True) -> float:
    """Of the solves and, by its cost, the first guess, for a solute that fills its box."""
    (least, small), (most, large) = _SMALL, _PROTEIN
    way = min(1.0, max(0.0, math.log(points / small) / math.log(large / small)))
    return (least + way * (most - least) + _FIRST_GUESS) * (1 if split else 2 / 3)


def traffic(
    local_bytes: float,
    moments: int,
    process_grid: tuple[int, int],
    is_learned: bool = False,
    width: int = 4,
    planes: int = 16,
    reach: float = 1.0,
) -> tuple[float, int]:
    """The bytes and messages that a rank sends in one step, given its bytes of one moment.

    `width` is the bytes of one number, and `planes` the thickness of a slab. The band ends at this
    share, the `reach`, of the grid's highest wavenumber. Messages within a node are included.
    """
    stacks = 2 * (moments, _WEIGHTED_FIELDS[is_learned]) + _PRECONDITIONER * is_learned
    leaving = sum(1 - 1 / ranks for ranks in process_grid)
    is_slab = process_grid[1] == 1
    batch = slab_batch(planes) if is_slab else pencil_batch(local_bytes / width)
    rounds = [min(batch, stack - start) for stack in stacks for start in range(0, stack, batch)]
    fields: float = sum(rounds)
    if is_slab:  # they send only the lines that cross the band, but whole vectors of planes
        fields = math.pi / 4 * reach**2 * sum(slab_rows(size, planes) for size in rounds) / planes
    return fields * local_bytes * leaving, len(rounds) * (sum(process_grid) - 2)


def estimate(
    shape: Shape,
    moments: int,
    ranks: int,
    settings: Settings,
    is_learned: bool = False,
    reach: float = 1.0,
) -> Cost:
    """The cost of `solvate` on this grid, in a solvent with or without the learned bridge.

    `reach` is as in `traffic`.
    """
    _, columns = process_grid = choose_process_grid(shape, ranks)
    width = 4 if settings.precision == "single" else 8
    planes, local = largest_block(shape, process_grid)
    # A spectrum's size over a field's. Where k_z is split, the rank with the least holds the most.
    held = min(1 / columns, reach)
    band = math.pi / 4 * columns * held * (reach**2 - held**2 / 3)
    fields, spectra = 2, 6 + DEPTH
    if settings.solver == "newton":
        fields, spectra = 3, 10
    if settings.thermo:
        fields, spectra = fields + 3, spectra + 3
    # The bridge's fields, the wavevectors and the transform's buffers.
    small_arrays = (24 + 16 * is_learned) * width + 16 * band
    memory = local * (width * moments * (fields + band * (spectra + 0.5)) + small_arrays)

    points = math.prod(shape)
    computing = (
        local
        * (moments + _WEIGHTED_FIELDS[is_learned] - 2)
        * (LOCAL + (TRANSFORM if columns == 1 else PENCIL_TRANSFORM) * math.log2(points))
        * width
        / 4
    )
    sent, messages = traffic(local * width, moments, process_grid, is_learned, width, planes, reach)
    step = computing + sent / BANDWIDTH + messages * LATENCY
    seconds = START_UP_SECONDS + typical_evaluations(points, settings.split) * step
    return Cost(process_grid, START_UP_BYTES + memory, seconds)
