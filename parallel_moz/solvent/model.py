"""A bulk liquid at one state point: its molecules and their direct correlation."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.moments.harmonic_basis import HarmonicBasis, multipole_channels
from parallel_moz.moments.harmonics import channel_slices, moment_indices, odd_factorial
from parallel_moz.operators.radial_kernel import RadialKernel, invert
from parallel_moz.solvent.bridge_constants import BridgeConstants, plain
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import BOLTZMANN, COULOMB


@dataclass(frozen=True, eq=False)
class Molecule:
    """Interaction sites. Moments are taken about the origin of `positions` (conformers, sites, 3).

    Positions and sigma are in Å, charges in e and epsilon in kcal/mol.
    """

    name: str
    site_names: tuple[str, ...]
    positions: np.ndarray
    charges: np.ndarray
    sigma: np.ndarray
    epsilon: np.ndarray

    @property
    def is_centred(self) -> bool:
        """Whether it has no Lennard-Jones site but one at the origin."""
        cores = np.flatnonzero(self.epsilon)
        return len(cores) <= 1 and abs(self.positions[:, cores]).max(initial=0) <= 1e-6

    def site(self, index: int | np.integer) -> Molecule:
        """One of its sites alone, at the origin."""
        values = (array[[int(index)]] for array in (self.charges, self.sigma, self.epsilon))
        return Molecule(self.name, (self.site_names[index],), np.zeros((1, 1, 3)), *values)

    def basis(self, order: int, weights: np.ndarray | None = None) -> HarmonicBasis:
        """Up to `order`, the multipoles of its charges and of its Lennard-Jones sites' volumes."""
        volumes = self.sigma**3 * (self.epsilon > 0)
        channels = multipole_channels(self.positions, self.charges, order)
        if not self.is_centred:
            channels += multipole_channels(self.positions, volumes / volumes.sum(), order)
            # What is left of a moment that symmetry forbids is an error of the coordinates.
            channels = [part for part in channels if abs(part).max() > 1e-3]
        return HarmonicBasis.spanning(channels, weights)


@dataclass(frozen=True, eq=False)
class Species:
    """One component of a liquid: a molecule, the basis that describes it, and its density (Å⁻³)."""

    molecule: Molecule
    basis: HarmonicBasis
    density: float

    @cached_property
    def multipoles(self) -> np.ndarray:
        """q for each moment: the molecule's Σ charge R_lm is the sum of q f over degree l."""
        molecule, degrees = self.molecule, self.basis.degrees
        channels = multipole_channels(molecule.positions, molecule.charges, max(degrees))
        strength = self.basis.coefficients(channels).sum(axis=0)
        return np.where(abs(strength) > 1e-6, strength, 0.0)[moment_indices(degrees)[0]]

    @property
    def charge(self) -> float:
        """The net charge, in e."""
        return float(self.multipoles[0])

    @property
    def is_ion(self) -> bool:
        """Whether its net charge is more than rounding."""
        return abs(self.charge) > 1e-4

    @property
    def second_moment(self) -> float:
        """Σ charge |position|², in e Å²: the trace that the multipoles leave out."""
        squares = (self.molecule.positions**2).sum(axis=2)
        return float(self.basis.weights @ squares @ self.molecule.charges)


def coulomb_kernel(
    species: Sequence[Species], temperature: float, splitting: float, wavenumbers: np.ndarray
) -> np.ndarray:
    """The long-ranged part of C in the k-frame: -β 4π exp(-k²/4α²) σσᵀ/k², as (n, M, M) in Å³.

    σ = q k^l/(2l - 1)!! on the moments with m = 0 turns moments into a charge density.
    """
    k = np.maximum(wavenumbers, 1e-8)
    form = charge_form(species, k) * (np.exp(-(k**2) / (8 * splitting**2)) / k)[:, None]
    return -4 * np.pi * COULOMB / (BOLTZMANN * temperature) * form[:, :, None] * form[:, None, :]


def ionic_wavenumbers(table: np.ndarray) -> np.ndarray:
    """A kernel's table with steps of 1% at low k, and without k = 0.

    Water cancels 99% of the ions' 1/k², so it magnifies the error of interpolation a hundredfold.
    """
    return np.r_[np.geomspace(0.002, 2.0, 691)[:-1], table[table >= 2.0]]


def charge_form(species: Sequence[Species], wavenumbers: np.ndarray) -> np.ndarray:
    """σ (n, M): the charge density is σ · F, with F in the k-frame."""
    _, l, m = moment_indices([degree for one in species for degree in one.basis.degrees])
    strength = np.concatenate([one.multipoles for one in species]) * (m == 0)
    return strength / [odd_factorial(degree) for degree in l] * wavenumbers[:, None] ** l


