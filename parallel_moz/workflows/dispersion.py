"""The Casimir (dispersion) free energy of a polarizable solute in a polarizable fluid."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_moz.analysis.casimir import casimir_parts
from parallel_moz.core.calculation import Calculation, grid_for
from parallel_moz.core.planning import Plan, plan_solvation, require_memory
from parallel_moz.fields.dipole_fields import dipole_fields, nearest_arms
from parallel_moz.fields.potential import ExtraPotential
from parallel_moz.functional.dispersion import Dispersion
from parallel_moz.functional.polarization import Polarization, dipole_moments
from parallel_moz.parallel.team import Team
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement
from parallel_moz.solvent.model import Solvent
from parallel_moz.solvers.monitor import Step
from parallel_moz.support.errors import InputError

# No solvent is found where the solute repels it by more than this many kT.
_FORBIDDEN = 20.0
# The induced dipoles are solved for this much more tightly than the density.
_INNER_TOLERANCE = 0.03
# Each source has a local field and a spectrum, and two more copies in a Hessian product.
_FIELDS_PER_SOURCE = 5


@dataclass(frozen=True, eq=False)
class DispersionResult:
    """A converged solution. Energies are in kcal/mol.

    `free_energy` is the minimum over the density, `unpolarized` that of the same solute with no
    polarizability, and `dispersion` their difference. That is the `casimir` term at the minimum
    plus `rearrangement`, the cost of moving the solvent there. The term is the sum of `hamaker`,
    `correlation` and `higher_order`, and includes `lattice_term`, which removes the images.
    `density` (species, x, y, z) is this rank's block, `slices`, of the number density in Å⁻³.
    """

    free_energy: float
    unpolarized: float
    dispersion: float
    rearrangement: float
    casimir: float
    hamaker: float
    correlation: float
    higher_order: float
    lattice_term: float
    evaluations: int
    ranks: int
    seconds: float
    density: np.ndarray = field(repr=False)
    slices: tuple[slice, ...] = field(repr=False)
    placement: Placement = field(repr=False)
    #: A calculation that does not converge raises an error instead.
    converged: bool = True

    def summary(self) -> dict[str, Any]:
        """The numbers that `moz dispersion --json` prints."""
        numbers = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        return numbers | {"grid": list(self.placement.shape)}


def dispersion_term(calculation: Calculation) -> tuple[Dispersion, np.ndarray]:
    """The term for a calculation's polarizable solute, and its dipoles √α ê. Collective."""
    grid, solvent, solute = calculation.grid, calculation.solvent, calculation.field.solute
    alphas = _polarizabilities(solute)
    fluid = Polarization(grid, solvent, _INNER_TOLERANCE * calculation.settings.tol)
    reachable = (calculation.field.values[solvent.numbers] > -_FORBIDDEN).any(axis=0)
    atoms, components = np.flatnonzero(alphas), np.arange(len(fluid.bulk)) % 3
    sources = grid.field(len(atoms), 3, len(components))
    for source, atom in zip(sources, atoms, strict=True):
        position = calculation.field.positions[atom]
        distances = np.linalg.norm(nearest_arms(grid, position), axis=0)[reachable]
        # Spread over the empty ball, the field is smooth where the band-limited density rings.
        core = float(grid.team.min(distances.min(initial=grid.lengths.min() / 2)))
        if core < 1.5 * grid.spacing.max():
            raise InputError(
                f"solvent comes within {core:.2f} Å of the polarizable {solute.label(atom)}, too "
                "near for this grid: give it a repulsive core, or use a finer spacing"
            )
        strength = np.sqrt(alphas[atom]) * fluid.amplitudes[:, None, None, None]
        source[...] = strength * dipole_fields(grid, position, core)[:, components]
    dipoles = np.kron(np.sqrt(alphas[atoms])[:, None], np.eye(3))
    return Dispersion(fluid, sources.reshape(-1, *sources.shape[2:])), dipoles


def _polarizabilities(solute: Solute) -> np.ndarray:
    if solute.polarizability is None or not solute.polarizability.any():
        raise InputError(f"{solute.name} has no polarizability: give one in Å³, or one an atom")
    return solute.polarizability


def add_dispersion(calculation: Calculation, term: Dispersion) -> None:
    """Put the term into a calculation's functional, and its Hamaker part into the field."""
    calculation.functional.terms.append(term)
    for owner, attraction in zip(term.fluid.owners, term.hamaker_field, strict=True):
        calculation.functional.field[owner] += attraction


def _polarizable_plan(plan: Plan, polarizability: ArrayLike | None, ranks: int) -> Plan:
    """The plan with these polarizabilities, and with the memory of their fields."""
    solute = plan.solute
    if plan.settings.forces or plan.settings.thermo:
        raise InputError("forces and thermo are not available with the dispersion term")
    if polarizability is not None:
        if (count := np.size(polarizability)) not in (1, len(solute)):
            raise InputError(f"give one polarizability or {len(solute)}, one an atom, not {count}")
        solute = replace(solute, polarizability=np.resize(polarizability, len(solute)))
    sources = 3 * np.count_nonzero(_polarizabilities(solute)) * len(dipole_moments(plan.solvent))
    memory = plan.cost.memory + _FIELDS_PER_SOURCE * sources * plan.moment_bytes // ranks
    return replace(plan, solute=solute, cost=replace(plan.cost, memory=memory))


def solve_dispersion(
    solute: Solute | str | Path,
    solvent: Solvent | str | Path,
    *,
    polarizability: ArrayLike | None = None,
    comm: Any = None,
    progress: Callable[[Step], None] | None = None,
    potential: ExtraPotential | None = None,
    **settings: Any,
) -> DispersionResult:
    """Minimise the functional with the Casimir term, for the solute without its charges.

    `polarizability` (Å³, one value or one an atom) replaces the solute's own. The other keywords
    are those of `solvate`. Collective over `comm`. Raises InputError or ConvergenceError on every
    rank; a PolarizationCatastrophe is one of the latter.
    """
    started, team = time.perf_counter(), Team.of(comm)
    with team.together():
        plan = plan_solvation(solute, solvent, team.size, **settings)
        plan = _polarizable_plan(plan, polarizability, team.size)
    require_memory(plan, team)
    solvent, placement = plan.solvent, plan.placement
    with grid_for(placement, plan.settings, team) as grid:
        calculation = Calculation(grid, plan.solute, solvent, placement, plan.settings, potential)
        calculation.progress, functional = progress, calculation.functional
        term, dipoles = dispersion_term(calculation)
        unpolarized = calculation.solve("cavity")
        term.evaluate(functional.excess)  # a catastrophe here is no overshoot of the solver
        add_dispersion(calculation, term)
        total = calculation.solve("dispersion")
        moments = functional.distribution(calculation.reaction)[0].moments
        parts = casimir_parts(term, moments, None if placement.periodic else dipoles)
    energies: dict[str, Any] = {name: solvent.kt * value for name, value in parts.items()}
    total += energies["lattice_term"]
    return DispersionResult(
        free_energy=total,
        unpolarized=unpolarized,
        dispersion=total - unpolarized,
        rearrangement=total - unpolarized - energies["casimir"],
        **energies,
        evaluations=calculation.evaluations,
        ranks=team.size,
        seconds=float(team.max(time.perf_counter() - started)),
        density=moments[solvent.numbers],
        slices=grid.slices,
        placement=placement,
    )
