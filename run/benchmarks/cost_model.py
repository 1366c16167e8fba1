"""Fit the rates of parallel_moz/core/cost.py on one core, and print its projection for clusters."""

from __future__ import annotations

import time
import timeit

import numpy as np

from parallel_moz import ConvergenceError, Settings, solvate
from parallel_moz.core import cost
from parallel_moz.grid.grid import Grid

SIZES = (32, 48, 64, 96, 128)
PROJECTED = ((128, 1), (128, 16), (256, 16), (256, 128), (512, 128), (512, 1024), (1024, 4096))


def step_seconds(size: int) -> float:
    """The median time from one step to the next, mixing included, in a box of size³ points."""
    marks: list[tuple[float, int]] = []
    try:
        solvate(
            "example:ethanol",
            box=0.6 * size,
            max_evaluations=10,
            progress=lambda step: marks.append((time.perf_counter(), step.evaluations)),
        )
    except ConvergenceError:
        seconds, steps = np.diff(marks, axis=0).T
        return float(np.median(seconds / steps))
    raise SystemExit("the solve was meant to be cut short")


def transform_seconds(size: int) -> float:
    """The time of one step's transforms, of 16 moments and of the bridge's 9 fields."""
    with Grid((size,) * 3, (size,) * 3) as grid:
        fields, spectra = grid.field(25), grid.spectrum(25)
        times = timeit.repeat(
            lambda: grid.backward(grid.forward(fields, spectra), fields), number=1
        )
    return float(np.median(times))


def main() -> None:
    points = np.array(SIZES, float) ** 3
    # The model counts the 7 fields by which the learned bridge exceeds the first as moments.
    rates = np.array([step_seconds(size) for size in SIZES]) / (23 * points)
    # The transforms are timed apart: across these sizes their logarithm is lost in the noise.
    bare = np.array([transform_seconds(size) for size in SIZES]) / (23 * points)
    transform, local = np.mean(bare / np.log2(points)), np.mean(rates - bare)
    misfit = abs((local + transform * np.log2(points)) / rates - 1).max()
    print(f"ns for a moment at a point: {(1e9 * rates).round(1)}")
    print(f"LOCAL, TRANSFORM = {local:.3g}, {transform:.3g}; largest misfit {misfit:.0%}\n")
    print("| grid | ranks | process grid | GB a rank | MB sent a step | seconds |")
    print("|---|---|---|---|---|---|")
    for size, ranks in PROJECTED:
        model = cost.estimate((size, size, size), 16, ranks, Settings(), is_learned=True)
        sent, _ = cost.traffic(4 * size**3 / ranks, 16, model.process_grid, is_learned=True)
        layout = "{} x {}".format(*model.process_grid)
        cells = (
            ranks,
            layout,
            f"{model.memory / 1e9:.2f}",
            f"{sent / 1e6:.0f}",
            f"{model.seconds:.0f}",
        )
        print(f"| {size}³ | {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    main()
