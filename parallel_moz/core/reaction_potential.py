"""The solvent's electrostatic potential at a solute's atoms: ∂ΔG/∂charge.

The functional is stationary, so this is the derivative of each source of the charges' field with
the solvent held still. It is the exact adjoint of that field, with the same mesh and the same cuts.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from parallel_moz.core.solute_field import SoluteField
from parallel_moz.fields.coulomb import Coulomb, periodic_green
from parallel_moz.fields.images import image_energy, image_potentials
from parallel_moz.fields.isolation import Isolation, convention_potential
from parallel_moz.fields.mesh import Mesh
from parallel_moz.fields.off_centre import OffCentre
from parallel_moz.fields.source import Distribution
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Molecule
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import COULOMB


class _Gauge(Mesh):
    def values(self, spectrum: np.ndarray) -> np.ndarray:
        """This rank's share of a smooth function at the atoms. Collective."""
        field = self.grid.backward((spectrum * self._sharpen).astype(self.grid.complex_dtype))
        out = np.zeros(len(self._nodes))
        for atoms, nodes in self._chunks():
            out[atoms] = np.einsum(
                "nijk,ni,nj,nk->n", field[nodes], *self._value[atoms].swapaxes(0, 1)
            )
        return out


class _TestCharges(Coulomb):
    """A unit charge on each atom in turn. Each method gives a share of ∫ F · field dr."""

    def __init__(self, coulomb: Coulomb) -> None:
        units = replace(coulomb.solute, charges=np.ones(len(coulomb.solute)))
        super().__init__(coulomb.mesh, units, coulomb.positions, coulomb.solvent, coulomb.splitting)

    def near_moments(self, moments: np.ndarray) -> np.ndarray:
        """The direct sum on the molecules whose core is at their centre."""
        out = np.zeros(len(self.solute))
        strength = (self._strength * (-1.0) ** self._degree).astype(self.grid.dtype)
        for block in self._centred:
            own, kinds = moments[block], (self._harmonic[block], strength[block])
            scratch = self.grid.field(len(own))
            for atom in range(len(out)):
                self._charged = np.array([atom])
                self._add_near(scratch, kinds, 0.0, own[0])
                out[atom] += np.vdot(own, scratch)
                scratch[...] = 0
        return self.grid.cell_volume * out

    def near_site(self, population: np.ndarray, charge: float, arm: np.ndarray) -> np.ndarray:
        """The direct sum on one charged site of one pose."""
        out, scratch = np.zeros(len(self.solute)), self.grid.field()
        for atom in range(len(out)):
            self._charged = np.array([atom])
            self.add_on_site(scratch, charge, arm, 0.0, population)
            out[atom] = np.vdot(population, scratch)
            scratch[...] = 0
        return self.grid.cell_volume * out

    def bound_charges(self, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """-β times the charge density's spectrum: of all moments, and of those without poses."""
        whole, unposed = self.grid.spectrum(2)
        for index, coupling in self.couplings():
            part = coupling.conj() * self.grid.forward(moments[index])
            whole += part
            if not self._is_posed[index] or index in self.solvent.ions:
                unposed += part
        return whole, unposed


def _of_poses(
    tests: _TestCharges, gauge: _Gauge, sites: OffCentre, molecule: Molecule, liquid: np.ndarray
) -> np.ndarray:
    """This rank's share of ∫ population · field dr, over a species' poses."""
    grid, charges, out = tests.grid, molecule.charges, np.zeros(len(tests.solute))
    green, smooth = periodic_green(grid, tests.splitting), grid.spectrum()
    for arms, population in zip(sites.poses.arms, liquid, strict=True):
        coupling = green * (charges @ np.expm1(-1j * arms @ grid.wavevectors))
        coupling[grid.uniform] = -2 * np.pi / 3 * charges @ (arms**2).sum(axis=1)
        smooth += coupling * grid.forward(population)
        for site in np.flatnonzero(charges):
            out += tests.near_site(population, charges[site], arms[site])
    return out - COULOMB / tests.solvent.kt * gauge.values(smooth)


def _of_sheets(coulomb: Coulomb, bound: np.ndarray) -> float:
    """The derivative by the sheets' share of the net charge, in kcal/mol/e."""
    grid, place, one = coulomb.grid, coulomb.positions[:1], np.ones(1)
    ion = Solute(place, one, 0 * one, 0 * one)
    lone = Coulomb(Mesh(grid, place), ion, place, coulomb.solvent, coulomb.splitting)
    unit = Isolation(lone)
    scale = COULOMB * unit.screening
    direct = image_energy(place, one, grid.lengths)[0] + grid.inner(lone.charge, unit.potential)
    felt = grid.inner(scale * coulomb.charge - coulomb.solvent.kt * bound, unit.potential)
    return felt + 2 * coulomb.solute.net_charge * (unit.lattice - scale * direct)


def reaction_potential(field: SoluteField, liquid: Distribution) -> np.ndarray:
    """∂ΔG/∂charge (atoms,) in kcal/mol/e, for an isolated solute in its solution. Collective."""
    coulomb, isolation, grid, solvent = field.coulomb, field.isolation, field.grid, field.solvent
    if field.placement.periodic:
        raise InputError("the reaction potential is defined only for an isolated solute")
    if not (coulomb and isolation):
        return np.zeros(len(field.solute))
    tests, gauge = _TestCharges(coulomb), _Gauge(grid, field.positions)
    bound, unposed = tests.bound_charges(liquid.moments)
    shares = tests.near_moments(liquid.moments)
    shares += gauge.values(periodic_green(grid, coulomb.splitting) * unposed)
    for index, sites in field.off_centre.items():
        if (molecule := solvent.species[index].molecule).charges.any():
            shares += _of_poses(tests, gauge, sites, molecule, liquid.poses[index])
    scale = COULOMB * isolation.screening
    sheets = field.outside.sheet_charge() if field.outside else isolation.charge
    out = grid.team.sum(scale * gauge.values(periodic_green(grid) * sheets) - solvent.kt * shares)
    images = image_potentials(field.positions, field.solute.charges, grid.lengths)[0]
    out += scale * images + convention_potential(solvent)
    if field.outside:
        return out + solvent.kt * field.outside.potentials(coulomb)
    return out + _of_sheets(coulomb, bound)
