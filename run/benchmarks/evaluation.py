"""Time one evaluation at 128³ beside its bare transforms: evaluation.py TOPOLOGY

These are FFTW's 2M transforms of the moments, and all the built-in ones that an evaluation makes.
"""

from __future__ import annotations

import json
import sys
import timeit

import numpy as np
from mpi4py_fft import fftw

from parallel_moz.core.calculation import Calculation, grid_for
from parallel_moz.core.planning import plan_solvation
from parallel_moz.parallel.team import Team


def main() -> None:
    plan = plan_solvation(sys.argv[1], spacing=0.6, box=128 * 0.6)
    grid = grid_for(plan.placement, plan.settings, Team(), plan.solvent)
    calculation = Calculation(grid, plan.solute, plan.solvent, plan.placement, plan.settings)
    calculation.charge()
    residual, fields = grid.spectrum(plan.solvent.size), grid.field(plan.solvent.size)
    forward = fftw.rfftn(fftw.aligned(grid.shape, dtype="f"), axes=(0, 1, 2))
    backward = fftw.irfftn(forward.output_array, grid.shape, axes=(0, 1, 2))

    def transforms() -> None:
        for field in fields:
            forward(field)
            backward(forward.output_array, field)

    def built_in() -> None:
        for count in (plan.solvent.size, len(calculation.functional.terms[-1].weighted)):
            grid.backward(grid.forward(fields[:count], residual[:count]), fields[:count])

    def evaluation() -> None:
        calculation.functional.evaluate(calculation.reaction, residual)

    # In turns, so that a change in the machine's load reaches both.
    parts = (transforms, built_in, evaluation)
    rounds = [[timeit.timeit(part, number=1) for part in parts] for _ in range(15)]
    names = (part.__name__ for part in parts)
    print(json.dumps(dict(zip(names, np.min(rounds, axis=0), strict=True))))


if __name__ == "__main__":
    main()
