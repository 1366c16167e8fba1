"""A solvent's correlations as operators, and what a scattering experiment sees of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import spherical_jn

from parallel_moz.grid.grid import Grid
from parallel_moz.moments.harmonics import moment_indices, shell, solid_harmonics
from parallel_moz.operators.algebra import Operator
from parallel_moz.operators.correlations import Correlations
from parallel_moz.solvent.model import Solvent, Species
from parallel_moz.support.errors import InputError


def correlations_of(solvent: Solvent, grid: Grid | None = None) -> Correlations:
    """R, C, H and Q of a solvent, in endless space or distributed over a grid."""
    direct = Operator.energy(solvent.direct)
    return Correlations(direct.on(grid) if grid else direct, solvent.self_correlation)


def site_structure_factor(solvent: Solvent, strengths: Sequence[ArrayLike]) -> np.ndarray:
    """⟨|Σ b exp(-ik·r)|²⟩ per molecule, over all sites, at the wavenumbers of the solvent's table.

    `strengths` holds each species' b for its sites: scattering lengths, electrons or charges. The
    part within a molecule is exact; the part between molecules is as complete as the basis.
    """
    lengths = [np.asarray(b, float) for b in strengths]
    if [b.shape for b in lengths] != [one.molecule.charges.shape for one in solvent.species]:
        raise InputError(f"give one list of strengths for each species of {solvent.name}, by site")
    pair = correlations_of(solvent).pair.kernel
    k, weighted = pair.wavenumbers, list(zip(solvent.species, lengths, strict=True))
    form = np.hstack([_form_factor(one, b, k) for one, b in weighted])
    total = np.einsum("ki,kij,kj->k", form, pair.values, form)
    for one, b in weighted:
        sites = one.molecule.positions
        distances = np.linalg.norm(sites[:, :, None] - sites[:, None], axis=3)
        within = np.sinc(np.multiply.outer(k, distances) / np.pi) @ b @ b
        total += one.density * within @ one.basis.weights
    return total / solvent.density


def _form_factor(species: Species, strengths: np.ndarray, wavenumbers: np.ndarray) -> np.ndarray:
    """A molecule's amplitude (n, M) on its k-frame moments, from the plane wave's expansion."""
    basis, sites = species.basis, np.moveaxis(species.molecule.positions, -1, 0)
    radii = np.linalg.norm(sites, axis=0)
    harmonics = solid_harmonics(max(basis.degrees), sites / np.where(radii > 0, radii, 1))
    amplitudes = []
    for l, channel in zip(basis.degrees, basis.channels, strict=True):
        overlap = np.einsum("s,sm,msa->sa", basis.weights, channel, harmonics[shell(l)])
        waves = spherical_jn(l, np.multiply.outer(wavenumbers, radii))
        amplitudes.append((waves * overlap * strengths).sum(axis=(1, 2)))
    channel_of, _, m = moment_indices(basis.degrees)
    return np.transpose(amplitudes)[:, channel_of] * (m == 0)
