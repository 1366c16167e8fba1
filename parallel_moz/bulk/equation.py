"""The matrix MOZ equation H - C = H R C with a closure, in the piecewise-constant basis.

Pair functions are arrays (channels, species, species, cells). In real space the channels are
I, Δ and D. In the k-frame the equation falls apart into density, longitudinal and transverse
channels, L = Δ + 2D and T = Δ - D. A fluid without dipoles has the first channel only.
"""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from parallel_moz.bulk.closures import PairClosure
from parallel_moz.bulk.fluid import Fluid
from parallel_moz.bulk.orientations import SQUARES
from parallel_moz.bulk.pair import Pair
from parallel_moz.radial.piecewise_constant import StepBasis


class State(NamedTuple):
    """γ, h and c; `variance` is each species' β⟨p_z²⟩ in the liquid, and `density` its density."""

    indirect: np.ndarray
    total: np.ndarray
    direct: np.ndarray
    variance: np.ndarray
    density: np.ndarray

    @property
    def dipolar(self) -> np.ndarray:
        """The coefficient of D/r³ in -βu, and so in c at long range."""
        return np.sqrt(np.outer(self.variance, self.variance))


def to_wave_channels(basis: StepBasis, direct: np.ndarray, dipolar: np.ndarray) -> np.ndarray:
    """The transform of c at the basis's wavenumbers, with its 1/r³ tail to infinity."""
    if len(direct) == 1:
        return basis.forward(direct)
    lowered = basis.lower(direct[2], dipolar)
    return basis.forward(np.array([direct[0], direct[1] + 2 * lowered, direct[1] - lowered]))


def structure_factors(transformed: np.ndarray, density: np.ndarray) -> np.ndarray:
    """S = R^-½ Q R^-½ = (1 - R^½ C R^½)⁻¹, from the transform of c."""
    inverse = np.linalg.inv(np.eye(len(density)) - _reduced(transformed, density))
    return np.moveaxis(inverse, 1, -1)


def _reduced(transformed: np.ndarray, density: np.ndarray) -> np.ndarray:
    return np.moveaxis(transformed, -1, 1) * np.sqrt(np.outer(density, density))


class Equation:
    """A fixed-point problem for γ, and for the factor by which the liquid enhances each ⟨p²⟩.

    `progress` says how far the fluid is switched on. From 0 to 1 the bare cores are compressed
    from zero density; from 1 to 2 attractions and dipoles grow. Unlike an isotherm, this path
    reaches a liquid without crossing the region of two phases.
    """

    def __init__(self, fluid: Fluid, closure: PairClosure, basis: StepBasis) -> None:
        self.fluid, self.closure, self.basis = fluid, closure, basis
        count = len(fluid.density)
        self.shape = (3 if fluid.is_polar else 1, count, count, basis.size)
        self.size = int(np.prod(self.shape)) + count
        self.pairs = {
            (i, j): Pair(fluid, i, j, basis.centres)
            for i, j in combinations_with_replacement(range(count), 2)
        }
        self.open = basis.outside(fluid.contact * fluid.is_hard)

    def _split(self, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return unknowns[: -self.shape[1]].reshape(self.shape), unknowns[-self.shape[1] :]

    def adopt(self, other: Equation, unknowns: np.ndarray) -> np.ndarray:
        """The unknowns of the same fluid in another basis, interpolated to this one."""
        indirect, gain = other._split(unknowns)
        rows = indirect.reshape(-1, other.basis.size)
        fine = [np.interp(self.basis.centres, other.basis.centres, row) for row in rows]
        return np.concatenate([*fine, gain])

    def state(self, unknowns: np.ndarray, progress: float = 2.0) -> State:
        """Apply the closure."""
        indirect, gain = self._split(unknowns)
        coupling = max(progress - 1, 0)
        variance = coupling * self.fluid.variance * (1 + gain)
        total = np.empty(self.shape)
        for (i, j), pair in self.pairs.items():
            dipolar = np.sqrt(variance[i] * variance[j])
            values = pair.distribution(self.closure, indirect[:, i, j], dipolar, coupling)
            total[:, i, j] = total[:, j, i] = values * self.open[i, j]
        total[0] -= 1
        density = min(progress, 1) * self.fluid.density
        return State(indirect, total, total - indirect, variance, density)

    def dipolar_energy(self, state: State) -> np.ndarray:
        """Each species' βU/N of the dipole-dipole term. Beyond the basis, h_D falls as 1/r³."""
        if not self.fluid.is_polar:
            return np.zeros(len(state.density))
        basis, total = self.basis, state.total[2]
        tail = total[..., -1] * (basis.centres[-1] / basis.radius) ** 3 / 3
        integral = total @ (basis.volumes / basis.centres**3) + 4 * np.pi * tail
        return -SQUARES[2] / 2 * (state.dipolar * integral) @ state.density

    def residual(self, unknowns: np.ndarray, progress: float = 2.0) -> np.ndarray:
        """What one pass through the closure and the MOZ equation adds to the unknowns."""
        state = self.state(unknowns, progress)
        direct = to_wave_channels(self.basis, state.direct, state.dipolar)
        if len(state.density) == 1:
            total = direct / (1 - state.density * direct)
        else:
            stacked = np.moveaxis(direct, -1, 1)
            left = np.eye(len(state.density)) - stacked * state.density
            total = np.moveaxis(np.linalg.solve(left, stacked), 1, -1)
        indirect = self.basis.backward(total - direct)
        if self.fluid.is_polar:
            along, across = indirect[1:]
            indirect[1:] = (along + 2 * across) / 3, self.basis.lift(along - across) / 3
        # Equipartition for a harmonic dipole: ⟨p²⟩/α + 2 U/N = 3 kT.
        gain = -2 / 3 * self.dipolar_energy(state) * self.fluid.is_bare
        return np.concatenate([indirect.ravel(), gain]) - unknowns

    def stiffness(self, unknowns: np.ndarray, progress: float = 2.0) -> np.ndarray:
        """The least eigenvalue of 1/S (channels, wavenumbers): positive in a stable fluid."""
        state = self.state(unknowns, progress)
        direct = to_wave_channels(self.basis, state.direct, state.dipolar)
        return 1 - np.linalg.eigvalsh(_reduced(direct, state.density))[..., -1]
