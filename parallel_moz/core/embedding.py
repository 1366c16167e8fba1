"""The solvent about a solute that is known by its electrostatic potential, for quantum programs."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parallel_moz.core.live import LiveCalculation
from parallel_moz.core.planning import plan_solvation
from parallel_moz.core.reaction_potential import reaction_potential
from parallel_moz.parallel.team import Team
from parallel_moz.solute import following
from parallel_moz.solute.equivalent_charges import EquivalentCharges
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import ConvergenceError, InputError
from parallel_moz.support.units import COULOMB

# A self-consistent field converges to 1e-9 hartree, and needs the solvent at least as well.
_DEFAULTS = {"precision": "double", "tol": 1e-5}


class Reaction(NamedTuple):
    """The solvation free energy in kcal/mol, and its derivatives in kcal/mol/e and kcal Å/mol/e.

    `at_sites` is by each site's charge, and `at_probes` by the potential at each probe.
    """

    free_energy: float
    at_sites: np.ndarray
    at_probes: np.ndarray


class Embedding:
    """It gives the free energy for a potential at `fit.probes`, with its exact derivatives.

    The charges of `atoms` only size the grid, which is the one that `solvate` would give them.
    Each process solves alone unless `comm` is given; the other keywords are those of `solvate`.
    """

    def __init__(
        self,
        atoms: Solute,
        solvent: Solvent | str | Path = "tip3p",
        *,
        comm: Any = None,
        **settings: Any,
    ) -> None:
        self._team = Team() if comm is None else Team.of(comm)
        self._named, self._given = solvent, _DEFAULTS | settings
        plan = plan_solvation(atoms, solvent, self._team.size, **self._given)
        self.solvent, self.settings, self.placement = plan.solvent, plan.settings, plan.placement
        if self.settings.periodic:
            raise InputError("a quantum solute must be isolated: leave out periodic")
        if self.settings.thermo:
            raise InputError("for enthalpy and entropy, pass the converged solute to solvate")
        self.fit = EquivalentCharges(atoms, self.placement.axes)
        self._live: LiveCalculation | None = None
        self._corner = np.zeros(3)
        self._solved: tuple[np.ndarray, Reaction] | None = None

    def move(self, positions: np.ndarray) -> None:
        """Take new positions (atoms, 3) in Å. The grid goes with them, and never jumps.

        It is that of a new calculation for as long as that is the same grid, so that gradients
        agree with differences between separate calculations too.
        """
        before, placement = self.fit.atoms, self.placement
        after = before.moved_to(positions)
        fresh = plan_solvation(after, self._named, self._team.size, **self._given).placement
        if type(placement) is Placement and not _is_same(placement, before, fresh, after):
            placement = following.begin(placement, before, True, self.settings.align)
        if type(placement) is not Placement:
            carried = following.advance(placement, before, after)
            fresh = following.refit(carried, after, self.settings.buffer, self.settings.box)
        if fresh.shape != self.placement.shape:
            self.close()
        self.placement, self._solved = fresh, None
        self.fit = EquivalentCharges(after, fresh.axes)

    def solve(self, potential: np.ndarray) -> Reaction:
        """The solvent's answer to the solute's potential (probes,) in e/Å. Collective."""
        last, self._solved = self._solved, None
        if last and np.array_equal(last[0], potential):
            self._solved = last
            return last[1]
        if not np.isfinite(potential).all():
            raise ConvergenceError("the solute's electrostatic potential is not a finite number")
        charges, sites = self.fit.matrix @ potential, self.placement.to_grid(self.fit.sites)
        if self._live is None:
            box = {"box": self.placement.lengths, "spacing": float(self.placement.spacing[0])}
            settings: dict[str, Any] = self._given | box | {"align": False, "forces": False}
            solute = self.fit.solute(charges).moved_to(sites)
            self._live = LiveCalculation(
                solute, self._named, comm=self._team, follow=False, **settings
            )
            self._corner = self._live.placement.origin
        live = self._live  # it works along the grid's axes, on a grid that stands still
        energy = live.update(sites + self._corner, charges, forces=False).free_energy
        at_sites = reaction_potential(live.calculation.field, live.liquid)
        self._solved = potential.copy(), Reaction(energy, at_sites, at_sites @ self.fit.matrix)
        return self._solved[1]

    def estimate(self, potential: np.ndarray) -> tuple[float, np.ndarray]:
        """A continuum's `free_energy` and `at_probes`: a cheap guide that cannot fail."""
        screening = COULOMB * float(self.solvent.screening(np.zeros(1))[0])
        at_probes = screening * self.fit.conductor_charges(potential)
        return float(at_probes @ potential / 2), at_probes

    @property
    def solute(self) -> Solute:
        """The atoms with the equivalent charges of the last solve, as `solvate` takes them."""
        return self.fit.solute(self.fit.matrix @ self._last()[1])

    def gradient(self, slopes: np.ndarray) -> np.ndarray:
        """∂ΔG/∂position (atoms, 3) at the last solve in kcal/mol/Å, with the potential held still.

        `slopes` (probes, 3) is the potential's gradient in e/Å². The caller adds `at_probes` times
        the change of the potential itself. Collective.
        """
        live, potential, reaction = self._last()
        positions, axes = self.fit.atoms.positions, self.placement.axes
        pulls = self.fit.pulls(potential, reaction.at_sites, slopes)
        on_grid = np.zeros_like(positions)
        np.add.at(on_grid, self.fit.owners, -live.forces())
        # The sites and probes turn with the grid, so their torque takes the same way to the atoms.
        arms = positions - positions.mean(axis=0)
        inertia = (arms**2).sum() * np.eye(3) - arms.T @ arms
        couple = np.cross(arms, np.linalg.pinv(inertia, rcond=1e-9) @ pulls.torque)
        carried = self.placement.user_gradient(on_grid + couple @ axes.T, positions)
        return pulls.atoms + carried - couple

    def close(self) -> None:
        """Free the grid. A later solve builds it again."""
        if self._live:
            self._live.close()
        self._live = self._solved = None

    def _last(self) -> tuple[LiveCalculation, np.ndarray, Reaction]:
        if not (self._live and self._solved):
            raise ConvergenceError("there is no solution: the last solve failed, or none was made")
        return self._live, *self._solved


def _is_same(first: Placement, before: Solute, second: Placement, after: Solute) -> bool:
    """Whether two grids have one size, and are tied alike to the atoms of their geometries."""
    if (first.shape, first.anchors) != (second.shape, second.anchors):
        return False
    ties = []
    for placement, solute in ((first, before), (second, after)):
        body = placement.to_grid(solute.positions)
        line = np.diff(body[list(placement.anchors[:2])], axis=0).ravel()
        ties.append(np.r_[body.mean(axis=0), line / (np.linalg.norm(line) or 1)])
    return np.allclose(ties[0], ties[1], atol=1e-6)
