"""The convolution algebra of isotropic matrix kernels, in endless space or on the grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from parallel_moz.grid.grid import Grid
from parallel_moz.operators.grid_kernel import GridKernel
from parallel_moz.operators.radial_kernel import RadialKernel
from parallel_moz.parallel.team import Team
from parallel_moz.support.errors import InputError

if TYPE_CHECKING:
    from parallel_moz.moments.basis import Basis

Kind = Literal["energy", "density"]
_DUAL: dict[Kind, Kind] = {"energy": "density", "density": "energy"}


@dataclass(frozen=True, eq=False)
class Operator:
    """A kernel whose rows and columns each change with the basis as a field or as a density does.

    C, H and pair energies are of energy type, c = fᵀ C f; R and Q of density type, ρ₂ = uᵀ R u.
    Only unlike indices can be summed together, so `C @ R` is allowed and `C @ C` is refused.

    With a `grid`, each rank holds the matrices of its own wavenumbers, and every method that
    returns a number or can refuse one is collective.
    """

    kernel: RadialKernel
    rows: Kind
    columns: Kind
    grid: Grid | None = None

    @classmethod
    def energy(cls, kernel: RadialKernel) -> Operator:
        """An operator of energy type."""
        return cls(kernel, "energy", "energy")

    @classmethod
    def density(cls, kernel: RadialKernel) -> Operator:
        """An operator of density type."""
        return cls(kernel, "density", "density")

    @property
    def kind(self) -> str:
        """energy or density; a mixed type names the rows' and then the columns'."""
        return self.rows if self.rows == self.columns else f"{self.rows}-{self.columns}"

    @property
    def team(self) -> Team:
        """The ranks that share it."""
        return self.grid.team if self.grid else Team()

    def local(self, matrix: np.ndarray, rows: Kind, columns: Kind) -> Operator:
        """matrix δ(r - r'), in the same space as this operator."""
        kernel = self.kernel.map(lambda values: np.broadcast_to(matrix, values.shape))
        return Operator(kernel, rows, columns, self.grid)

    def on(self, grid: Grid) -> Operator:
        """The operator at a grid's wavevectors, where the algebra holds with no interpolation."""
        if self.grid not in (None, grid):
            raise InputError("the operators belong to different grids")
        table = np.union1d(grid.wavenumbers, [0, grid.band])
        return self if self.grid else replace(self, kernel=_at(self.kernel, table), grid=grid)

    def _with(self, other: Operator, combine: Callable[..., np.ndarray]) -> Operator:
        if self.kernel.degrees != other.kernel.degrees:
            raise InputError("the operators belong to different bases")
        grid = self.grid or other.grid
        first, second = (one.on(grid).kernel if grid else one.kernel for one in (self, other))
        table = np.union1d(first.wavenumbers, second.wavenumbers)
        values = combine(_at(first, table).values, _at(second, table).values)
        kernel = RadialKernel(first.degrees, table, values, combine(first.uniform, second.uniform))
        return Operator(kernel, self.rows, other.columns, grid)

    def __matmul__(self, other: Operator) -> Operator:
        if self.columns == other.rows:
            raise InputError(f"a product of {self.kind} and {other.kind} type depends on the basis")
        return self._with(other, np.matmul)

    def __add__(self, other: Operator) -> Operator:
        if self.kind != other.kind:
            raise InputError(f"a sum of {self.kind} and {other.kind} type depends on the basis")
        return self._with(other, np.add)

    def __mul__(self, factor: float) -> Operator:
        return replace(self, kernel=self.kernel.map(lambda values: factor * values))

    __rmul__ = __mul__

    def __sub__(self, other: Operator) -> Operator:
        return self + other * -1.0

    def star(self) -> Operator:
        """The adjoint, K*(r, r') = K(r', r)ᵀ."""
        kernel = self.kernel.map(lambda values: values.swapaxes(1, 2))
        return Operator(kernel, self.columns, self.rows, self.grid)

    def inverse(self) -> Operator:
        """The inverse under convolution."""
        with self.team.together():
            try:
                kernel = self.kernel.map(np.linalg.inv)
            except np.linalg.LinAlgError:
                raise InputError("the operator is singular, so it has no inverse") from None
        return Operator(kernel, _DUAL[self.columns], _DUAL[self.rows], self.grid)

    def trace(self) -> float:
        """Σ K_ii(r, r): an integral over the table's wavenumbers, or a sum over the grid's."""
        if self.rows == self.columns:
            raise InputError(f"a trace of {self.kind} type depends on the basis")
        grid, table = self.grid, self.kernel.wavenumbers
        traces = np.trace(self.kernel.values, axis1=1, axis2=2)
        if grid is None:
            return float(np.trapezoid(table**2 * traces, table) / (2 * np.pi**2))
        # A wavevector with k_z > 0 also stands for its mirror image.
        terms = np.interp(grid.wavenumbers, table, traces) * (1 + (grid.wavevectors[2] > 0))
        terms[grid.uniform] = np.trace(self.kernel.uniform)
        return float(grid.team.sum(terms.sum())) / grid.volume

    def inner(self, other: Operator) -> float:
        """tr(K* other), which is ∫ Σ K_ij(r) other_ij(r) dr."""
        return (self.star() @ other).trace()

    def least_eigenvalue(self) -> tuple[float, float]:
        """The least eigenvalue of the symmetric part over all wavenumbers, and its wavenumber."""
        kernel, grid = self.kernel, self.grid
        table = np.unique(grid.wavenumbers[grid.wavenumbers > 0]) if grid else kernel.wavenumbers
        matrices = np.concatenate([kernel.uniform[None], kernel.at(table)])
        least = np.linalg.eigvalsh(matrices + matrices.swapaxes(1, 2))[:, 0] / 2
        return min(self.team.gather((float(least.min()), float(np.r_[0, table][least.argmin()]))))

    @cached_property
    def _bound(self) -> GridKernel:
        if self.grid is None:
            raise InputError("an operator acts on a spectrum only after `on(grid)`")
        return GridKernel(self.kernel, self.grid)

    def apply(self, spectrum: np.ndarray) -> np.ndarray:
        """The convolution with a spectrum (M, waves) of its grid."""
        return self._bound.apply(spectrum)

    def matrices(self, wavevectors: np.ndarray, basis: Basis | None = None) -> np.ndarray:
        """The complex matrices at wavevectors (3, n), in the solver's basis or in `basis`."""
        if self.grid:
            raise InputError("a rank holds only part of a grid's operator: ask the radial one")
        dense = self.kernel.dense(wavevectors)
        if basis is None:
            return dense
        if basis.harmonic.degrees != self.kernel.degrees:
            raise InputError("the operator belongs to another basis")
        change = {"density": basis.matrix, "energy": basis.dual_matrix}
        return change[self.rows] @ dense @ change[self.columns].T


def _at(kernel: RadialKernel, table: np.ndarray) -> RadialKernel:
    if np.array_equal(kernel.wavenumbers, table):
        return kernel
    return replace(kernel, wavenumbers=table, values=kernel.at(table))
