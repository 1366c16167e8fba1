"""Time and errors of a small step of a live calculation, for paracetamol's 20 atoms: live.py"""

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


def followed(frames: np.ndarray, tol: float) -> list[np.ndarray]:
    """The milliseconds, evaluations, free energies and forces of the steps."""
    live, rows = LiveCalculation("example:paracetamol", tol=tol), []
    for positions in frames:
        started = time.process_time()
        step = live.update(positions)
        milliseconds = 1000 * (time.process_time() - started)
        rows.append([milliseconds, step.evaluations, step.free_energy, step.forces])
    return [np.array(column) for column in zip(*rows[_SKIPPED:], strict=True)]


def main() -> None:
    frames = trajectory()
    walk = frames[0] + np.random.default_rng(0).normal(0, 0.01, frames.shape).cumsum(axis=0)
    for name, path in {"1 fs of dynamics": frames, "0.01 Å at random": walk}.items():
        *_, energies, forces = followed(path, 1e-5)
        for tol in (3e-3, 1e-3, 1e-4):
            milliseconds, evaluations, *found = followed(path, tol)
            figures = {
                "milliseconds": milliseconds.mean(),
                "evaluations": evaluations.mean(),
                "energy_error": np.sqrt(np.mean((found[0] - energies) ** 2)),
                "force_error": np.sqrt(np.mean((found[1] - forces) ** 2)),
            }
            rounded = {key: float(f"{value:.2g}") for key, value in figures.items()}
            print(json.dumps({"step": name, "tol": tol} | rounded, ensure_ascii=False))


if __name__ == "__main__":
    main()
