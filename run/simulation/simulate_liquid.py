"""Simulate a pure liquid and store its frames: simulate_liquid.py tip3p tip3p-298.h5"""

from __future__ import annotations

import argparse

import h5py
import numpy as np
import openmm
from engine import FRICTION, LIQUIDS, TIME_STEP, Simulation

FRAME_INTERVAL = 0.25  # ps
EQUILIBRATION = 40.0  # ps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=LIQUIDS)
    parser.add_argument("output")
    parser.add_argument("--temperature", type=float, default=298.15)
    parser.add_argument("--nanoseconds", type=float, default=5.0)
    parser.add_argument("--molecules", type=int, default=512)
    parser.add_argument("--cutoff", type=float, default=9.5)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    liquid = LIQUIDS[options.model]
    simulation = Simulation(
        liquid, options.molecules, options.temperature, options.cutoff, seed=options.seed
    )
    simulation.advance(EQUILIBRATION)
    with h5py.File(options.output, "w", libver="latest") as file:
        file.attrs.update({k: v for k, v in vars(options).items() if k != "output"})
        file.attrs.update(
            format_version=1,
            engine=f"OpenMM {openmm.__version__}, Langevin middle, Monte Carlo barostat at 1 bar",
            time_step_fs=1000 * TIME_STEP,
            friction_per_ps=FRICTION,
            frame_interval_ps=FRAME_INTERVAL,
            masses=liquid.masses,
        )
        shape = (options.molecules, 3, 3)
        sites = file.create_dataset(
            "sites", (0, *shape), np.float32, maxshape=(None, *shape), chunks=(1, *shape)
        )
        boxes = file.create_dataset("box", (0,), float, maxshape=(None,))
        file.swmr_mode = True
        for frame in range(round(1000 * options.nanoseconds / FRAME_INTERVAL)):
            positions, box = simulation.advance(FRAME_INTERVAL)
            for dataset, value in [(sites, simulation.solvent_sites(positions)), (boxes, 10 * box)]:
                dataset.resize(frame + 1, axis=0)
                dataset[frame] = value
            if frame % 100 == 0:
                file.flush()


if __name__ == "__main__":
    main()
