"""The end-point estimate of binding: the partners' direct energy, and the change in solvation."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parallel_moz.analysis.atom_shares import atom_shares
from parallel_moz.analysis.averages import Average, average
from parallel_moz.analysis.direct_energy import direct_energies
from parallel_moz.core.calculation import placement_for
from parallel_moz.parallel.team import Team
from parallel_moz.solute.complex import Complex
from parallel_moz.solvent.model import Solvent
from parallel_moz.workflows.series import Values, solve_series
from parallel_moz.workflows.trajectory import Binding, binding_solvers

_log = logging.getLogger(__name__)


class ResidueShare(NamedTuple):
    """A residue of the "receptor" or the "ligand", with its share of each part of the estimate.

    `parts` has `free_energy`, the change in solvation, and with a direct energy also
    `lennard_jones`, `coulomb` and `total`.
    """

    residue: str
    partner: str
    parts: dict[str, Average]


@dataclass(frozen=True)
class BindingEstimate:
    """The values under each frame's number, in kcal/mol and Å³, and their split by residue.

    A frame has the changes on binding of `additive_values`, and the solvation free energies of the
    `complex`, `receptor` and `ligand`. Unless one of the `notes` says why not, it also has the
    `direct_energy`, which is `lennard_jones` + `coulomb`, and a `total` that adds `free_energy`.
    """

    frames: dict[int, dict[str, float]]
    residues: list[ResidueShare]
    notes: tuple[str, ...]

    @property
    def averages(self) -> dict[str, Average]:
        """Each value's mean over the frames, with an error that allows for their correlation."""
        rows = list(self.frames.values())
        return {key: average([row[key] for row in rows]) for key in rows[0]}


def _with_direct(solved: Values, direct: np.ndarray | None) -> tuple[Values, Values]:
    """A frame's totals and its residues' shares, given each residue's two direct energies."""
    totals, shares = dict(solved["totals"]), {"free_energy": np.array(solved["residues"])}
    if direct is not None:
        shares |= {"lennard_jones": direct[0], "coulomb": direct[1]}
        shares["total"] = shares["free_energy"] + direct.sum(axis=0)
        lennard_jones, coulomb = direct.sum(axis=1).tolist()
        totals["direct_energy"] = lennard_jones + coulomb
        totals |= {"lennard_jones": lennard_jones, "coulomb": coulomb}
        totals["total"] = totals["free_energy"] + totals["direct_energy"]
    return totals, shares


def estimate_binding(
    system: Complex,
    solvent: Solvent | str | Path = "tip3p",
    *,
    comm: Any = None,
    checkpoint: str | Path | None = None,
    report: Callable[[int, dict[str, float]], None] | None = None,
    **settings: Any,
) -> BindingEstimate:
    """Complex - receptor - ligand in each frame of a complex from `read_complex`. Collective.

    Both partners keep the shapes that they have in the complex, so their strain and their entropy
    are left out. The ranks take a frame each if there are enough frames and enough memory. Each
    frame is added to the file `checkpoint`, and those that it has already are not solved again.
    Rank 0 calls report(number, values) for each frame. Other keywords are the fields of `Settings`.
    """
    team, frames, terms = Team.of(comm), system.frames, system.cross_terms
    with team.together():
        solvers = binding_solvers(frames.values(), system.ligand, solvent, settings)
        plan = solvers[0].plan()
    ligand, indices = np.asarray(system.ligand), {n: index for index, n in enumerate(frames)}
    (owners, labels), notes = system.residues(), frames[max(frames)].notes
    if obstacle := terms and terms.obstacle:
        notes += (f"there is no direct energy and no total, as {obstacle}",)
        if team.rank == 0:
            _log.warning("warning: %s: %s", system.first.name, notes[-1])

    def by_residue(shares: np.ndarray) -> np.ndarray:
        return np.bincount(owners, shares, len(labels))

    def work(number: int, keywords: Mapping[str, Any]) -> Values:
        binding = Binding(*(solver.solve(indices[number], **keywords) for solver in solvers))
        shares = atom_shares(binding.complex) - atom_shares(binding.receptor)
        shares[ligand] -= atom_shares(binding.ligand)
        each = {name: one.free_energy for name, one in binding._asdict().items()}
        return {"totals": binding.change | each, "residues": by_residue(shares).tolist()}

    totals: dict[int, Values] = {}
    shares: dict[int, Values] = {}

    def finish(number: int, solved: Values) -> None:
        """The direct energy takes no time, so a checkpoint need not vouch for its terms."""
        frame, direct = frames[number], None
        if not obstacle:
            cell = placement_for(frame, plan.settings).lengths if plan.settings.periodic else None
            direct = np.array(list(map(by_residue, direct_energies(frame, ligand, terms, cell))))
        totals[number], shares[number] = _with_direct(solved, direct)
        if report:
            report(number, totals[number])

    def summarise() -> BindingEstimate:
        series = {key: np.array([shares[n][key] for n in frames]) for key in shares[min(frames)]}
        residues = [
            ResidueShare(*label, {key: average(values[:, index]) for key, values in series.items()})
            for index, label in enumerate(labels)
        ]
        return BindingEstimate({number: totals[number] for number in frames}, residues, notes)

    division = hashlib.sha256(np.array([ligand, owners], "<i8").tobytes()).hexdigest()[:12]
    job = {"command": "bind", "choice of ligand and residues": division}
    solve_series(frames, work, plan, team, job, checkpoint, finish)
    return team.on_root(summarise)
