"""The Lennard-Jones field, with its whole tail.

With s = (r/reach)², each power s⁻ⁿ is split at s = 1. Its smooth part, continued inwards by its
cubic Taylor polynomial, is summed on the mesh; the rest ends at the reach and is summed directly.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from parallel_moz import native
from parallel_moz.fields.mesh import Mesh
from parallel_moz.fields.source import Distribution, Source
from parallel_moz.grid.grid import Grid
from parallel_moz.grid.memo import kept_with_grid
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Molecule
from parallel_moz.support.errors import InputError

_POWERS = (6, 3)  # n of the repulsion and of the dispersion


def _taylor(power: int) -> np.polynomial.Polynomial:
    """s⁻ⁿ to third order in 1 - s."""
    return np.polynomial.Polynomial([math.comb(power + i - 1, i) for i in range(4)])


@lru_cache(maxsize=16)
def _smooth_transform(power: int, top: int) -> tuple[np.ndarray, np.ndarray]:
    """x = k reach from 0 to `top`, and the smooth part's Fourier transform there over reach³."""
    x = np.maximum(top * np.linspace(0, 1, 500) ** 2, 1e-4)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(40 + top // 2)
    u, weights = (nodes + 1) / 2, weights / 2
    inside = np.sin(x * u) @ (weights * u * _taylor(power)(1 - u**2))
    # The tail ∫ u^(1-2n) exp(ixu) du, from 1, does not oscillate along u = 1 + it.
    t = u / (1 - u)
    tail = np.exp(-x * t) @ (weights / (1 - u) ** 2 * (1 + 1j * t) ** (1 - 2 * power))
    return x[:, 0], 4 * np.pi * (inside + (np.exp(1j * x[:, 0]) * tail).real) / x[:, 0]


@kept_with_grid
def _smooth(grid: Grid, power: int, reach: float) -> np.ndarray:
    """The smooth part's spectrum, for a unit coefficient."""
    table = _smooth_transform(power, 8 * math.ceil(reach * grid.band / 8))
    sign = 1 if power == _POWERS[1] else -1
    return (sign * reach**3 * np.interp(grid.wavenumbers * reach, *table)).astype(grid.dtype)


class LennardJones:
    """-βV between a solute, at `positions` in the grid's frame, and one species' central site."""

    def __init__(
        self, mesh: Mesh, solute: Solute, positions: np.ndarray, molecule: Molecule, kt: float
    ) -> None:
        self.mesh, self.positions = mesh, positions
        self.grid: Grid = mesh.grid
        sites = np.flatnonzero(molecule.epsilon)
        if not molecule.is_centred:
            raise InputError(f"{molecule.name} has Lennard-Jones sites away from its centre")
        site = (float(molecule.sigma[sites].sum()), float(molecule.epsilon[sites].sum()))
        self._sigma, epsilon = solute.mixed_with(*site)
        self._depth = 4 * epsilon / kt

    def _classes(self) -> Iterator[tuple[float, np.ndarray]]:
        """Each reach in use, and the coefficients (2, atoms) of s⁻⁶ and -s⁻³ of its atoms.

        Large atoms get a longer reach, so that their smooth part stays small.
        """
        least = max(6.5, 10 * float(self.grid.spacing.max()))
        steps = np.ceil(np.log(np.maximum(1.7 * self._sigma / least, 1)) / np.log(1.5))
        for step in sorted(set(steps[self._depth > 0])):
            reach = least * 1.5**step
            ratio = (self._sigma / reach) ** 6
            yield reach, self._depth * (steps == step) * np.array([ratio**2, ratio])

    def add_to(self, field: np.ndarray) -> None:
        """Add the field to a species' number component. Collective."""
        self.add_near(field)
        field += self.grid.backward(self.smooth_spectrum())

    def add_near(self, field: np.ndarray, arm: np.ndarray | float = 0.0) -> None:
        """Add the part that is summed directly, for a site at `arm` from each point."""
        for reach, coefficients in self._classes():
            atoms = np.flatnonzero(coefficients[1])
            near = (len(atoms), self.positions[atoms] - arm, *coefficients.take(atoms, axis=1))
            native.call(
                "near_lennard_jones", self.grid.dtype, *self.grid.patch(), *near, reach, field
            )

    def smooth_spectrum(self) -> np.ndarray:
        """The rest of the field. Collective."""
        smooth = self.grid.spectrum()
        for reach, coefficients in self._classes():
            for power, strengths in zip(_POWERS, coefficients, strict=True):
                smooth += _smooth(self.grid, power, reach) * self.mesh.density(strengths)
        return smooth

    def gradient(self, density: np.ndarray) -> np.ndarray:
        """This rank's share (atoms, 3) of ∂/∂position ∫ density field dr. Collective."""
        return self.smooth_gradient(self.grid.forward(density)) + self.near_gradient(density)

    def nonlinear_part(self, density: np.ndarray) -> float:
        """Zero, as this field is proportional to the energy. See `LoweredRepulsion`."""
        return 0.0

    def smooth_gradient(self, spectrum: np.ndarray) -> np.ndarray:
        """The smooth part of `gradient`, from the spectrum of the site's density. Collective."""
        out = np.zeros_like(self.positions)
        for reach, coefficients in self._classes():
            for power, strengths in zip(_POWERS, coefficients, strict=True):
                out += strengths[:, None] * self.mesh.gradient(
                    _smooth(self.grid, power, reach) * spectrum
                )
        return out

    def near_gradient(self, density: np.ndarray, arm: np.ndarray | float = 0.0) -> np.ndarray:
        """The direct part of `gradient`, for a site at `arm` from each point."""
        grid, out = self.grid, np.zeros_like(self.positions)
        density = np.ascontiguousarray(density, grid.dtype)
        for reach, coefficients in self._classes():
            atoms = np.flatnonzero(coefficients[1])
            near = (len(atoms), self.positions[atoms] - arm, *coefficients.take(atoms, axis=1))
            sums = np.empty((len(atoms), 3))
            native.call(
                "near_lennard_jones_gradient",
                grid.dtype,
                *grid.patch(),
                *near,
                reach,
                density,
                sums,
            )
            out[atoms] = grid.cell_volume * sums
        return out


class CentralCore(Source):
    """The Lennard-Jones field on the species whose number density is moment `number`."""

    def __init__(self, pair: LennardJones, number: int, kt: float) -> None:
        self._pair, self._number, self._kt = pair, number, kt

    def add_field(self, field: np.ndarray) -> None:
        self._pair.add_to(field[self._number])

    def energy(self, liquid: Distribution) -> float:
        return -self._kt * self._pair.nonlinear_part(liquid.moments[self._number])

    def gradient(self, liquid: Distribution) -> np.ndarray:
        pull = self._pair.gradient(liquid.moments[self._number])
        return -self._kt * self._pair.grid.team.sum(pull)
