"""Fit the rates of parallel_moz/core/cost.py and print its projection for clusters.

The slabs' rates are timed on one core. For the pencils' rate the script starts four ranks, and
counts their processor time outside MPI's waits, so that two cores are enough. `--pencils` fits
that rate alone.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
import timeit

import numpy as np

from parallel_moz import ConvergenceError, Settings, load_solvent, solvate
from parallel_moz.core import cost
from parallel_moz.grid.grid import Grid
from parallel_moz.grid.layout import largest_block
from parallel_moz.parallel.exchange import Exchange
from parallel_moz.parallel.launcher import launched_tasks

REACH = load_solvent().constants.band * 0.6 / np.pi  # of water's band, on the default grid
SIZES = (32, 48, 64, 96, 128)
PENCIL_SIZES = (48, 64, 96, 128)
PROJECTED = ((128, 1), (128, 16), (256, 32), (256, 128), (512, 64), (512, 1024), (1024, 4096))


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
    """The time of one step's transforms, taken as 33 each way."""
    with Grid((size,) * 3, (size,) * 3, band=REACH * np.pi) as grid:
        fields, spectra = grid.field(33), grid.spectrum(33)
        times = timeit.repeat(
            lambda: grid.backward(grid.forward(fields, spectra), fields), number=1
        )
    return float(np.median(times))


def time_pencils() -> None:
    """On 2 x 2 ranks, print the processor time of one step's transforms, summed over the ranks."""
    wait, waited = Exchange.wait, 0.0

    def timed_wait(exchange: Exchange) -> None:
        nonlocal waited
        start = time.process_time()
        wait(exchange)
        waited += time.process_time() - start

    Exchange.wait = timed_wait
    medians = []
    for size in PENCIL_SIZES:
        with Grid((size,) * 3, (size,) * 3, band=REACH * np.pi, process_grid=(2, 2)) as grid:
            stacks = [(grid.field(count), grid.spectrum(count)) for count in (16, 10, 7)]
            marks = []
            for _ in range(4):  # the first touches the memory, and is not counted
                for fields, spectra in stacks:
                    grid.backward(grid.forward(fields, spectra), fields)
                marks.append(time.process_time() - waited)
            medians.append(float(np.median(grid.team.sum(np.diff(marks)))))
    if grid.team.rank == 0:
        print(json.dumps(medians))


def fit_pencils() -> None:
    command = ["mpirun", "-n", "4", sys.executable, __file__]
    environment = os.environ | {"MOZ_YIELD": "1"}
    printed = subprocess.check_output(command, env=environment, timeout=300)
    points = np.array(PENCIL_SIZES, float) ** 3
    bare = np.array(json.loads(printed)) / (24 * points)
    rate = np.mean(bare / np.log2(points))
    misfit = abs(rate * np.log2(points) / bare - 1).max()
    print(f"ns to transform a moment at a point, on pencils: {(1e9 * bare).round(1)}")
    print(f"PENCIL_TRANSFORM = {rate:.3g}; largest misfit {misfit:.0%}\n")


def fit_slabs() -> None:
    points = np.array(SIZES, float) ** 3
    # The model counts the 8 fields by which the learned bridge exceeds the first as moments.
    rates = np.array([step_seconds(size) for size in SIZES]) / (24 * points)
    # The transforms are timed apart: across these sizes their logarithm is lost in the noise.
    bare = np.array([transform_seconds(size) for size in SIZES]) / (24 * points)
    transform, local = np.mean(bare / np.log2(points)), np.mean(rates - bare)
    misfit = abs((local + transform * np.log2(points)) / rates - 1).max()
    print(f"ns for a moment at a point: {(1e9 * rates).round(1)}")
    print(f"LOCAL, TRANSFORM = {local:.3g}, {transform:.3g}; largest misfit {misfit:.0%}\n")


def project() -> None:
    """The table of docs/performance.md, from the constants that cost.py has now."""
    print("| grid | ranks | process grid | GB a rank | MB sent a step | seconds |")
    print("|---|---|---|---|---|---|")
    for size, ranks in PROJECTED:
        model = cost.estimate((size, size, size), 16, ranks, Settings(), True, REACH)
        planes, local = largest_block((size, size, size), model.process_grid)
        sent, _ = cost.traffic(4 * local, 16, model.process_grid, True, planes=planes, reach=REACH)
        layout = "{} x {}".format(*model.process_grid)
        cells = (
            ranks,
            layout,
            f"{model.memory / 1e9:.2f}",
            f"{sent / 1e6:.0f}",
            f"{model.seconds:.0f}",
        )
        print(f"| {size}³ | {' | '.join(map(str, cells))} |")


def main() -> None:
    if launched_tasks() != 1:
        return time_pencils()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pencils", action="store_true", help="fit only the pencils' rate")
    parser.add_argument("--table", action="store_true", help="print only the projection")
    options = parser.parse_args()
    if not (options.table or options.pencils):
        fit_slabs()
    if not options.table:
        fit_pencils()
    return project()


if __name__ == "__main__":
    main()
