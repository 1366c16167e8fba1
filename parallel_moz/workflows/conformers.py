"""A flexible solute: the exponential average of its conformers' free energies."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_moz.core.calculation import WarmStart
from parallel_moz.core.planning import plan_solvation
from parallel_moz.parallel.team import Team
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import ConvergenceError, InputError
from parallel_moz.support.text import read_text
from parallel_moz.workflows.solvation import solvate


@dataclass(frozen=True, eq=False)
class ConformerAverage:
    """μ = -kT log Σ w exp(-ΔG/kT), for conformers with the weights w in vacuum. In kcal/mol.

    A conformer of weight 0 is not solved for, and its entry in `free_energies` is NaN.
    """

    free_energies: np.ndarray
    weights: np.ndarray
    kt: float
    evaluations: int = 0

    @property
    def _exponents(self) -> np.ndarray:
        used, out = self.weights > 0, np.full(len(self.weights), -np.inf)
        out[used] = (
            np.log(self.weights[used] / self.weights.sum()) - self.free_energies[used] / self.kt
        )
        return out

    @property
    def free_energy(self) -> float:
        """The excess chemical potential."""
        return -self.kt * float(np.logaddexp.reduce(self._exponents))

    @property
    def mean_free_energy(self) -> float:
        """Σ w ΔG, which is never below it."""
        return float(np.average(np.nan_to_num(self.free_energies), weights=self.weights))

    @property
    def populations(self) -> np.ndarray:
        """Each conformer's probability p in solution."""
        return np.exp(self._exponents + self.free_energy / self.kt)

    @property
    def effective_sample_size(self) -> float:
        """Kish's 1/Σ p²: from 1, if one conformer carries the average, to their number."""
        return float(1 / (self.populations**2).sum())

    def summary(self) -> dict[str, Any]:
        """The numbers that `moz conformers --json` prints."""
        return {
            "free_energy": self.free_energy,
            "mean_free_energy": self.mean_free_energy,
            "effective_sample_size": self.effective_sample_size,
            "conformers": len(self.weights),
            "free_energies": [None if np.isnan(x) else x for x in self.free_energies.tolist()],
            "populations": self.populations.tolist(),
            "converged": True,
            "evaluations": self.evaluations,
        }


def solvate_conformers(
    conformers: Iterable[Solute],
    solvent: Solvent | str | Path = "tip3p",
    weights: ArrayLike | None = None,
    *,
    comm: Any = None,
    report: Callable[[int, float], None] | None = None,
    **settings: Any,
) -> ConformerAverage:
    """Solve for each conformer in turn, and average. Collective; every rank gives all conformers.

    `weights` are their relative probabilities in vacuum, equal by default. `report` is called with
    each one's index and free energy. The other keywords are the fields of `Settings`.
    """
    team = Team.of(comm)
    with team.together():
        solutes = list(conformers)
        shares = _checked_weights(weights, len(solutes))
        if not all(isinstance(one, Solute) for one in solutes):
            raise InputError("the conformers must be solutes, as `load_frames` gives them")
        if any(one.names != solutes[0].names for one in solutes):
            raise InputError("the conformers must all have the same atoms")
        plan = plan_solvation(solutes[shares.argmax()], solvent, team.size, **settings)
        if plan.settings.forces or plan.settings.thermo:
            raise InputError("forces and thermo are not averaged over conformers: leave them out")
    energies, evaluations, store = np.full(len(solutes), np.nan), 0, WarmStart()
    for index in np.flatnonzero(shares).tolist():
        try:
            result = solvate(solutes[index], solvent, comm=team, store=store, **settings)
        except (InputError, ConvergenceError) as error:
            raise type(error)(f"conformer {index + 1}: {error}") from None
        energies[index], evaluations = result.free_energy, evaluations + result.evaluations
        if report:
            report(index, result.free_energy)
    return ConformerAverage(energies, shares, plan.solvent.kt, evaluations)


def read_weights(path: str | Path) -> np.ndarray:
    """One number a line; blank lines and what follows a # are skipped."""
    weights = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if word := line.partition("#")[0].strip():
            try:
                weights.append(float(word))
            except ValueError:
                raise InputError(
                    f"{path}, line {number}: {word[:40]!r} is not one number"
                ) from None
    return np.array(weights)


def _checked_weights(weights: ArrayLike | None, count: int) -> np.ndarray:
    if count == 0:
        raise InputError("there are no conformers")
    shares = np.ones(count) if weights is None else np.asarray(weights, float)
    if shares.shape != (count,):
        raise InputError(f"there are {count} conformers, but {shares.size} weights")
    if (bad := np.flatnonzero(~np.isfinite(shares) | (shares < 0))).size:
        raise InputError(f"weight {bad[0] + 1} is {shares[bad[0]]:g}: it must be finite, 0 or more")
    if not shares.any():
        raise InputError("the weights are all zero")
    return shares / shares.max()
