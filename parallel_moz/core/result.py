"""What a solvation calculation returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.core.result_file import read_result, save_result
from parallel_moz.parallel.team import Team
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement
from parallel_moz.solvent.model import Solvent
from parallel_moz.solvers.monitor import Step


@dataclass(frozen=True, eq=False)
class Result:
    """A converged solution. Energies are in kcal/mol, lengths in Å and charges in e.

    Each entry of `thermodynamics` is also an attribute, as in `result.free_energy`. `fields` holds
    this rank's block, `slices`, of `moments` (M, x, y, z; Å⁻³) and of `free_energy_density`
    (kcal/mol/Å³), along the axes of `placement`. `run` records how the calculation went,
    and `provenance` what it was made from; `save` adds the versions of the software to that.
    """

    thermodynamics: Mapping[str, Any]
    forces: np.ndarray | None
    solute: Solute
    solvent: Solvent
    placement: Placement
    settings: Mapping[str, Any]
    run: Mapping[str, Any]
    history: list[Step] = field(repr=False)
    fields: Mapping[str, np.ndarray] = field(repr=False)
    slices: tuple[slice, ...] = field(repr=False)
    team: Team = field(repr=False)
    #: A calculation that does not converge raises an error instead.
    converged: bool = True
    provenance: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def __getattr__(self, name: str) -> Any:
        for table in ("thermodynamics", "run", "fields"):
            if name in vars(self).get(table, ()):
                return vars(self)[table][name]
        raise AttributeError(f"this result has no {name!r}")

    @property
    def grid(self) -> tuple[int, int, int]:
        """Points along each axis."""
        return self.placement.shape

    @property
    def model(self) -> str:
        """The bridge that made this result, as `Solvent.model` names it."""
        return self.solvent.model if self.settings.get("bridge", True) else "none"

    def summary(self) -> dict[str, Any]:
        """The numbers that `moz solvate --json` prints."""
        forces = {} if self.forces is None else {"forces": self.forces.tolist()}
        return {
            **self.thermodynamics,
            "converged": self.converged,
            **{key: self.run[key] for key in ("evaluations", "ranks", "seconds")},
            "grid": list(self.grid),
            "solvent": self.solvent.name,
            "model": self.model,
            "temperature": self.solvent.temperature,
            **forces,
        }

    def save(self, path: str | Path) -> None:
        """Write an HDF5 result file. Collective."""
        save_result(self, path)


def load_result(path: str | Path, comm: Any = None) -> Result:
    """Read a result. With a communicator, each rank gets one slab of the fields."""
    return Result(**read_result(path, Team() if comm is None else Team.of(comm)))
