"""The functional of a few points as a saddle-point problem, small enough for dense matrices.

-log Z = min over F, max over φ' and ν, of
         Σ dr [(φ' - φ) · F - n₀ (Z₀(φ') - 1)] - ½ Σ dr² ΔF C ΔF + ν (Σ dr n - N)
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parallel_moz.moments.dipoles import dipole_partition
from parallel_moz.support.errors import InputError

#: Takes fields (points, M); gives Z₀ = ⟨exp(φ · f)⟩ at each point, its gradient and its Hessian.
Partition = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


class State(NamedTuple):
    """φ' and F, each with the moments of one point after another, and ν."""

    dual: np.ndarray
    moments: np.ndarray
    multiplier: float


class Solution(NamedTuple):
    """φ' and F in the shape of the field, ν, -log Z, and the relative residual after each step."""

    dual: np.ndarray
    moments: np.ndarray
    multiplier: float
    energy: float
    residuals: list[float]

    @property
    def steps(self) -> int:
        """The number of Newton steps."""
        return len(self.residuals) - 1


@dataclass(frozen=True, eq=False)
class SaddleProblem:
    """A `field` φ, (M,) or (points, M), on a fluid of bulk `density` n₀. The first f is 1.

    `direct` is the symmetric matrix C over all points and moments, `molecules` is N if it is
    fixed, and `cell` is dr. The default `partition` is that of a rigid unit dipole.
    """

    field: np.ndarray
    density: float
    partition: Partition = dipole_partition
    direct: np.ndarray | None = None
    molecules: float | None = None
    cell: float = 1.0

    def __post_init__(self) -> None:
        field = np.array(self.field, float)
        object.__setattr__(self, "field", field)
        if field.ndim not in (1, 2) or not field.size or not np.isfinite(field).all():
            raise InputError("the field must be finite, with the shape (M,) or (points, M)")
        if self.partition is dipole_partition and field.shape[-1] != 4:
            raise InputError(f"a dipole's field has 4 components, not {field.shape[-1]}")
        for name in ("density", "cell", "molecules"):
            if (value := getattr(self, name)) is not None and not 0 < value < np.inf:
                raise InputError(f"{name} must be finite and positive, not {value:g}")
        coupling = self.coupling
        if coupling.shape != (field.size,) * 2 or not np.allclose(coupling, coupling.T):
            raise InputError(f"C must be a symmetric {field.size} x {field.size} matrix")

    @cached_property
    def coupling(self) -> np.ndarray:
        """C dr."""
        absent = self.direct is None
        return self.cell * (np.zeros((self.field.size,) * 2) if absent else np.asarray(self.direct))

    @cached_property
    def numbers(self) -> np.ndarray:
        """1 for each number density, and 0 for the other moments."""
        return (np.arange(self.field.size) % self.field.shape[-1] == 0).astype(float)

    @cached_property
    def bulk(self) -> State:
        """φ' = 0, F = F₀ and ν = 0, where both methods start."""
        zero = np.zeros(self.field.size)
        return State(zero, self.ideal(zero)[1], 0.0)

    def ideal(self, dual: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Σ log Z₁(φ'), its gradient, and its Hessian's blocks (points, M, M)."""
        z, gradient, hessian = self.partition(dual.reshape(-1, self.field.shape[-1]))
        return self.density * (z - 1).sum(), self.density * gradient.ravel(), self.density * hessian

    def residual(self, state: State) -> tuple[np.ndarray, np.ndarray, float]:
        """F - ∂ log Z₁/∂φ', then φ' - φ - C ΔF dr + ν on the numbers, then Σ dr n - N."""
        dual, moments, multiplier = state
        reaction = self.coupling @ (moments - self.bulk.moments) - multiplier * self.numbers
        count = self.cell * self.numbers @ moments
        surplus = 0.0 if self.molecules is None else count - self.molecules
        return moments - self.ideal(dual)[1], dual - self.field.ravel() - reaction, surplus

    def relative_residual(self, state: State) -> float:
        """The largest of the three residuals, over |F|, over |φ| or 1, and over N."""
        sizes = (abs(state.moments).max(), max(1, abs(self.field).max()), self.molecules or 1)
        largest = [np.max(np.abs(np.asarray(part))) for part in self.residual(state)]
        return float(np.max(largest / np.maximum(sizes, 1e-300)))

    def energy(self, state: State) -> float:
        """The function above, without the multiplier's term."""
        excess, work = state.moments - self.bulk.moments, state.dual - self.field.ravel()
        ideal = work @ state.moments - self.ideal(state.dual)[0]
        return float(self.cell * (ideal - excess @ self.coupling @ excess / 2))

    def solution(self, state: State, residuals: list[float]) -> Solution:
        """A converged state, as the solvers return it."""
        dual, moments = (part.reshape(self.field.shape) for part in state[:2])
        return Solution(dual, moments, float(state.multiplier), self.energy(state), residuals)

    def solve_bordered(
        self, matrix: np.ndarray, right: np.ndarray, row: np.ndarray, last: float
    ) -> tuple[np.ndarray, float]:
        """x and δν with matrix x + δν numbers = right; row · x = last if N is fixed, or δν = 0."""
        if self.molecules is None:
            return np.linalg.solve(matrix, right), 0.0
        bordered = np.block([[matrix, self.numbers[:, None]], [row, 0]])
        answer = np.linalg.solve(bordered, np.r_[right, last])
        return answer[:-1], float(answer[-1])
