"""Thermodynamic integration along a path of fields φ_λ, as a check on the direct solve.

    βΔΩ = -∫ ⟨∂φ/∂λ, F_λ⟩ dλ,    F = F₀ + ∫ Q_λ * ∂φ/∂λ dλ

The core is grown first, along exp φ_u = exp(-u) + (1 - exp(-u)) exp φ for u from 0 to ∞, which
stays finite where φ does not. u rises first in the middle of the core: if it rose evenly, the
liquid there would evaporate at once, in a jump that no quadrature follows. Then the charges grow.
"""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parallel_moz.core.calculation import Calculation, grid_for
from parallel_moz.core.planning import plan_solvation, require_memory
from parallel_moz.fields.coulomb import periodic_green
from parallel_moz.grid.grid import Grid
from parallel_moz.parallel.team import Team
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import ConvergenceError, InputError

_HALF_WAY = 30.0  # the largest u at λ = ½, in kT: enough to empty a core in a liquid
_CONTRAST = 8.0  # the logarithm of its ratio to the least
_RESPONSE_TOLERANCE = 1e-4


class Integration(NamedTuple):
    """The integral, the `direct` solve at the end of its path, and the path, in kcal/mol.

    `couplings` runs from 0 to 1 for the core and on to 2 for the charges; `slopes` holds ∂ΔG/∂λ
    there, and `energies` the functional's own value. `moments` is this rank's block of F, if asked.
    """

    free_energy: float
    direct: float
    couplings: np.ndarray
    slopes: np.ndarray
    energies: np.ndarray
    moments: np.ndarray | None


def integrate_coupling(
    solute: Solute | str | Path,
    solvent: Solvent | str | Path = "tip3p",
    *,
    nodes: tuple[int, int] = (24, 6),
    moments: bool = False,
    comm: Any = None,
    **settings: Any,
) -> Integration:
    """Turn a solute on through Gauss-Legendre `nodes`, for its core and its charges. Collective.

    With `moments`, F is integrated too. The other keywords are those of `solvate`.
    """
    team = Team.of(comm)
    with team.together():
        plan = plan_solvation(solute, solvent, team.size, **settings)
        if np.shape(nodes) != (2,) or not all(isinstance(n, Integral) and n > 0 for n in nodes):
            raise InputError(f"nodes must be two positive whole numbers, not {nodes!r}")
        if plan.settings.ensemble != "grand":
            raise InputError("thermodynamic integration needs the grand ensemble")
        if plan.solvent.ions or not all(one.molecule.is_centred for one in plan.solvent.species):
            raise InputError(
                "thermodynamic integration needs a solvent with no ions, and with one "
                "Lennard-Jones site at the centre of each molecule"
            )
    require_memory(plan, team)
    with grid_for(plan.placement, plan.settings, team, plan.solvent) as grid:
        calculation = Calculation(grid, plan.solute, plan.solvent, plan.placement, plan.settings)
        total, rows = grid.field(plan.solvent.size) if moments else None, []
        for coupling, weight, change in _path(calculation, *nodes):
            energy = calculation.solve(f"λ = {coupling:.3f}") - calculation.field.correction
            here = calculation.functional.distribution(calculation.reaction)[0].moments
            rows.append((coupling, weight, -plan.solvent.kt * grid.inner(change, here), energy))
            if total is not None:
                total += weight * linear_response(calculation, change)
        direct = calculation.solve("λ = end")
    couplings, weights, slopes, energies = np.transpose(rows)
    if total is not None:
        total += plan.solvent.bulk_moments[:, None, None, None]
    free_energy = float(weights @ slopes) + calculation.field.correction
    return Integration(free_energy, direct, couplings, slopes, energies, total)


def _rule(nodes: int) -> Iterator[tuple[float, float]]:
    points, weights = np.polynomial.legendre.leggauss(nodes)
    return zip(((points + 1) / 2).tolist(), (weights / 2).tolist(), strict=True)


def _lead(grid: Grid, core: np.ndarray) -> np.ndarray:
    """u at λ = ½. It peaks in the middle of the core, as the potential of a charge there does."""
    green = periodic_green(grid)
    depth = grid.backward(
        (green * grid.forward(core.astype(grid.dtype))).astype(grid.complex_dtype)
    )
    low, high = grid.team.min(depth.min()), grid.team.max(depth.max())
    return _HALF_WAY * np.exp(_CONTRAST * (depth - high) / max(high - low, 1e-9))


def _path(
    calculation: Calculation, growing: int, charging: int
) -> Iterator[tuple[float, float, np.ndarray]]:
    """Put each φ_λ in place, and give λ, its weight and ∂φ/∂λ. The whole φ is left at the end."""
    field, numbers = calculation.field.values, calculation.solvent.numbers
    wall, change = field[numbers].astype(float), np.zeros_like(field)
    lead = _lead(calculation.grid, (wall < -1).mean(axis=0))
    for coupling, weight in _rule(growing):
        u = lead * (coupling / (1 - coupling)) ** 2
        rate = 2 * u / (coupling * (1 - coupling))
        field[numbers] = soft = np.logaddexp(-u, np.log(-np.expm1(-u)) + wall)
        change[numbers] = np.exp(-u - soft) * np.expm1(wall) * rate
        yield coupling, weight, change
    field[numbers] = wall
    if calculation.field.is_polar:
        uncharged = field.copy()
        calculation.field.charge(calculation.settings.ewald)
        change = field - uncharged
        for coupling, weight in _rule(charging):
            field[...] = uncharged + coupling * change
            yield 1 + coupling, weight, change
        field[...] = uncharged + change


def linear_response(calculation: Calculation, change: np.ndarray) -> np.ndarray:
    """δF = Q * δφ about the last solution, for a field δφ (M, *local_shape). Collective.

    Q⁻¹ is H⁻¹ + K, with H the local Hessian of log Z₁ and K = -C with the bridge's curvature.
    Conjugate gradients preconditioned by H carry H⁻¹ of the search direction along, not inverting.
    """
    grid, functional = calculation.grid, calculation.functional
    reaction = grid.backward(calculation.reaction)
    left, answer, search, undone = change.copy(), *grid.field(3, len(change))
    previous, first = np.inf, None
    for _ in range(calculation.settings.max_evaluations):
        local = left.copy()
        for ideal, block in functional.ideals:
            ideal.hessian(functional.field[block], reaction[block], local[block])
        size = grid.inner(left, local)
        first = size if first is None else first
        if size <= _RESPONSE_TOLERANCE**2 * first:
            return answer
        search, undone = local + size / previous * search, left + size / previous * undone
        coupled = grid.spectrum(len(change))
        functional.add_coupling(grid.forward(search), coupled)
        image = undone + grid.backward(coupled)
        if not (curvature := grid.inner(search, image)) > 0:
            raise ConvergenceError("the response is not positive: this solution is no minimum")
        answer += size / curvature * search
        left -= size / curvature * image
        previous = size
    raise ConvergenceError("the linear response did not converge within max_evaluations")
