"""Time a small step of a live calculation, with forces, for paracetamol's 20 atoms: live.py"""

from __future__ import annotations

import json
import time

import numpy as np
import openmm
from dynamics import example

from parallel_moz import LiveCalculation
from parallel_moz.interop.openmm import in_nanometres, reference_context

_STEPS, _SKIPPED = 24, 4


def trajectory() -> np.ndarray:
    """Steps of 1 fs at about 300 K."""
    system, _, positions = example("paracetamol")
    context = reference_context(system)
    context.setPositions(positions)
    openmm.LocalEnergyMinimizer.minimize(context)
    context.setVelocitiesToTemperature(600, 1)  # half goes into potential energy
    context.getIntegrator().step(200)
    frames = []
    for _ in range(_STEPS):
        context.getIntegrator().step(1)
        frames.append(10 * in_nanometres(context.getState(getPositions=True)))
    return np.array(frames)


def timed(frames: np.ndarray, tol: float) -> dict[str, float]:
    live, rows = LiveCalculation("example:paracetamol", tol=tol), []
    for positions in frames:
        started = time.process_time()
        evaluations = live.update(positions).evaluations
        rows.append([1000 * (time.process_time() - started), evaluations])
    milliseconds, evaluations = np.mean(rows[_SKIPPED:], axis=0).round(1)
    return {"milliseconds": milliseconds, "evaluations": evaluations}


def main() -> None:
    frames = trajectory()
    walk = frames[0] + np.random.default_rng(0).normal(0, 0.01, frames.shape).cumsum(axis=0)
    for name, path in {"1 fs of dynamics": frames, "0.01 Å at random": walk}.items():
        for tol in (1e-3, 1e-4):
            print(json.dumps({"step": name, "tol": tol} | timed(path, tol), ensure_ascii=False))


if __name__ == "__main__":
    main()
