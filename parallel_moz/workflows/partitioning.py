"""The transfer of a solute from water into another solvent, and its partition coefficient."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parallel_moz.core.planning import Plan, plan_solvation
from parallel_moz.core.result import Result
from parallel_moz.parallel.team import Team
from parallel_moz.readers.load import load_solute
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import ConvergenceError, InputError
from parallel_moz.workflows.solvation import solvate

if TYPE_CHECKING:
    from parallel_moz.workflows.flexible import FlexibleResult

_REFUSED = ("forces", "thermo", "periodic")
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Partition:
    """One solute's results in `water` and in the other `solvent`. Energies are in kcal/mol."""

    water: Result | FlexibleResult
    solvent: Result | FlexibleResult

    @property
    def transfer_free_energy(self) -> float:
        """From water into the solvent, at equal molar concentrations."""
        return self.solvent.free_energy - self.water.free_energy

    @property
    def log_p(self) -> float:
        """log₁₀ of the concentration in the solvent over that in water."""
        return -self.transfer_free_energy / self._decade

    @property
    def standard_error(self) -> float | None:
        """That of the transfer free energy, from sampling a flexible solute; else None."""
        if isinstance(self.water, Result) or isinstance(self.solvent, Result):
            return None
        return math.hypot(self.water.standard_error, self.solvent.standard_error)

    @property
    def _decade(self) -> float:
        return self.solvent.solvent.kt * math.log(10)

    def summary(self) -> dict[str, Any]:
        """What `moz partition --json` prints."""
        phases = {"in_water": self.water.summary(), "in_solvent": self.solvent.summary()}
        values: dict[str, Any] = {
            "log_p": self.log_p,
            "transfer_free_energy": self.transfer_free_energy,
        }
        if (error := self.standard_error) is not None:
            values |= {"standard_error": error, "log_p_standard_error": error / self._decade}
            values["precise"] = all(phase["precise"] for phase in phases.values())
            values["keep_isomer"] = phases["in_water"]["keep_isomer"]
        return values | {
            "converged": True,
            "solute": self.water.solute.name,
            "water": self.water.solvent.name,
            "solvent": self.solvent.solvent.name,
            "temperature": self.solvent.solvent.temperature,
            **phases,
        }


def partition(
    solute: Any,
    solvent: Solvent | str | Path = "cyclohexane",
    water: Solvent | str | Path = "tip3p",
    *,
    flexible: bool = False,
    seed: int = 0,
    target_error: float | None = None,
    keep_isomer: bool = False,
    comm: Any = None,
    report: Callable[[str], None] | None = None,
    **settings: Any,
) -> Partition:
    """Solvate one solute in water and in another solvent, at the solvent's temperature. Collective.

    A `flexible` solute is sampled once for both, with the `seed`, `target_error` and `keep_isomer`
    of `solvate_flexible`. `report` is called often, with a line of progress. The other keywords are
    the fields of `Settings`. They hold for both liquids, but only the water gets the `salt`.
    """
    team = Team.of(comm)
    for name in _REFUSED:
        if settings.get(name):
            raise InputError(f"a partition coefficient has no use for {name}: use moz solvate")
    if not flexible and (seed or target_error is not None or keep_isomer):
        raise InputError("seed, target_error and keep_isomer go with flexible=True")
    if not isinstance(solute, Solute):
        solute = team.on_root(lambda: load_solute(solute))
    settings = {"split": False, **settings}
    with team.together():  # so that neither liquid is refused after the other has been solved
        dry = settings | {"salt": 0.0}
        plan = plan_solvation(solute, solvent, team.size, **dry)
        wet: dict[str, Any] = settings | {"temperature": plan.solvent.temperature}
        names = plan_solvation(solute, water, team.size, **wet).solvent.name, plan.solvent.name
    if team.rank == 0:
        _warn(plan)
    say = report or (lambda text: None)
    solve: Callable[..., Result | FlexibleResult] = solvate
    shared: dict[str, Any] = {"progress": lambda step: say(f"residual {step.residual:.1e}")}
    if flexible:
        from parallel_moz.workflows.flexible import sample_ensemble, solvate_flexible

        shared = {"seed": seed, "target_error": target_error, "keep_isomer": keep_isomer}
        shared["report"], solve = say, solvate_flexible
        shared["ensemble"] = sample_ensemble(solute, plan.solvent.temperature, comm=team, **shared)
    results = []
    for name, liquid, own in zip(names, (water, solvent), (wet, dry), strict=True):
        try:
            results.append(solve(solute, liquid, comm=team, **shared, **own))
        except ConvergenceError as error:
            raise type(error)(f"in {name}, {error}") from None
    return Partition(*results)


def _warn(plan: Plan) -> None:
    if abs(plan.solute.net_charge) > 0.05:
        _log.warning(
            "warning: %s has a charge of %+.0f, but log P is that of the neutral form; "
            "an ion's value leaves out its counterion and the potential between the liquids",
            plan.solute.name,
            plan.solute.net_charge,
        )
    if not plan.solvent.provenance.get("calibration", True):
        _log.warning(
            "warning: the bridge of %s is not calibrated, so log P may be off by several units",
            plan.solvent.name,
        )
