"""The ion atmosphere of one solute, which may reach far beyond the box.

The ions in the box hold a charge Q, and leave q + Q of the solute's unscreened. The sheets of
`isolation` neutralise that much, so they follow the ions, and the potential is measured from
theirs. What they do through the bulk solvent's linear response is taken out again, for the ions
too. That leaves charges that interact by the periodic 1/εr, and `Exterior` turns this into the
interaction within an endless salt solution. The term is quadratic, so the functional stays
stationary. A periodic solute has no outside: its cell is held neutral by a stiff spring.
"""

from __future__ import annotations

import math

import numpy as np

from parallel_moz.fields.coulomb import Coulomb, periodic_green
from parallel_moz.fields.exterior import Exterior, field_moments, polynomial_field
from parallel_moz.fields.isolation import convention_potential, sheet_profile
from parallel_moz.fields.source import Distribution, Source
from parallel_moz.grid.grid import Grid
from parallel_moz.moments.harmonics import moment_indices, odd_factorial, solid_harmonics
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import COULOMB

_SPRING = 1e3  # times the stiffness of ideal ions
_LONG_WAVE = 0.02  # 1/Å: what stays finite as k → 0 is read off here


class CellCharge:
    """A `Term`: the smooth part of the solute's field on the ions, and the cell's net charge.

    That field is hundreds of kT, nearly all screened. Kept out of φ, it cannot be taken for a core.
    """

    name = "atmosphere"

    def __init__(self, grid: Grid, solvent: Solvent) -> None:
        if 2 * np.pi / grid.lengths.max() < solvent.short_range.wavenumbers[0]:
            longest = 2 * np.pi / solvent.short_range.wavenumbers[0]
            raise InputError(f"with ions, the box's edges can be at most {longest:.0f} Å")
        self.grid, self.solvent, self.bjerrum = grid, solvent, COULOMB / solvent.kt
        self.ions, self.charges = solvent.ions, solvent.multipoles[solvent.ions]
        #: Σ n q² V, and the energy of a net charge e in the cell is `stiffness`/2 (kT).
        self.capacity = float(solvent.bulk_moments[self.ions] @ self.charges**2) * grid.volume
        self.stiffness = _SPRING / self.capacity
        #: The potential's zero is its mean over this charge: the waves it has, and its spectrum.
        self.modes = np.arange(grid.waves)[grid.uniform]
        self.profile = np.full(len(self.modes), 1 / math.sqrt(grid.volume))
        #: The solute's charge, and the charge of the solute and the ions at the last evaluation.
        self.net_charge = self.unscreened = 0.0
        self.potential = grid.spectrum()
        # A cell that ions neutralise has no background to carry the potential's convention.
        self._convention = convention_potential(solvent) / solvent.kt

    def charge(self, coulomb: Coulomb) -> None:
        """Turn the solute's charges on. Collective."""
        self.net_charge = coulomb.solute.net_charge
        self.potential[...] = periodic_green(self.grid, coulomb.splitting) * coulomb.charge

    def add_gradient(self, excess: np.ndarray, out: np.ndarray) -> float:
        return self._quadratic(excess, out, 1.0)

    def add_hessian(self, change: np.ndarray, out: np.ndarray) -> None:
        self._quadratic(change, out, 0.0)

    def add_density(self, excess: np.ndarray, out: np.ndarray) -> None:
        grid, density = self.grid, self.ion_charge(excess)
        local = self.bjerrum * grid.inner(density, self.potential)
        out += self.bjerrum * grid.backward(density) * grid.backward(self.potential)
        out += (self.add_gradient(excess, np.zeros_like(excess)) - local) / grid.volume

    def ion_charge(self, moments: np.ndarray) -> np.ndarray:
        """The ions' charge density: a spectrum from spectra, or a field from fields."""
        shares = zip(self.ions, self.charges.tolist(), strict=True)
        return sum((charge * moments[index] for index, charge in shares), np.zeros_like(moments[0]))

    def solute_energy(self, moments: np.ndarray) -> float:
        """This term's share of the solute-solvent energy, in kT, from the fields F."""
        density = self.grid.forward(self.ion_charge(moments))
        return self.bjerrum * self.grid.inner(density, self.potential) + self._boundary_share()

    def gradient(self, coulomb: Coulomb) -> np.ndarray:
        """The outside's share of ∂βΔΩ/∂position (atoms, 3). A periodic cell has no outside."""
        return np.zeros_like(coulomb.positions)

    def _boundary_share(self) -> float:
        """The derivative of the boundary's energy by a factor on the solute's charges."""
        return self.net_charge * (self.stiffness * self.unscreened + self._convention)

    def _quadratic(self, excess: np.ndarray, out: np.ndarray, solute: float) -> float:
        """Add the gradient and return the value; with `solute` = 0, of the quadratic part alone."""
        grid, root, density = self.grid, math.sqrt(self.grid.volume), self.ion_charge(excess)
        gathered = root * float(grid.team.sum(density[grid.uniform].real.sum()))
        net, potential = solute * self.net_charge + gathered, solute * self.bjerrum * self.potential
        if solute:
            self.unscreened = net
        # The kernel leaves out k = 0 of a damped 1/r, but the solute's potential that of the whole.
        offset = -self.bjerrum * np.pi / self.solvent.splitting**2 * gathered / grid.volume
        energy = grid.inner(density, potential) + offset * gathered / 2
        boundary, slope = self._boundary(excess, net, solute, out)
        potential[grid.uniform] += root * (offset + slope)
        self._act_on_ions(potential, out)
        return float(energy + boundary)

    def _act_on_ions(self, potential: np.ndarray, out: np.ndarray) -> None:
        for index, charge in zip(self.ions, self.charges.tolist(), strict=True):
            out[index] += charge * potential

    def _boundary(
        self, excess: np.ndarray, net: float, solute: float, out: np.ndarray
    ) -> tuple[float, float]:
        """The energy of the box's boundary, and its derivative by the net charge.

        The other derivatives are added to `out`.
        """
        convention = solute * self.net_charge * self._convention
        return self.stiffness * net**2 / 2 + convention, self.stiffness * net


