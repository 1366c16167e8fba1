"""Map simulated water about a rigid example's N and O atoms: water_map.py NAME MAP.npz

Each voxel holds how often an oxygen was seen in it, and the sum of those molecules' unit dipoles.
The tests of `moz sites` compare with tests/data/sites/paracetamol.npz, which this script wrote.
"""

from __future__ import annotations

import argparse

import numpy as np
from engine import LIQUIDS, Simulation
from forces import Sites
from scipy.spatial.distance import cdist

from parallel_moz.readers.load import load_solute

VOXEL, REACH, INTERVAL = 0.4, 4.6, 0.1  # Å; Å from an N or O atom; ps between samples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("output")
    parser.add_argument("--picoseconds", type=float, default=550.0)
    options = parser.parse_args()

    solute = load_solute(f"example:{options.name}")
    centre, polar = solute.positions.mean(axis=0), np.isin(solute.atomic_numbers, (7, 8))
    sigma = np.where(solute.sigma > 0, solute.sigma, 1.0)
    fixed = Sites(solute.positions - centre, solute.charges, sigma, solute.epsilon)
    simulation = Simulation(LIQUIDS["tip3p"], 256, 298.15, 9.0, fixed)
    simulation.advance(15.0)
    low = solute.positions[polar].min(axis=0) - REACH
    shape = np.ceil((np.ptp(solute.positions[polar], axis=0) + 2 * REACH) / VOXEL).astype(int)
    sums, frames = np.zeros((*shape, 4)), round(options.picoseconds / INTERVAL)
    for _ in range(frames):
        positions, box = simulation.advance(INTERVAL)
        waters = simulation.solvent_sites(positions)
        dipoles = waters[:, 1] + waters[:, 2] - 2 * waters[:, 0]
        dipoles /= np.linalg.norm(dipoles, axis=1, keepdims=True)
        arms = waters[:, 0] - 10 * positions[: len(solute)].mean(axis=0)
        oxygens = centre + arms - 10 * box * np.round(arms / (10 * box))
        near = cdist(oxygens, solute.positions[polar]).min(axis=1) < REACH
        voxels = ((oxygens[near] - low) / VOXEL).astype(int)
        np.add.at(sums, tuple(voxels.T), np.c_[np.ones(near.sum()), dipoles[near]])
    np.savez_compressed(
        options.output,
        counts=sums[..., 0].astype(np.int16),
        dipoles=np.moveaxis(sums[..., 1:], -1, 0).round().astype(np.int16),
        origin=low + VOXEL / 2,
        voxel=VOXEL,
        reach=REACH,
        frames=frames,
        positions=solute.positions,
    )


if __name__ == "__main__":
    main()
