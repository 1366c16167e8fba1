"""The whole functional, as the solvers see it.

    βΔΩ[γ] = ⟨γ, F⟩ - log Z₁(φ + γ) + Σ terms[F],    F = ∂ log Z₁/∂φ

Its derivative by F is the residual r = γ + Σ ∂term/∂F, which is γ - C * ΔF without a bridge. The
unknown γ is a spectrum, so an evaluation takes 2M transforms and a uniform preconditioner none.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from parallel_moz.fields.source import Distribution
from parallel_moz.functional.ideal import Ideal
from parallel_moz.functional.learned import LearnedBridge
from parallel_moz.functional.posed_ideal import PosedIdeal
from parallel_moz.functional.preconditioners import LocalPreconditioner, uniform_preconditioner
from parallel_moz.functional.term import Term
from parallel_moz.grid.grid import Grid
from parallel_moz.operators.grid_kernel import GridKernel
from parallel_moz.solvent.model import Solvent

# The residual is per molecule, counting at least this many, so that for a small solute the
# tolerance bounds the error of the free energy itself.
_LEAST_MOLECULES = 1e4
# A solute of over 50 atoms counts as this many molecules an atom. The tolerance then bounds the
# error for each atom, and asks no more of a protein's surface than of a drug's.
_MOLECULES_AN_ATOM = 200


class Functional:
    """One solvent in the external field `field` (M, *local_shape). Every call is collective.

    After `evaluate`, `excess` holds the spectrum of F - F₀, and `crowding` the largest number of
    molecules in one grid cell.
    """

    def __init__(
        self,
        grid: Grid,
        solvent: Solvent,
        field: np.ndarray,
        ideals: Sequence[Ideal],
        terms: Sequence[Term],
    ) -> None:
        self.grid, self.solvent, self.field, self.terms = grid, solvent, field, list(terms)
        self.ideals = list(zip(ideals, solvent.blocks, strict=True))
        self._work, self.excess = grid.field(solvent.size), self.vectors(1)[0]
        self.crowding = 0.0
        #: The size of the solute that makes the field, which the norm allows for.
        self.atoms = 0
        self._learned = next((term for term in terms if isinstance(term, LearnedBridge)), None)
        self._local: LocalPreconditioner | None = None  # while it is followed
        self._kept: LocalPreconditioner | None = None

    def vectors(self, count: int) -> np.ndarray:
        return self.grid.spectrum(count, self.solvent.size)

    def inners(self, rows: np.ndarray, vector: np.ndarray) -> np.ndarray:
        return self.grid.inners(rows, vector)

    def summed(self, values: np.ndarray) -> np.ndarray:
        """The sum of each rank's values."""
        return self.grid.team.sum(values)

    @property
    def molecules(self) -> float:
        """The N of the norm. A residual of norm ε leaves an error of about N ε² in the energy."""
        in_box = self.solvent.density * self.grid.volume
        return max(in_box, _LEAST_MOLECULES, _MOLECULES_AN_ATOM * self.atoms)

    def norm(self, residual: np.ndarray) -> float:
        square = self.solvent.density * self.grid.inner(residual, residual)
        return math.sqrt(square / self.molecules)

    def noise(self, energy: float) -> float:
        molecules = self.solvent.density * self.grid.volume
        return 8 * self.grid.rounding * (molecules + 10 * abs(energy))

    def _respond(self, reaction: np.ndarray, energy_map: np.ndarray | None = None) -> float:
        """Leave F - F₀ in the work field, and return this rank's ideal energy."""
        work = self.grid.backward(reaction, self._work)
        sums = [ideal.evaluate(self.field[b], work[b], energy_map) for ideal, b in self.ideals]
        return self.grid.cell_volume * sum(sums)

    def evaluate(self, reaction: np.ndarray, residual: np.ndarray) -> float:
        grid = self.grid
        own_energy = self._respond(reaction)
        peak = max(self._work[index].max() for index in self.solvent.numbers)
        grid.forward(self._work, self.excess)  # it brings the ranks into step for the sums
        energy = float(grid.team.sum(own_energy))
        self.crowding = float(grid.team.max(peak)) * min(grid.cell_volume, 1.0)
        residual[...] = reaction
        with np.errstate(over="ignore", invalid="ignore"):  # the solvers reject such a step
            return energy + sum(term.add_gradient(self.excess, residual) for term in self.terms)

    @cached_property
    def _inverse_jacobian(self) -> GridKernel:
        return GridKernel(uniform_preconditioner(self.solvent), self.grid)

    def precondition(self, residual: np.ndarray, out: np.ndarray) -> None:
        (self._local or self._inverse_jacobian.apply)(residual, out)

    @contextmanager
    def following(self) -> Iterator[dict[str, Any]]:
        """Meanwhile `precondition` may rely on the last evaluation, if that suits this solvent.
        It gives the `mixing` and the `damping` for `anderson`, or neither."""
        if not self._learned:
            yield {}
            return
        local = self._kept or LocalPreconditioner(self.solvent, self._learned, self._work)
        self._local = self._kept = local
        try:
            yield {"mixing": local.mixing, "damping": local.damping}
        finally:
            self._local = None

    @cached_property
    def _linearised_at(self) -> np.ndarray:
        return self.grid.field(self.solvent.size)

    def linearise(self, reaction: np.ndarray) -> None:
        self.grid.backward(reaction, self._linearised_at)

    def ideal_hessian(self, direction: np.ndarray, out: np.ndarray) -> None:
        work = self.grid.backward(direction, self._work)
        for ideal, block in self.ideals:
            ideal.hessian(self.field[block], self._linearised_at[block], work[block])
        self.grid.forward(work, out)

    def add_coupling(self, change: np.ndarray, out: np.ndarray) -> None:
        for term in self.terms:
            term.add_hessian(change, out)

    def excess_numbers(self) -> np.ndarray:
        """∫ (n - n₀) dr of each species, at the last evaluation."""
        uniform = self.excess[self.solvent.numbers, self.grid.uniform].real.sum(axis=1)
        return self.grid.team.sum(uniform) * math.sqrt(self.grid.volume)

    @property
    def _posed(self) -> dict[int, PosedIdeal]:
        ideals = enumerate(ideal for ideal, _ in self.ideals)
        return {index: ideal for index, ideal in ideals if isinstance(ideal, PosedIdeal)}

    def _poses(self, reaction: np.ndarray) -> dict[int, np.ndarray]:
        poses = {}
        for index, ideal in self._posed.items():
            block = self.solvent.blocks[index]
            own = self.grid.backward(reaction[block], self._work[block])
            poses[index] = ideal.populations(self.field[block], own)
        return poses

    def distribution(self, reaction: np.ndarray) -> tuple[Distribution, np.ndarray]:
        """The solvent and the free-energy density (kT/Å³), at the γ of the last evaluation.

        F takes over the work field, so that the largest array is never held twice.
        """
        poses = self._poses(reaction)
        density = self.grid.field()
        self._respond(reaction, density)
        for term in self.terms:
            term.add_density(self.excess, density)
        return Distribution(self._take_moments(), poses), density

    def last_distribution(self, reaction: np.ndarray) -> Distribution:
        """The solvent alone, from what `evaluate` at this γ has just left. It can be taken once."""
        return Distribution(self._take_moments(), self._poses(reaction))

    def _take_moments(self) -> np.ndarray:
        moments, self._work = self._work, self.grid.field(self.solvent.size)
        if self._kept:
            self._kept.moments = self._work
        for index, one in zip(self.solvent.numbers, self.solvent.species, strict=True):
            # Rounded as the ideal term rounds it, or a core would keep a trace with a vast force.
            bulk = moments.dtype.type(one.density)
            np.maximum(moments[index] + bulk, 0, out=moments[index])
        return moments

    def fields(self, reaction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`distribution` with the bare moments, which `SoluteField.forces` accepts afterwards."""
        liquid, density = self.distribution(reaction)
        for index, ideal in self._posed.items():
            ideal.sites.populations = liquid.poses[index]
        return liquid.moments, density
