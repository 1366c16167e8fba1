"""Simulate a rigid solute in a liquid: rigid_solute.py X.prmtop X.inpcrd X.json

Gives the solvation free energy (Bennett's method for the soft-core Lennard-Jones leg, Gauss-
Legendre integration for the charges), the partial molar volume, and the radial distribution of the
solvent's first site about each atom. Errors are one standard error, from blocks. An ion's free
energy keeps its Ewald self term and has the average potential of the cell as its zero.
"""

from __future__ import annotations

import argparse
import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import parmed
from engine import LIQUIDS, Simulation
from forces import Sites
from scipy.optimize import brentq
from scipy.special import expit

BOLTZMANN = 0.00831446262  # kJ/mol/K
COUPLINGS = (1.0, 0.8, 0.6, 0.48, 0.38, 0.3, 0.23, 0.16, 0.08, 0.0)
INTERVAL, SETTLE, BLOCKS = 0.1, 5.0, 10  # ps between samples; ps after a change
EDGES = np.arange(0, 8.001, 0.05)


def mean_and_error(blocks: np.ndarray) -> list[float]:
    return [round(blocks.mean(), 3), round(blocks.std(ddof=1) / np.sqrt(len(blocks)), 3)]


def sample(simulation: Simulation, picoseconds: float) -> list[tuple[np.ndarray, float]]:
    simulation.advance(SETTLE)
    count = BLOCKS * max(1, round(picoseconds / INTERVAL / BLOCKS))
    return [simulation.advance(INTERVAL) for _ in range(count)]


def energies(simulation: Simulation, frames: list[tuple[np.ndarray, float]]) -> np.ndarray:
    return np.array([simulation.forces(*frame)[0] for frame in frames]).reshape(BLOCKS, -1)


def polar_leg(simulation: Simulation, picoseconds: float, nodes: int) -> np.ndarray:
    """The free energy of charging, by block. The energy is quadratic in the charges' scale."""
    total = np.zeros(BLOCKS)
    for node, weight in zip(*np.polynomial.legendre.leggauss(nodes), strict=True):
        scale = (1 - node) / 2
        simulation.forces.charge_solute(scale)
        frames = sample(simulation, picoseconds)
        for step in (0.5, -0.5):
            simulation.forces.charge_solute(scale + step)
            total += weight * step * energies(simulation, frames).mean(axis=1)
    return total


def bennett(forward: np.ndarray, backward: np.ndarray) -> float:
    """The free energy difference in kT, from equally many works in each direction."""
    return brentq(lambda f: expit(f - forward).sum() - expit(-f - backward).sum(), -100, 100)


def nonpolar_leg(simulation: Simulation, picoseconds: float, kt: float) -> np.ndarray:
    """The free energy of growing the uncharged solute, by block."""
    simulation.forces.charge_solute(0.0)
    energy = {}
    for state, coupling in enumerate(COUPLINGS):
        simulation.forces.coupling = coupling
        frames = sample(simulation, picoseconds)
        for other in range(max(0, state - 1), min(len(COUPLINGS), state + 2)):
            simulation.forces.coupling = COUPLINGS[other]
            energy[state, other] = energies(simulation, frames) / kt
    total = np.zeros(BLOCKS)
    for a, b in pairwise(range(len(COUPLINGS))):
        works = (energy[a, b] - energy[a, a], energy[b, a] - energy[b, b])
        blocks = np.array([bennett(*block) for block in zip(*works, strict=True)])
        total -= kt * (blocks - blocks.mean() + bennett(*works))
    return total


def structure(simulation: Simulation, picoseconds: float, structure_factor: float) -> dict:
    """Radial distributions, and the Kirkwood-Buff volume in a smooth window about the solute.

    The density outside the window is the reference, so the cell's volume drops out.
    """
    frames, first = sample(simulation, picoseconds), simulation.first
    counts, sums = np.zeros((BLOCKS, first, len(EDGES) - 1)), np.zeros((BLOCKS, 2))
    outer = 10 * min(box for _, box in frames) / 2
    radii = np.linspace(0, outer, 2000)

    def window(r: np.ndarray) -> np.ndarray:
        return np.cos(np.pi / 2 * np.clip((r - outer + 4.5) / 4.5, 0, 1)) ** 2

    window_volume = np.trapezoid(4 * np.pi * radii**2 * window(radii), radii)
    for index, (positions, box) in enumerate(frames):
        block, solute = index * BLOCKS // len(frames), 10 * positions[:first]
        centres = np.r_[solute, [solute.mean(axis=0)]]
        arms = simulation.solvent_sites(positions)[:, 0] - centres[:, None]
        distances = np.linalg.norm(arms - 10 * box * np.round(arms / (10 * box)), axis=2)
        counts[block] += [np.histogram(row, EDGES)[0] for row in distances[:-1]]
        sums[block] += window(distances[-1]).sum(), (10 * box) ** 3
    inside, volume = sums.T * BLOCKS / len(frames)
    density = (simulation.molecules - inside) / (volume - window_volume)
    shells = 4 / 3 * np.pi * np.diff(EDGES**3) * density.mean() * len(frames) / BLOCKS
    distributions = counts / shells
    return {
        "partial_molar_volume": mean_and_error(
            window_volume - (inside - structure_factor) / density
        ),
        "bin_width": EDGES[1],
        "distributions": distributions.mean(axis=0).round(2).tolist(),
        "distribution_error": round(distributions.std(axis=0, ddof=1).max() / BLOCKS**0.5, 3),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topology")
    parser.add_argument("coordinates")
    parser.add_argument("output", type=Path)
    parser.add_argument("--liquid", choices=LIQUIDS, default="tip3p")
    parser.add_argument("--molecules", type=int, default=256)
    parser.add_argument("--cutoff", type=float, default=9.0)
    parser.add_argument("--window", type=float, default=50.0, help="ps for each alchemical state")
    parser.add_argument("--structure", type=float, default=600.0, help="ps at full coupling")
    parser.add_argument("--structure-factor", type=float, default=0.078, help="the liquid's S(0)")
    options = parser.parse_args()

    atoms = parmed.load_file(options.topology, xyz=options.coordinates)
    columns = np.array([[a.charge, a.sigma or 1.0, a.epsilon] for a in atoms]).T
    solute = Sites(atoms.coordinates - atoms.coordinates.mean(axis=0), *columns)
    temperature, liquid = 298.15, LIQUIDS[options.liquid]
    simulation = Simulation(liquid, options.molecules, temperature, options.cutoff, solute)
    simulation.advance(30.0)
    record = {"format_version": 1, "temperature": temperature, "names": [a.name for a in atoms]}
    record |= {k: v for k, v in vars(options).items() if isinstance(v, int | float)}
    record |= {"liquid": options.liquid, "molecules": simulation.molecules}
    if options.structure:
        record |= structure(simulation, options.structure, options.structure_factor)
    nodes = 6 if abs(solute.charges.sum()) > 0.5 else 4
    polar = polar_leg(simulation, options.window, nodes) / 4.184
    nonpolar = nonpolar_leg(simulation, options.window, BOLTZMANN * temperature) / 4.184
    parts = {"polar": polar, "nonpolar": nonpolar, "free_energy": polar + nonpolar}
    record |= {name: mean_and_error(blocks) for name, blocks in parts.items()}
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items()]
    options.output.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
