"""The terms that turn a periodic solution into that of one solute in an endless solvent.

A net charge is neutralised by smooth sheets on the faces of the box. Unlike a uniform background
they lie wholly in bulk solvent, whose linear response to them is known and is taken out again.
With χ = 1 - 1/ε, G the periodic Coulomb kernel, s the solute's charge and w the sheets':

    ΔG = ΔΩ[s + w] + χ (E_images + ⟨s, G w⟩) + ½ ⟨w, χ(k) G w⟩ + q Φ

Φ = (2π/3) Σ n Σ q d² is the potential that the second moments of the solvent's molecules add.
In a solvent with ions the sheets follow the ions' charge, and functional/atmosphere.py has
their terms.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from parallel_moz.fields.coulomb import Coulomb, periodic_green
from parallel_moz.fields.field import CORE
from parallel_moz.fields.images import image_energy
from parallel_moz.fields.source import Distribution, Source
from parallel_moz.grid.grid import Grid
from parallel_moz.solvent.model import Solvent, charge_form
from parallel_moz.support.units import COULOMB

_SHEET_WIDTH = 1.8  # Å
_LONG_WAVE = 0.02  # 1/Å


def convention_potential(solvent: Solvent) -> float:
    """Φ in kcal/mol/e: the mean potential of an Ewald simulation is zero if it is included."""
    moments = sum(one.density * one.second_moment for one in solvent.species)
    return 2 * np.pi / 3 * COULOMB * moments


def sheet_profile(grid: Grid) -> np.ndarray:
    """The spectrum of sheets that hold a unit charge."""
    on_an_axis = np.count_nonzero(grid.wavevectors, axis=0) <= 1
    # Each pair of faces carries the same charge per area.
    areas = 1 / grid.lengths / (1 / grid.lengths).sum()
    share = (areas @ (grid.wavevectors != 0)) * on_an_axis
    share[grid.uniform] = 1
    profile = share * grid.gaussian(_SHEET_WIDTH)
    return profile * (np.where(grid.wavevectors[2] > 0, np.sqrt(2), 1) / np.sqrt(grid.volume))


class Isolation:
    """The sheets of counter-charge, and the corrections to the free energy (kcal/mol)."""

    def __init__(self, coulomb: Coulomb) -> None:
        grid, solute, self.solvent = coulomb.grid, coulomb.solute, coulomb.solvent
        self.net_charge = solute.net_charge
        on_sheets = 0.0 if self.solvent.ions else -self.net_charge
        #: The spectra of the sheets' charge and of their potential.
        self.charge = (on_sheets * sheet_profile(grid)).astype(grid.complex_dtype)
        self.potential = periodic_green(grid) * self.charge

        self.screening = float(self.solvent.screening(np.zeros(1))[0])
        screened = self.charge.copy()
        if on_sheets:
            table = (self.solvent.short_range.wavenumbers, self.solvent.susceptibility)
            screened *= np.interp(grid.wavenumbers, *table)
        images, gradient = image_energy(coulomb.positions, solute.charges, grid.lengths)
        direct = images + grid.inner(coulomb.charge, self.potential)
        #: Quadratic and linear in the solute's charges.
        self.lattice = COULOMB * (
            self.screening * direct + grid.inner(screened, self.potential) / 2
        )
        # (χ(k) - χ(0))/k² stays finite as k → 0, so the sheets' own energy has a term there.
        bend = self.solvent.screening(np.array([_LONG_WAVE]))[0] - self.screening
        finite = 4 * np.pi * bend / _LONG_WAVE**2
        self.lattice += float(COULOMB * finite * on_sheets**2 / (2 * grid.volume))
        self.convention = self.net_charge * convention_potential(self.solvent)
        #: The gradient of the image energy; the sheets' force comes with `Coulomb.gradient`.
        self.image_gradient = COULOMB * self.screening * gradient

    def displaced_numbers(self) -> np.ndarray:
        """The molecules of each species that the sheets draw in: Q φ as k → 0."""
        solvent = self.solvent
        k = solvent.short_range.wavenumbers[1:2]
        field = 4 * np.pi * COULOMB / solvent.kt * self.net_charge * charge_form(solvent.species, k)
        return (solvent.response.values[1] @ field[0] / k**2)[solvent.numbers]

    @property
    def displaced_charge(self) -> float:
        """The solvent charge that gathers on the sheets, in e."""
        return self.screening * self.net_charge


class IsolatedCharges(Source):
    """The field of the solute's charges and of the sheets, with the images' energy removed.

    `sheet_charge` gives the spectrum of the sheets' charge, which in salt follows the ions.
    """

    def __init__(
        self, coulomb: Coulomb, isolation: Isolation, sheet_charge: Callable[[], np.ndarray]
    ) -> None:
        self._coulomb, self._isolation, self._sheet_charge = coulomb, isolation, sheet_charge
        self.constant = isolation.lattice + isolation.convention

    def add_field(self, field: np.ndarray) -> None:
        self._coulomb.add_to(field, CORE, self._isolation.potential)

    def energy(self, liquid: Distribution) -> float:
        return self._isolation.lattice  # it is quadratic in the charges, so it counts twice

    def gradient(self, liquid: Distribution) -> np.ndarray:
        coulomb, isolation, kt = self._coulomb, self._isolation, self._coulomb.solvent.kt
        sheets = -COULOMB / kt * isolation.screening * self._sheet_charge()
        pull = coulomb.grid.team.sum(coulomb.gradient(liquid.moments, sheets))
        return isolation.image_gradient - kt * pull
