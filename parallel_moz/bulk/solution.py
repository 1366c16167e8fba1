"""What a bulk calculation returns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.bulk.equation import State
from parallel_moz.bulk.fluid import Fluid
from parallel_moz.bulk.models import KELVIN, SIGMA, SITE_EPSILON
from parallel_moz.bulk.solvent import Units, as_solvent
from parallel_moz.radial.piecewise_constant import StepBasis
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.atomic import replacing

TABLE_VERSION = 1
# From the normalised dipoles of the equation to the unit vectors of the usual invariants.
_USUAL_SCALE = {"I": 1.0, "Delta": 3.0, "D": 3.0}


@dataclass(frozen=True, eq=False)
class BulkSolution:
    """A converged fluid, in reduced units. Functions are arrays (species, species, points).

    `energy` is βU/N of the pair potential and `pressure` the virial βPσ³. `chemical_potential`
    is each species' excess βμ, or None if the closure has no formula for it. `polarizability`
    is the isolated molecule's α/σ³ and `dipole2` the liquid's β⟨p²⟩/σ³. `structure_factors` has
    the keys density, longitudinal and transverse, at `wavenumbers`.
    """

    fluid: Fluid
    closure: str
    energy: float
    pressure: float
    structure_factor_0: float
    dielectric_constant: float
    chemical_potential: np.ndarray | None
    contact_value: np.ndarray
    polarizability: np.ndarray
    evaluations: int
    structure_factors: dict[str, np.ndarray] = field(repr=False)
    basis: StepBasis = field(repr=False)
    state: State = field(repr=False)
    #: A calculation that does not converge raises an error instead.
    converged: bool = True

    @property
    def dipole2(self) -> np.ndarray:
        """β⟨p²⟩/σ³ of each species."""
        return 3 * self.state.variance

    @property
    def radii(self) -> np.ndarray:
        """The centres of the radial cells."""
        return self.basis.centres

    @property
    def wavenumbers(self) -> np.ndarray:
        """kσ of the structure factors, from 0."""
        return self.basis.wavenumbers

    @property
    def pair_distribution(self) -> np.ndarray:
        """g(r), averaged over the dipoles."""
        return 1 + self.state.total[0]

    @property
    def total(self) -> dict[str, np.ndarray]:
        """h = h_I + h_Delta u·u' + h_D (3 u·r̂ u'·r̂ - u·u'), with u = p/√⟨p²⟩."""
        return _named(self.state.total)

    @property
    def direct(self) -> dict[str, np.ndarray]:
        """c, in the invariants of `total`."""
        return _named(self.state.direct)

    def summary(self) -> dict[str, Any]:
        """The numbers that `moz bulk --json` prints; those of a species are lists."""
        numbers = ("energy", "pressure", "structure_factor_0", "dielectric_constant")
        arrays = ("chemical_potential", "contact_value", "dipole2", "polarizability")
        keys = ("closure", *numbers, *arrays, "converged", "evaluations")
        return {
            "model": self.fluid.model,
            "density": self.fluid.density.tolist(),
            **{key: np.asarray(getattr(self, key)).tolist() for key in keys},
        }

    def to_solvent(
        self, sigma: float = SIGMA, kelvin: float = KELVIN, site_epsilon: float = SITE_EPSILON
    ) -> Solvent:
        """The fluid as a solvent, where σ is `sigma` Å and the temperature is `kelvin` K.

        A solute's atoms see a hard sphere as a Lennard-Jones site of the same diameter, with the
        well depth `site_epsilon` (kcal/mol).
        """
        solvent = as_solvent(self.fluid, self.state, self.basis, Units(sigma, kelvin, site_epsilon))
        return replace(solvent, provenance={"method": "bulk MOZ", "sigma": sigma, **self.summary()})

    def save_table(self, path: str | Path) -> None:
        """Write h and c against r, and the structure factors against k, as CSV."""
        pairs = list(zip(*np.triu_indices(len(self.fluid.density)), strict=True))
        columns: dict[str, np.ndarray] = {}
        for axis, points, families in (
            ("r", self.radii, {"h": self.total, "c": self.direct}),
            ("k", self.wavenumbers, {"S": self.structure_factors}),
        ):
            columns[axis] = points
            for symbol, functions in families.items():
                for name, values in functions.items():
                    columns |= {f"{symbol}_{name}_{i + 1}_{j + 1}": values[i, j] for i, j in pairs}
        header = f"# parallel-moz bulk table, format version {TABLE_VERSION}\n{','.join(columns)}"
        table = np.column_stack(list(columns.values()))
        with replacing(path) as partial:
            np.savetxt(partial, table, "%.9g", ",", header=header, comments="")


def _named(channels: np.ndarray) -> dict[str, np.ndarray]:
    scales = zip(_USUAL_SCALE.items(), channels, strict=False)
    return {name: scale * values for (name, scale), values in scales}