@dataclass(frozen=True, eq=False)
class Solvent:
    """A liquid. Its moment vector is that of each species in turn.

    The direct correlation C = R⁻¹ - Q⁻¹ (Å³) is `short_range` plus the analytic Coulomb part,
    which is damped by the Ewald parameter `splitting` (1/Å). `bridge` holds the model's fitted
    constants as a file stores them, and is empty if there is no bridge; code reads them from
    `constants`. `provenance` says how the kernel was made. `source` is the file that it came from,
    which may hold it at other temperatures. `defaults` holds settings, such as the `spacing`, that
    suit it better than the usual ones; they apply wherever the user gives none.
    """

    name: str
    temperature: float
    species: tuple[Species, ...]
    short_range: RadialKernel
    splitting: float
    bridge: Mapping[str, Any] = field(default_factory=dict)
    provenance: Mapping[str, Any] = field(default_factory=dict)
    source: Path | None = None
    defaults: Mapping[str, float] = field(default_factory=dict)

    def with_constants(self, **changes: Any) -> Solvent:
        """The same liquid with other values for some fields of its `constants`."""
        changed = replace(self.constants, **changes)
        keys = {name: key for key, name in changed.names().items()}
        values = {keys[name]: plain(value, name) for name, value in changes.items()}
        return replace(self, bridge={**self.bridge, **values})

    @cached_property
    def constants(self) -> BridgeConstants:
        """The fitted constants, with a default for each that `bridge` does not give."""
        return BridgeConstants.from_mapping(self.bridge)

    @cached_property
    def model(self) -> str:
        """Which bridge it has: "none", "v1", or "v2-" and a digest of the learned coefficients."""
        if not (learned := self.constants.learned):
            return "v1" if self.bridge else "none"
        digits = " ".join(f"{round(value, 4) + 0.0:.4f}" for value in learned)
        return f"v2-{zlib.crc32(digits.encode()):08x}"

    @property
    def kt(self) -> float:
        """kT in kcal/mol."""
        return BOLTZMANN * self.temperature

    @property
    def degrees(self) -> tuple[int, ...]:
        """The degree l of every channel."""
        return self.short_range.degrees

    @property
    def size(self) -> int:
        """M, the number of moments."""
        return self.short_range.size

    @cached_property
    def blocks(self) -> list[slice]:
        """Where each species lies in the moment vector; its number density comes first."""
        ends = np.cumsum([one.basis.size for one in self.species]).tolist()
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    @cached_property
    def numbers(self) -> list[int]:
        """The index of each species' number density."""
        return [block.start for block in self.blocks]

    @cached_property
    def multipoles(self) -> np.ndarray:
        """q for each moment."""
        return np.concatenate([one.multipoles for one in self.species])

    @cached_property
    def ions(self) -> list[int]:
        """The index of each charged species' number density."""
        return [index for index, one in zip(self.numbers, self.species, strict=True) if one.is_ion]

    @cached_property
    def self_correlation(self) -> np.ndarray:
        """The diagonal of R: each moment's species density."""
        return np.concatenate([np.full(one.basis.size, one.density) for one in self.species])

    @cached_property
    def bulk_moments(self) -> np.ndarray:
        """F₀."""
        return self.self_correlation * np.isin(np.arange(self.size), self.numbers)

    @cached_property
    def density(self) -> float:
        """Molecules of all species per Å³."""
        return float(self.bulk_moments.sum())

    @cached_property
    def direct(self) -> RadialKernel:
        """C."""
        short = self.short_range
        return replace(short, values=short.values + self._coulomb(self.species))

    @cached_property
    def response(self) -> RadialKernel:
        """Q = (R⁻¹ - C)⁻¹, the linear response of the moments to a field."""
        ideal = np.diag(1 / self.self_correlation)
        return self.direct.map(lambda c: invert(self.degrees, ideal - c))

    def _coulomb(self, species: Sequence[Species]) -> np.ndarray:
        k = self.short_range.wavenumbers
        return coulomb_kernel(species, self.temperature, self.splitting, k)

    @cached_property
    def susceptibility(self) -> np.ndarray:
        """1 - 1/ε(k) at the kernel's wavenumbers: the share of a free charge that is screened."""
        k = np.maximum(self.short_range.wavenumbers, 1e-8)
        form = charge_form(self.species, k) / k[:, None]
        screened = np.einsum("ki,kij,kj->k", form, self.response.values, form)
        return 4 * np.pi * COULOMB / self.kt * screened

    def bound_response(self, wavenumbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the ions held still, the k-frame ΔF (n, M) about a point charge of 1 e.

        Also the charge (n, ions) that each ion's own polarisation cloud cancels.
        """
        k = np.maximum(wavenumbers, max(self.short_range.wavenumbers[0], 1e-8))
        direct = self.short_range.at(k)
        direct += coulomb_kernel(self.species, self.temperature, self.splitting, k)
        free = np.flatnonzero(~np.isin(np.arange(self.size), self.ions))
        stiffness = (np.diag(1 / self.self_correlation) - direct)[:, free][:, :, free]
        moments = np.zeros((len(k), self.size))
        form = charge_form(self.species, k)[:, free, None]
        moments[:, free] = -np.linalg.solve(stiffness, form)[..., 0]
        cancelled = np.einsum("ki,kij->kj", moments, direct[:, :, self.ions])
        return 4 * np.pi * COULOMB / self.kt * moments / k[:, None] ** 2, cancelled

    def screening(self, wavenumbers: np.ndarray) -> np.ndarray:
        """1 - 1/ε(k) with the ions held still."""
        k = np.maximum(wavenumbers, max(self.short_range.wavenumbers[0], 1e-8))
        return -(self.bound_response(k)[0] * charge_form(self.species, k)).sum(axis=1)

    @property
    def debye_length(self) -> float:
        """In Å; infinite if there are no ions."""
        strength = self.bulk_moments[self.ions] @ self.multipoles[self.ions] ** 2
        bjerrum = COULOMB / self.kt * (1 - self.screening(np.zeros(1))[0])
        return float((4 * np.pi * bjerrum * strength) ** -0.5) if self.ions else np.inf

    @property
    def dielectric_constant(self) -> float:
        """ε = 1 + 4πβ⟨δM_z²⟩/V, from the response to a uniform field."""
        _, l, m = moment_indices(self.degrees)
        dipole = self.multipoles * (l == 1) * (m == 0)
        return float(1 + 4 * np.pi * COULOMB / self.kt * dipole @ self.response.uniform @ dipole)

    @property
    def hnc_pressure(self) -> float:
        """βP (Å⁻³) of the functional without its bridge: n - F₀ C(0) F₀/2."""
        return self.density - self._uniform_direct / 2

    @property
    def structure_factor_0(self) -> float:
        """n kT κ, which is S(0) in a pure liquid."""
        return self.density / (self.density - self._uniform_direct)

    @property
    def _uniform_direct(self) -> float:
        return float(self.bulk_moments @ self.short_range.uniform @ self.bulk_moments)

    def in_bases(self, bases: Sequence[HarmonicBasis]) -> Solvent:
        """The same liquid in a basis for each species that spans part of the present one.

        Q is projected, and C follows from it: C of a smaller basis is not a block of this one.
        """
        species = tuple(replace(s, basis=b) for s, b in zip(self.species, bases, strict=True))
        degrees = tuple(degree for basis in bases for degree in basis.degrees)
        projection = np.zeros((sum(basis.size for basis in bases), self.size))
        rows = iter(channel_slices(degrees))
        for old, new, block in zip(self.species, bases, self.blocks, strict=True):
            overlaps = old.basis.coefficients(new.channels)
            if not np.allclose((overlaps**2).sum(axis=1), 1, atol=1e-5):
                raise InputError(f"the kernel of {self.name} was not measured for this basis")
            for overlap, row in zip(overlaps, rows, strict=False):
                for share, part in zip(overlap, channel_slices(old.basis.degrees), strict=True):
                    if abs(share) > 1e-9:
                        np.fill_diagonal(projection[row, block][:, part], share)
        ideal = np.diag(1 / (projection**2 @ self.self_correlation))
        direct = self.response.map(lambda q: ideal - invert(degrees, projection @ q @ projection.T))
        short = replace(direct, degrees=degrees, values=direct.values - self._coulomb(species))
        return replace(self, species=species, short_range=short)

    def at_order(self, order: int) -> Solvent:
        """The same liquid in the multipole basis of order T."""
        if order > max(self.degrees):
            raise InputError(f"order {order} is above the {max(self.degrees)} that {self.name} has")
        return self.in_bases(
            [
                one.molecule.basis(min(order, max(one.basis.degrees)), one.basis.weights)
                for one in self.species
            ]
        )
