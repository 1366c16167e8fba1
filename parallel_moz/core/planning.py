"""A calculation before it starts: its grid, its cost, and whether it can run here."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.core.calculation import band_of, placement_for
from parallel_moz.core.cost import Cost, estimate
from parallel_moz.core.settings import Settings
from parallel_moz.core.solvent_choice import resolve_solvent, settings_for
from parallel_moz.fields.off_centre import poses_of
from parallel_moz.parallel.team import Team
from parallel_moz.readers.load import load_solute
from parallel_moz.solute.ion_spacing import spacing_for_ions
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement
from parallel_moz.solute.potential_sites import without_sites
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import InputError
from parallel_moz.support.memory import memory_limits

MOST_POINTS = 4096  # along one axis


@dataclass(frozen=True, eq=False)
class Plan:
    """The checked inputs of a calculation, its grid and its cost."""

    solute: Solute
    solvent: Solvent
    settings: Settings
    placement: Placement
    cost: Cost

    @property
    def moment_bytes(self) -> int:
        """The size of one moment on the whole grid."""
        return math.prod(self.placement.shape) * (4 if self.settings.precision == "single" else 8)


def _least_edge(solute: Solute, settings: Settings) -> float:
    """A lower bound on the box's longest edge, in Å, that needs no search for a grid size."""
    if settings.box is not None:
        return float(np.max(settings.box))
    if settings.periodic:
        return 0.0 if solute.cell is None else float(np.max(solute.cell[:3]))
    largest_atom = solute.sigma[solute.epsilon > 0].max(initial=0)
    return max(np.ptp(solute.positions, axis=0).max() / 2 + 2 * settings.buffer, largest_atom)


def _require_points(points: float) -> None:
    if points > MOST_POINTS:
        raise InputError(
            f"the grid would have at least {points:.4g} points along one axis, and the limit is "
            f"{MOST_POINTS}: use a smaller --buffer or --box or a larger --spacing, and check "
            "that the coordinates are in Å"
        )


def plan_solvation(
    solute: Solute | str | Path,
    solvent: Solvent | str | Path = "tip3p",
    ranks: int = 1,
    **settings: Any,
) -> Plan:
    """What `solvate` would do on this many ranks. Nothing large is allocated."""
    if not 1 <= ranks <= MOST_POINTS**2:
        raise InputError(f"ranks must be from 1 to {MOST_POINTS**2}, not {ranks}")
    options = Settings.of(settings)
    solvent = resolve_solvent(solvent, options)
    options = settings_for(solvent, settings)
    if not isinstance(solute, Solute):
        solute = load_solute(solute, periodic=options.periodic)
    _require_points(_least_edge(solute, options) / options.spacing - 1e-6)
    atoms = without_sites(solute)
    if atoms is not solute and options.forces:
        raise InputError(
            f"{solute.name} has no forces, as its electrostatic potential is that of one geometry"
        )
    placement = placement_for(atoms, options)
    _require_points(max(placement.shape))
    is_learned = bool(options.bridge and solvent.constants.learned)
    if is_learned:
        spacing = spacing_for_ions(atoms, options.spacing, float(placement.lengths.prod()))
        if spacing < options.spacing:
            placement = placement_for(atoms, replace(options, spacing=spacing))
    reach = min(1.0, band_of(solvent, options) * float(placement.spacing.max()) / math.pi)
    cost = estimate(placement.shape, solvent.size, ranks, options, is_learned, reach)
    # Sites away from a molecule's centre take two more fields for each way of placing them.
    posed = (one for one in solvent.species if not one.molecule.is_centred)
    fields = sum(2 * len(poses_of(one, options.quadrature).arms) for one in posed)
    plan = Plan(solute, solvent, options, placement, cost)
    return replace(
        plan, cost=replace(cost, memory=cost.memory + fields * plan.moment_bytes / ranks)
    )


def require_memory(plan: Plan, team: Team) -> None:
    """Refuse a plan whose ranks together exceed a limit that they share. Collective."""
    with team.together():
        own = memory_limits()
    limits = [limit for limits in team.gather(own) for limit in limits]
    sharers = Counter(limit.pool for limit in limits)
    tightest = min(limits, key=lambda limit: limit.size / sharers[limit.pool])
    ranks = sharers[tightest.pool]
    if ranks * plan.cost.memory > tightest.size:
        who = "one rank" if ranks == 1 else f"the {ranks} ranks of one node"
        single = "--precision single, " if plan.settings.precision == "double" else ""
        raise InputError(
            f"not enough memory: the {' x '.join(map(str, plan.placement.shape))} grid needs about "
            f"{ranks * plan.cost.memory / 1e9:.3g} GB for {who}, and {tightest.name} "
            f"{tightest.size / 1e9:.3g} GB. Ask for more memory or more nodes, or use {single}"
            "a larger --spacing, a smaller --buffer or a lower --order; --dry-run --ranks N "
            "shows the needs"
        )
