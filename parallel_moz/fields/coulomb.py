"""The solute's electrostatic field on the solvent's multipoles, by an Ewald sum.

A moment of degree l and strength q feels the energy q R_lm(∇) V/(2l - 1)!!. The smooth part of the
potential V is differentiated in reciprocal space. For the rest, R_lm(∇) erfc(αr)/r is
(-1)^l R_lm(r) B_l(r), with B_0 = erfc(αr)/r and B_(l+1) = -B_l'/r.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from parallel_moz import native
from parallel_moz.fields.field import CORE
from parallel_moz.fields.mesh import Mesh
from parallel_moz.fields.source import Distribution, Scene, Source
from parallel_moz.grid.grid import Grid
from parallel_moz.moments.harmonics import (
    gradient_matrices,
    moment_indices,
    odd_factorial,
    shell,
    solid_harmonics,
)
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import COULOMB

_REACH = 3.8  # α r at which the real-space sum ends
_CONTACT_SPLITTING = 0.7  # 1/Å
_LEAST_DISTANCE = 0.9  # Å: nearer than this to a charge, the multipole expansion has no meaning


def default_splitting(grid: Grid) -> float:
    """The largest α (1/Å) whose smooth part the grid resolves, up to 0.55."""
    return min(0.55, grid.band / 7, np.pi / grid.spacing.max() * (1 - 1e-9) / 8)


def periodic_green(grid: Grid, splitting: float = math.inf) -> np.ndarray:
    """4π exp(-k²/4α²)/k². The value at k = 0 makes the whole Ewald potential average to zero."""
    square = grid.wavenumbers**2
    square[grid.uniform] = 1
    green = 4 * np.pi * np.exp(-square / (4 * splitting**2)) / square
    green[grid.uniform] = -np.pi / splitting**2
    return green


@lru_cache(maxsize=16)
def _harmonic_slopes(harmonics: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Rows (axis, c, lm) and values: harmonic c has the slope Σ value R_lm along the axis."""
    table = np.zeros((3, len(harmonics), max(harmonics) + 1))
    for c, index in enumerate(harmonics):
        if l := math.isqrt(index):
            table[:, c, shell(l - 1)] = gradient_matrices(l)[:, index - l * l]
    is_used = abs(table) > 1e-9
    return np.ascontiguousarray(np.argwhere(is_used), np.int32), table[is_used]


