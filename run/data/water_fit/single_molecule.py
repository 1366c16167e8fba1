"""The zero-dimensional limit, which needs no simulation.

Where no more than one molecule fits, the excess free energy is N + (1 - N) log(1 - N) - βμ N for a
mean number N, however the molecule is spread over positions and orientations. Liquid some way off
adds only its dispersion.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import expit, softmax

from parallel_moz import Solvent
from parallel_moz.functional.excess import Excess
from parallel_moz.functional.learned import LearnedBridge
from parallel_moz.grid.grid import Grid

from . import features
from .cases import CHEMICAL_POTENTIAL
from .measure import Report

_NUMBERS = (0.1, 0.3, 0.5, 0.7, 0.85, 0.97, 1.12, 1.3)


def _exact(number: float) -> tuple[float, float]:
    """The limit in kT, and its tolerance. Beyond one molecule it only has to rise steeply."""
    if number < 1:
        return number + (1 - number) * np.log(1 - number), 0.2 + 1.2 * number
    return 1 + 6 * (number - 1) + 60 * (number - 1) ** 2, 7 + 70 * (number - 1)


def single_molecules(water: Solvent, count: int = 40) -> list[Report]:
    """Reports at zero coefficients for Gaussian clouds in bubbles. They are exactly linear."""
    grid, random = Grid((36,) * 3, (19.8,) * 3, dtype=np.float64), np.random.default_rng(1)
    excess, bridge = Excess(grid, water), LearnedBridge(grid, water)
    basis, scratch = water.species[0].basis, grid.spectrum(water.size)
    poses = basis.evaluate(Rotation.random(3000, random).as_matrix())
    nothing = np.zeros((0, 9, np.prod(grid.shape)))

    def value(moments: np.ndarray) -> tuple[float, np.ndarray]:
        moments[0] -= water.density
        spectrum = grid.forward(moments)
        energy = excess.add_gradient(spectrum, scratch) + bridge.add_gradient(spectrum, scratch)
        sums = features.sums(bridge.weighted.reshape(9, -1), nothing, water.density)[0]
        return energy, water.density * grid.cell_volume * sums

    reports, core = [], water.species[0].molecule
    dispersion = 4 * core.epsilon[0] * core.sigma[0] ** 6 / water.kt
    points = np.stack(np.broadcast_arrays(*grid.axes()), axis=-1) - grid.lengths / 2
    for index in range(count):
        radius, distances = (
            random.uniform(5.8, 8.5) if index % 4 < 3 else 99.0,
            np.linalg.norm(points, axis=-1),
        )
        around = grid.field(water.size)
        around[0] = water.density * expit((distances - radius) / 0.25)
        empty = value(around.copy())
        potential = (
            CHEMICAL_POTENTIAL / water.kt + 4 * np.pi / 3 * water.density * dispersion / radius**3
        )
        widths = random.uniform(0.33, 0.55) * random.uniform(0.85, 1.15, 3)
        cloud = np.exp(-((points / widths) ** 2).sum(axis=-1) / 2)
        field = poses[0] * random.uniform(0, 1) + random.normal(0, 0.4, water.size)
        moments = softmax(poses @ field * (index % 2) * random.uniform(0.3, 1.3)) @ poses
        # The capped closure and the short multipole series underbind a molecule that is held fast.
        looseness = 0.2 + 0.7 * float(moments[1:] @ moments[1:])
        report, before = Report(f"cloud-{index}", "one molecule"), (0.0, 0.0, 0.0)
        for number in _NUMBERS:
            energy, row = value(
                around + np.multiply.outer(moments, number * cloud / grid.integrate(cloud))
            )
            fields = bridge.weighted.reshape(9, -1)
            report.samples.append(fields[:, random.choice(np.flatnonzero(fields[0] > -0.9), 2)])
            exact, tolerance = _exact(number)
            error = energy - empty[0] - exact + number * potential
            # Differences between neighbours pin the chemical potential, and so the occupancy.
            now = (number, error, row - empty[1])
            step, change, slope = (a - b for a, b in zip(now, before, strict=True))
            report.energies[f"{number:g}"] = (
                change / step,
                looseness * (1 + tolerance),
                slope / step,
            )
            before = now
        reports.append(report)
    return reports


def moved(reports: list[Report], coefficients: np.ndarray) -> list[Report]:
    """The same reports at other coefficients."""
    return [
        replace(
            one, energies={k: (e + g @ coefficients, t, g) for k, (e, t, g) in one.energies.items()}
        )
        for one in reports
    ]
