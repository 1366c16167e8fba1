"""Physical fields from a result's moments, on its own grid. Each call is collective."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import fft
from scipy.special import spherical_jn

from parallel_moz.moments.harmonics import channel_slices, shell, solid_harmonics
from parallel_moz.solvent.model import Solvent, Species
from parallel_moz.support.errors import InputError

if TYPE_CHECKING:
    from parallel_moz.core.result import Result


def species_index(solvent: Solvent, name: str | None) -> int:
    """The species of this name, in any letter case; by default the first."""
    names = [one.molecule.name for one in solvent.species]
    folded = [one.lower() for one in names]
    if name is not None and name.lower() not in folded:
        raise InputError(f"{solvent.name} has no species {name!r}: choose from {', '.join(names)}")
    return 0 if name is None else names.index(name) if name in names else folded.index(name.lower())


def site_kinds(species: Species) -> list[str]:
    """The names of a molecule's sites, without their numbers: O and H for water."""
    return list(dict.fromkeys(n.rstrip("0123456789") or n for n in species.molecule.site_names))


def sites_named(species: Species, name: str) -> np.ndarray:
    """1 for each site with this name, or with this name and a number, as H1 is for H; else 0."""
    names = species.molecule.site_names
    chosen = [name.lower() in (one.lower(), one.lower().rstrip("0123456789")) for one in names]
    if not any(chosen):
        listed = ", ".join(dict.fromkeys(names))
        raise InputError(f"{species.molecule.name} has no site {name}: its sites are {listed}")
    return np.array(chosen, float)


def whole(result: Result, block: np.ndarray) -> np.ndarray:
    """A field (..., x, y, z) on the whole grid, from each rank's block."""
    if result.team.size == 1:
        return block
    field = np.zeros((*block.shape[:-3], *result.grid))
    x, y, z = result.slices
    field[..., x, y, z] = block
    return result.team.sum(field)


def moments_of(result: Result, index: int) -> np.ndarray:
    """This rank's block of one species' moments. The first is its number density, in Å⁻³."""
    return result.fields["moments"][result.solvent.blocks[index]]


def site_terms(species: Species, weights: np.ndarray) -> Iterator[tuple[int, float, float]]:
    """A channel, a distance d from the centre, and (2l + 1) Σ weight R_l(d̂) projected on it."""
    basis, sites = species.basis, np.moveaxis(species.molecule.positions, -1, 0)
    distances = np.linalg.norm(sites, axis=0).round(9)
    directions = solid_harmonics(max(basis.degrees), sites / np.where(distances, distances, 1))
    for index, (l, channel) in enumerate(zip(basis.degrees, basis.channels, strict=True)):
        shares = np.einsum("c,cm,mcs,s->cs", basis.weights, channel, directions[shell(l)], weights)
        for distance in np.unique(distances[abs(shares) > 1e-9]).tolist():
            yield index, distance, float(shares[distances == distance].sum())


def form_factors(species: Species, weights: np.ndarray, wavenumbers: np.ndarray) -> np.ndarray:
    """a (channels, k), with Σ weight exp(-ik·site) ≈ Σ a (-i)^l R_l(k̂)·f over the channels.

    This projects exp(-ik·d) = Σ (2l + 1) (-i)^l j_l(kd) R_l(k̂)·R_l(d̂) on the basis.
    """
    degrees = species.basis.degrees
    factors = np.zeros((len(degrees), len(wavenumbers)))
    for channel, distance, share in site_terms(species, weights):
        factors[channel] += share * spherical_jn(degrees[channel], wavenumbers * distance)
    return factors


def site_density(result: Result, index: int, weights: np.ndarray) -> np.ndarray:
    """Σ weight × the density (Å⁻³) of each site of one species.

    The sum over moments ends at the basis's order, so it may dip below zero beside a sharp peak.
    """
    species, moments = result.solvent.species[index], moments_of(result, index)
    if not species.molecule.positions[:, weights != 0].any():
        return weights.sum() * whole(result, moments[0])
    shape, spacing = result.grid, result.placement.spacing
    axes = [2 * np.pi * fft.fftfreq(*pair) for pair in zip(shape[:2], spacing[:2], strict=True)]
    last = 2 * np.pi * fft.rfftfreq(shape[2], spacing[2])
    waves = np.array(np.meshgrid(*axes, last, indexing="ij"), np.float32)
    k, degrees = np.linalg.norm(waves, axis=0), species.basis.degrees
    harmonics = solid_harmonics(max(degrees), waves / np.maximum(k, 1e-12))
    table = np.linspace(0, k.max(), 2000)
    factors, spectrum = form_factors(species, weights, table), np.zeros(k.shape, complex)
    for factor, l, part in zip(factors, degrees, channel_slices(degrees), strict=True):
        radial = (-1j) ** l * np.interp(k, table, factor)
        for moment, harmonic in zip(moments[part], harmonics[shell(l)], strict=True):
            spectrum += radial * harmonic * fft.rfftn(whole(result, moment))
    return fft.irfftn(spectrum, shape)


def charge_density(result: Result, indices: Sequence[int]) -> np.ndarray:
    """The charge (e/Å³) on the sites of some species."""
    charges = [result.solvent.species[index].molecule.charges for index in indices]
    return np.sum([site_density(result, *pair) for pair in zip(indices, charges, strict=True)], 0)


def dipole_matrix(species: Species) -> np.ndarray:
    """The matrix (3, M) that gives a molecule's dipole (e Å) in x, y and z from its moments."""
    matrix = np.zeros((3, species.basis.size))
    for l, part in zip(species.basis.degrees, channel_slices(species.basis.degrees), strict=True):
        if l == 1:
            matrix[[1, 2, 0], np.arange(part.start, part.stop)] = species.multipoles[part]
    return matrix


def polarization(result: Result, indices: Sequence[int]) -> np.ndarray:
    """The dipole density (3, x, y, z) of some species, in e/Å², with the user's components."""
    field = np.zeros((3, *result.fields["moments"].shape[1:]), result.fields["moments"].dtype)
    for index in indices:
        matrix = result.placement.axes.T @ dipole_matrix(result.solvent.species[index])
        field += np.tensordot(matrix.astype(field.dtype), moments_of(result, index), 1)
    return whole(result, field)