class Coulomb:
    """-βU between a solute, at `positions` in the grid's frame, and every moment of a solvent."""

    def __init__(
        self,
        mesh: Mesh,
        solute: Solute,
        positions: np.ndarray,
        solvent: Solvent,
        splitting: float | None = None,
    ) -> None:
        self.mesh, self.grid, self.solute, self.positions = mesh, mesh.grid, solute, positions
        self.solvent, self.splitting = solvent, splitting or default_splitting(mesh.grid)
        if self.splitting > self.grid.band / 6:
            limit = self.grid.band / 6
            raise InputError(f"this grid resolves an Ewald splitting up to {limit:.2f} per Å")
        _, self._degree, azimuthal = moment_indices(solvent.degrees)
        self._harmonic = self._degree**2 + self._degree + azimuthal
        factorials = [odd_factorial(degree) for degree in self._degree]
        self._strength = -COULOMB / solvent.kt * solvent.multipoles / factorials
        pairs = zip(solvent.species, solvent.blocks, strict=True)
        self._centred = [block for one, block in pairs if one.molecule.is_centred]
        self._is_posed = np.ones(solvent.size, bool)
        for block in self._centred:
            self._is_posed[block] = False
        # A solvent's `contact` adds that many times q q' erfc(αr)/r between sites, with a fixed α:
        # the closure makes the hydrogen bonds of a chain-forming liquid far too weak.
        self._site_sums = [(self.splitting, -COULOMB / solvent.kt)]
        if contact := solvent.constants.contact:
            self._site_sums.insert(0, (_CONTACT_SPLITTING, -contact * COULOMB / solvent.kt))
        self._charged = np.flatnonzero(solute.charges)
        #: The spectrum of the solute's charge density.
        self.charge = mesh.density(solute.charges)

    def couplings(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each charged moment, and the factor that turns a potential's spectrum into its field."""
        harmonics = solid_harmonics(int(self._degree.max()), self.grid.wavevectors)
        for index in np.flatnonzero(self._strength):
            factor = complex(self._strength[index] * 1j ** self._degree[index])
            yield int(index), factor * harmonics[self._harmonic[index]]

    def add_to(self, field: np.ndarray, core: float, potential: np.ndarray | float = 0.0) -> None:
        """Add the field, and that of a further smooth `potential` (e/Å), to `field`. Collective.

        Points whose number component is at or below `core` hold no solvent, and are skipped. Ions
        get only the part that is summed directly, as `CellCharge` has the rest. Molecules with
        cores off their centre get only the further potential, as `OffCentre` has the rest.
        """
        grid = self.grid
        strength = (self._strength * (-1.0) ** self._degree).astype(grid.dtype)
        closest = np.full(len(self._charged), np.inf)
        for block in self._centred:
            if strength[block].any():
                moments, wall = (self._harmonic[block], strength[block]), field[block.start].copy()
                closest = np.minimum(closest, self._add_near(field[block], moments, core, wall))
        self.require_covered(closest)
        smooth = periodic_green(grid, self.splitting) * self.charge + potential
        scratch = grid.field()
        for index, coupling in self.couplings():
            if index not in self.solvent.ions:
                acting = potential if self._is_posed[index] else smooth
                spectrum = (coupling * acting).astype(grid.complex_dtype)
                field[index] += grid.backward(spectrum, scratch)

    def _add_near(
        self,
        field: np.ndarray,
        moments: tuple[np.ndarray, np.ndarray],
        core: float,
        wall: np.ndarray,
        arm: np.ndarray | float = 0.0,
        splitting: float | None = None,
    ) -> np.ndarray:
        """Add the direct sum; return each charge's least squared distance to an open point."""
        grid, atoms, closest = self.grid, self._charged, np.empty(len(self._charged))
        splitting = splitting or self.splitting
        native.call(
            "near_coulomb",
            grid.dtype,
            *grid.patch(),
            *(len(atoms), self.positions[atoms] - arm, self.solute.charges[atoms]),
            *(splitting, _REACH / splitting, len(moments[0]), *moments),
            *(core, wall, field, closest),
        )
        return closest

    def add_on_site(
        self, field: np.ndarray, charge: float, arm: np.ndarray, core: float, wall: np.ndarray
    ) -> np.ndarray:
        """The direct sum for one charge at `arm` from each point whose `wall` is above `core`."""
        for splitting, strength in self._site_sums:
            moment = (np.zeros(1, np.int32), np.array([strength * charge], self.grid.dtype))
            closest = self._add_near(field, moment, core, wall, arm, splitting)
        return closest

    def require_covered(self, closest: np.ndarray) -> None:
        """Refuse a charge that the solvent's centres or cores can reach. Collective."""
        for atom in self._charged[self.grid.team.min(closest) < _LEAST_DISTANCE**2][:1]:
            raise InputError(
                f"{self.solute.name}: {self.solute.label(atom)} is charged, but no "
                "Lennard-Jones core keeps the solvent off it; give it a sigma and an epsilon"
            )

    def site_gradient(self, density: np.ndarray, charge: float, arm: np.ndarray) -> np.ndarray:
        """This rank's share (atoms, 3) of ∂/∂position ∫ density field dr, for `add_on_site`."""
        number = np.zeros(1, np.int32)
        pulls = (
            self._near_gradient(density[None], (number, np.array([strength * charge])), arm, alpha)
            for alpha, strength in self._site_sums
        )
        return self.solute.charges[:, None] * sum(pulls)

    def gradient(self, moments: np.ndarray, charge: np.ndarray | float = 0.0) -> np.ndarray:
        """This rank's share (atoms, 3) of ∂/∂position ∫ F · field dr. Collective.

        `charge` is the spectrum of -β times a further smooth charge density that acts on them.
        """
        grid = self.grid
        source = sum(
            coupling.conj() * grid.forward(moments[index])
            for index, coupling in self.couplings()
            if not self._is_posed[index] or index in self.solvent.ions
        )
        smooth = periodic_green(grid, self.splitting) * source + periodic_green(grid) * charge
        out = self.mesh.gradient(smooth)
        strength = self._strength * (-1.0) ** self._degree
        for block in self._centred:
            own = (self._harmonic[block], strength[block])
            out += self._near_gradient(moments[block], own, 0.0, self.splitting)
        return self.solute.charges[:, None] * out

    def _near_gradient(
        self,
        densities: np.ndarray,
        moments: tuple[np.ndarray, np.ndarray],
        arm: np.ndarray | float,
        splitting: float,
    ) -> np.ndarray:
        """The gradient of `_add_near`'s field summed over `densities`, for each charge as 1."""
        grid, atoms, (harmonic, strength) = self.grid, self._charged, moments
        links, slopes = _harmonic_slopes(tuple(harmonic.tolist()))
        out, sums = np.zeros_like(self.positions), np.empty((len(atoms), 3))
        native.call(
            "near_coulomb_gradient",
            grid.dtype,
            *grid.patch(),
            *(len(atoms), self.positions[atoms] - arm, splitting, _REACH / splitting),
            *(len(harmonic), harmonic, strength.astype(grid.dtype)),
            *(len(links), links, slopes.astype(grid.dtype)),
            *(np.ascontiguousarray(densities, grid.dtype), sums),
        )
        out[atoms] = grid.cell_volume * sums
        return out


class PeriodicCharges(Source):
    """The field of the solute's charges and of all their periodic images."""

    def __init__(self, coulomb: Coulomb) -> None:
        self._coulomb = coulomb

    def add_field(self, field: np.ndarray) -> None:
        self._coulomb.add_to(field, CORE)

    def gradient(self, liquid: Distribution) -> np.ndarray:
        coulomb = self._coulomb
        return -coulomb.solvent.kt * coulomb.grid.team.sum(coulomb.gradient(liquid.moments))


class Background(Source):
    """The uniform charge that neutralises a periodic cell with no ions.

    As in an Ewald simulation, it acts on each molecule's second moment.
    """

    def __init__(self, scene: Scene) -> None:
        self._solvent = scene.solvent
        self._strength = 2 * np.pi / 3 * COULOMB * scene.solute.net_charge / scene.grid.volume

    def add_field(self, field: np.ndarray) -> None:
        for one, index in zip(self._solvent.species, self._solvent.numbers, strict=True):
            field[index] -= self._strength * one.second_moment / self._solvent.kt
