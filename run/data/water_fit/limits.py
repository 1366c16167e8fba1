"""Limits that need no simulation and no solve.

Where no more than one molecule fits, the excess free energy is N + (1 - N) log(1 - N) - βμ N for a
mean number N, however the molecule is spread over positions and orientations. Liquid some way off
adds only its dispersion. And a uniform liquid keeps the equation of state of the fixed terms.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import expit, softmax

from parallel_moz import Solvent
from parallel_moz.functional import invariants
from parallel_moz.functional.excess import Excess
from parallel_moz.functional.learned import LearnedBridge
from parallel_moz.grid.grid import Grid
from parallel_moz.moments.harmonics import moment_indices, solid_harmonics
from parallel_moz.solvent.model import Species

from .cases import CHEMICAL_POTENTIAL
from .features import Slopes
from .report import Report

NAMES = ["uniform", *(f"cloud-{index}" for index in range(36))]
_NUMBERS = (0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.97, 1.12, 1.3)


@dataclass
class Limit:
    """Spectra of moments. Each of `energies` weighs the bridge's values there, as in a `Case`."""

    name: str
    kind: str
    water: Solvent
    bridge: LearnedBridge
    spectra: list[np.ndarray]
    energies: dict[str, tuple[np.ndarray, float, float]]

    def errors(self, water: Solvent) -> dict[str, float]:
        """With this water's coefficients."""
        self.bridge.adopt(water)
        values = [self.bridge.add_gradient(one, np.zeros_like(one)) for one in self.spectra]
        return {
            name: weights @ values - value for name, (weights, value, _) in self.energies.items()
        }

    def measure(self, water: Solvent) -> Report:
        """The same, with their gradients."""
        errors, coefficients, rows = self.errors(water), np.array(water.constants.learned), []
        for spectrum in self.spectra:
            self.bridge.weigh(spectrum, self.bridge.weighted)
            rows.append(Slopes(self.bridge, self.water, coefficients, spectrum).values.sum(axis=0))
        energies = {
            name: (errors[name], tolerance, weights @ rows)
            for name, (weights, _, tolerance) in self.energies.items()
        }
        return Report(self.name, self.kind, coefficients, energies)


def _exact(number: float) -> tuple[float, float]:
    """The limit in kT, and its tolerance. Beyond one molecule it only has to rise steeply."""
    if number < 1:
        return number + (1 - number) * np.log(1 - number), 0.2 + 1.2 * number
    return 1 + 6 * (number - 1) + 60 * (number - 1) ** 2, 3 + 15 * (number - 1)


def _orientations(
    index: int, random: np.random.Generator, species: Species, arms: np.ndarray
) -> np.ndarray:
    """A molecule's mean moments (M, ...) at each place. In turn: none, the same everywhere, and
    turned a little towards the cloud's centre or away from it."""
    if index % 3 == 2:
        degrees = moment_indices(species.basis.degrees)[1]
        inward = np.moveaxis(arms / np.sqrt(1 + (arms**2).sum(axis=-1, keepdims=True)), -1, 0)
        sizes = np.r_[1, random.normal(0, 0.45, 3)][degrees]
        return sizes[:, None, None, None] * solid_harmonics(3, inward)
    poses = species.basis.evaluate(Rotation.random(3000, random).as_matrix())
    field = poses[0] * random.uniform(0, 1) + random.normal(0, 0.4, species.basis.size)
    moments = softmax(poses @ field * (index % 3) * random.uniform(0.1, 1.3)) @ poses
    return moments[:, None, None, None]


def _cloud(index: int, water: Solvent) -> Limit:
    """One molecule in a small cloud, inside a bubble or in the vapour."""
    size, random = (32 if index % 4 < 3 else 18), np.random.default_rng(index)
    grid, species = (
        Grid((size,) * 3, (0.58 * size,) * 3, band=water.constants.band),
        water.species[0],
    )
    points = np.stack(np.broadcast_arrays(*grid.axes()), axis=-1) - grid.lengths / 2
    radius = random.uniform(5.8, 8.0) if index % 4 < 3 else 99.0
    around = grid.field(water.size)
    around[0] = water.density * (expit((np.linalg.norm(points, axis=-1) - radius) / 0.25) - 1)
    dispersion = 4 * species.molecule.epsilon[0] * species.molecule.sigma[0] ** 6
    potential = CHEMICAL_POTENTIAL + 4 * np.pi / 3 * water.density * dispersion / radius**3
    widths = random.uniform(0.33, 0.55) * random.uniform(0.85, 1.15, 3)
    flatness = random.uniform(1, 3)  # from a Gaussian to almost a ball
    arms = (points - random.uniform(-0.3, 0.3, 3)) / (widths * flatness**0.45)
    cloud = np.exp(-(((arms**2).sum(axis=-1) / 2) ** flatness))
    cloud /= grid.integrate(cloud)
    molecule = cloud * _orientations(index, random, species, arms)
    # The capped closure and the short multipole series underbind a molecule that is held fast.
    looseness = 0.2 + 0.7 * grid.integrate(molecule[1:] ** 2 / (cloud + 1e-30)).sum()
    excess = Excess(grid, water)
    numbers = (0.0, *_NUMBERS)
    spectra = [grid.forward(around + number * molecule) for number in numbers]
    wanted = [
        _exact(number)[0] - number * potential / water.kt - excess.add_gradient(one, 0 * one)
        for number, one in zip(numbers, spectra, strict=True)
    ]
    # Differences between neighbours pin the chemical potential, and so the occupancy.
    slopes = np.diff(np.eye(len(numbers)), axis=0) / np.diff(numbers)[:, None]
    energies = {
        f"{number:g}": (weights, weights @ wanted, looseness * (1 + _exact(number)[1]))
        for number, weights in zip(_NUMBERS, slopes, strict=True)
    }
    bridge = LearnedBridge(grid, water)
    return Limit(f"cloud-{index}", "one molecule", water, bridge, spectra, energies)


def _uniform(water: Solvent) -> Limit:
    """In kT for each molecule of the bulk. The vapour must keep the liquid's pressure."""
    grid, excesses = Grid((4,) * 3, (2.4,) * 3), (-1, -0.8, -0.6, -0.4, -0.2, 0.1, 0.2, 0.3)
    spectra = [
        grid.forward(grid.field(water.size) + (one * water.bulk_moments)[:, None, None, None])
        for one in excesses
    ]
    fixed = LearnedBridge(grid, water.with_constants(learned=(0.0,) * invariants.SIZE))
    units, energies = np.eye(len(spectra)) / (water.density * grid.volume), {}
    for one, weights, spectrum in zip(excesses, units, spectra, strict=True):
        value = weights.sum() * fixed.add_gradient(spectrum, 0 * spectrum)
        energies[f"{one:g}"] = (weights, value, 5e-4 if one == -1 else 0.12)
    return Limit("uniform", "uniform", water, fixed, spectra, energies)


def make_limit(name: str, water: Solvent) -> Limit:
    return _uniform(water) if name == "uniform" else _cloud(int(name.split("-")[1]), water)
