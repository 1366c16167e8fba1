"""What a source of the field provides, and what it may know."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from parallel_moz.fields.mesh import Mesh
from parallel_moz.grid.grid import Grid
from parallel_moz.moments.harmonics import moment_indices, shell, solid_harmonics
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement
from parallel_moz.solvent.model import Solvent


@dataclass(frozen=True, eq=False)
class Scene:
    """A solute and a solvent on one grid. The grid may be turned against the user's axes."""

    grid: Grid
    solute: Solute
    solvent: Solvent
    placement: Placement

    @cached_property
    def positions(self) -> np.ndarray:
        """The solute's atoms (atoms, 3) in the grid's frame, in Å."""
        return self.placement.to_grid(self.solute.positions)

    @cached_property
    def mesh(self) -> Mesh:
        """The solute's atoms, ready for sums in reciprocal space."""
        return Mesh(self.grid, self.positions)

    def points(self) -> np.ndarray:
        """This rank's grid points (*local_shape, 3) in the user's frame, in Å."""
        return self.placement.to_user(np.stack(np.broadcast_arrays(*self.grid.axes()), axis=-1))

    def dipoles(self) -> np.ndarray:
        """The matrix (3, M) that turns moments into dipole density (e/Å²) in the user's frame."""
        _, l, m = moment_indices(self.solvent.degrees)
        along = solid_harmonics(1, self.placement.axes)[shell(1)]  # R_1m of each axis of the user
        return along[np.where(l == 1, m + 1, 0)].T * self.solvent.multipoles * (l == 1)


@dataclass(frozen=True, eq=False)
class Distribution:
    """The solvent about a solute, at this rank's points, in Å⁻³.

    `moments` is F (M, *local_shape). For a molecule with cores off its centre F does not tell all,
    so `poses` holds the density of each of its poses, under the index of its species.
    """

    moments: np.ndarray
    poses: Mapping[int, np.ndarray] = field(default_factory=dict)


class Source(Protocol):
    """One cause of an energy U of the solvent's molecules. Every call is collective.

    A subclass needs only `add_field` if its U does not depend on where the solute's atoms are.
    """

    #: What it adds to the free energy whatever the solvent does, in kcal/mol.
    constant: float = 0.0

    @abstractmethod
    def add_field(self, field: np.ndarray) -> None:
        """Add φ to `field` (M, *local_shape), such that φ · f = -U/kT for one molecule."""

    def energy(self, liquid: Distribution) -> float:
        """The part of its mean energy (kcal/mol) that is neither -kT ∫ φ · F dr nor `constant`.

        The mean energy is the free energy's derivative by a factor on every U.
        """
        return 0.0

    def gradient(self, liquid: Distribution) -> np.ndarray | float:
        """The free energy's derivative by the atoms' positions, with the solvent held still.

        It is (atoms, 3) in kcal/mol/Å, in the grid's frame, and summed over the ranks.
        """
        return 0.0


#: An entry of `solvate(fields=...)`, such as a subclass of `Source` that takes a `Scene`.
SourceMaker = Callable[[Scene], Source]