class Atmosphere(CellCharge):
    """The same for an isolated solute."""

    def __init__(self, grid: Grid, solvent: Solvent) -> None:
        super().__init__(grid, solvent)
        self.screening = float(solvent.screening(np.zeros(1))[0])
        self._screened_bjerrum = self.bjerrum * (1 - self.screening)
        self.exterior = Exterior(grid.lengths, 1 / solvent.debye_length)
        self.stiffness = self._screened_bjerrum * self.exterior.screened[0, 0] / grid.volume
        self._tables = self.exterior.on_axes(grid.axes())
        # Odd polynomials jump at the faces; this keeps them from ringing.
        self._smoothing = grid.gaussian(float(grid.spacing.max()))
        self._work = grid.field()
        self._solute_moments = self._moments = np.zeros(len(self.exterior.screened))
        self._at_sheets = self._felt_at_sheets = self._constant = 0.0
        #: The spectrum of sheets that hold a unit charge.
        self.sheets = sheet_profile(grid).astype(grid.complex_dtype)
        self.modes = np.flatnonzero(abs(self.sheets) * math.sqrt(grid.volume) > 1e-9)
        self.profile = self.sheets[self.modes].real.astype(float)
        self._couple_sheets()

    def _couple_sheets(self) -> None:
        """The sheets' energy with each moment, and that of the polarisation which they cause."""
        grid, solvent = self.grid, self.solvent
        vectors = grid.wavevectors[:, self.modes].astype(float)
        k = np.linalg.norm(vectors, axis=0)
        is_uniform, k = k == 0, np.where(k == 0, _LONG_WAVE, k)
        green = 4 * np.pi * self.bjerrum * self.profile / k**2
        _, l, m = moment_indices(solvent.degrees)
        strengths = solvent.multipoles * 1j**l / [odd_factorial(degree) for degree in l]
        forms = strengths[:, None] * solid_harmonics(int(l.max()), vectors)[l * l + l + m]
        # An ion gets the opposite of what reaches it through the solvent.
        relayed = solvent.bound_response(k)[1].T
        forms[self.ions] = relayed - self.screening * np.outer(self.charges, is_uniform)
        self._coupling = forms * green
        bound = (solvent.screening(k) - self.screening * is_uniform) * green * self.profile
        self._bound = float(grid.team.sum(bound.sum()))

    def charge(self, coulomb: Coulomb) -> None:
        super().charge(coulomb)
        green = periodic_green(self.grid).astype(self.grid.dtype)
        self._at_sheets = self.grid.inner(coulomb.charge, green * self.sheets)
        self._at_sheets *= self.bjerrum * self.screening
        own = self.exterior.of_charges(coulomb.positions, coulomb.solute.charges)
        # Isolation has removed the solute's images already.
        images = self._screened_bjerrum * own @ self.exterior.unscreened @ own
        self._constant = -images / 2
        self._solute_moments = own

    def _boundary(
        self, excess: np.ndarray, net: float, solute: float, out: np.ndarray
    ) -> tuple[float, float]:
        grid = self.grid
        field = grid.backward(self.ion_charge(excess) * self._smoothing, self._work)
        shares = grid.cell_volume * field_moments(self._tables, field)
        sums = grid.team.sum([np.vdot(self._coupling, excess[:, self.modes]).real, *shares])
        at_sheets = sums[0] + solute * self._at_sheets
        moments = sums[1:] + solute * self._solute_moments
        if solute:
            self._moments, self._felt_at_sheets = moments, at_sheets
        coefficients = self._screened_bjerrum * (self.exterior.screened @ moments)
        polynomial_field(self._tables, coefficients, self._work)
        self._act_on_ions(self._smoothing * grid.forward(self._work), out)
        out[:, self.modes] -= net * self._coupling
        energy = coefficients @ moments / 2 + net * (self._bound * net / 2 - at_sheets)
        return float(energy + solute * self._constant), float(self._bound * net - at_sheets)

    def _boundary_share(self) -> float:
        q, net = self.net_charge, self.unscreened
        sheets = q * (self._bound * net - self._felt_at_sheets) - net * self._at_sheets
        outside = self._solute_moments @ self.exterior.screened @ self._moments
        return float(sheets + self._screened_bjerrum * outside + 2 * self._constant)

    def gradient(self, coulomb: Coulomb) -> np.ndarray:
        exterior = self.exterior
        series = exterior.screened @ self._moments - exterior.unscreened @ self._solute_moments
        slopes = exterior.gradient(self._screened_bjerrum * series, coulomb.positions)
        return coulomb.solute.charges[:, None] * slopes

    def potentials(self, coulomb: Coulomb) -> np.ndarray:
        """The outside's share of ∂βΔΩ/∂charge (atoms,), with the sheets' own charge."""
        exterior = self.exterior
        series = exterior.screened @ self._moments - exterior.unscreened @ self._solute_moments
        units = np.array([exterior.of_charges(at[None], np.ones(1)) for at in coulomb.positions])
        sheets = self._bound * self.unscreened - self._felt_at_sheets
        return self._screened_bjerrum * units @ series + sheets

    def sheet_charge(self) -> np.ndarray:
        """The spectrum of the sheets' charge at the last evaluation."""
        return -self.unscreened * self.sheets

    def numbers_outside(self) -> np.ndarray:
        """Each species' excess outside the box, less what the sheets draw in, as k → 0."""
        solvent, k = self.solvent, self.solvent.short_range.wavenumbers[:1]
        response = np.linalg.inv(np.diag(1 / solvent.self_correlation) - solvent.direct.values[0])
        shift = response[:, self.ions] @ self.charges
        shift /= self.charges @ shift[self.ions]
        # The second order in the potential raises the density of both ions.
        square = self._screened_bjerrum**2 * self.exterior.square_outside(self._moments)
        crowd = response[:, self.ions] @ self.charges**2 * square / 2
        crowd -= shift * (self.charges @ crowd[self.ions])
        return (self.unscreened * (solvent.bound_response(k)[0][0] - shift) + crowd)[
            solvent.numbers
        ]


class ChargesOnIons(Source):
    """The solute's side of the atmosphere, which holds this field itself and keeps it out of φ."""

    def __init__(self, atmosphere: CellCharge, coulomb: Coulomb) -> None:
        self._atmosphere, self._coulomb, self._kt = atmosphere, coulomb, coulomb.solvent.kt

    def add_field(self, field: np.ndarray) -> None:
        self._atmosphere.charge(self._coulomb)

    def energy(self, liquid: Distribution) -> float:
        return self._kt * self._atmosphere.solute_energy(liquid.moments)

    def gradient(self, liquid: Distribution) -> np.ndarray:
        return self._kt * self._atmosphere.gradient(self._coulomb)
