"""A smooth direct correlation from a measured Q.

C less its Coulomb part is short-ranged. For each pair of channels it is a sum of rotational
invariants, Σ_L G_L(m) ∫ c_L(r) j_L(kr) dr, and the radial functions c_L are fitted to every shell
at once. Their finite range is what carries the kernel smoothly to k = 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import spherical_jn

from parallel_moz.moments.harmonics import channel_slices, moment_indices
from parallel_moz.operators.radial_kernel import (
    RadialKernel,
    axial_average,
    couplings,
    isotropic_average,
)
from parallel_moz.solvent.measure import Measurement
from parallel_moz.solvent.model import Solvent, Species, coulomb_kernel, ionic_wavenumbers
from parallel_moz.support.errors import InputError

# The prior on 4πr² n c(r) dr: of this size out to the mean spacing, then falling as r⁻⁶.
_PRIOR = 10.0
_RADIAL_STEP = 0.125
_SPLITTING = 1.4  # the Ewald parameter times the mean spacing


def _short_range_data(
    measured: Measurement, species: Sequence[Species], temperature: float, splitting: float
) -> tuple[np.ndarray, np.ndarray]:
    """R^½ (C - Coulomb) R^½ at each shell, and its standard error (infinite where unknown)."""
    degrees = [degree for one in species for degree in one.basis.degrees]
    root = np.sqrt(np.concatenate([np.full(one.basis.size, one.density) for one in species]))
    scale, blocks = np.outer(root, root), measured.blocks / np.outer(root, root)
    unknown = (moment_indices(degrees)[1] == 0) & (not measured.has_compressibility)
    blocks[:, 0, unknown] = np.eye(len(root))[unknown]
    if np.linalg.eigvalsh(blocks.mean(axis=0)).min() <= 0:
        raise InputError("too few frames: the measured fluctuations are singular")
    inverse = np.linalg.inv(blocks.mean(axis=0))
    coulomb = coulomb_kernel(species, temperature, splitting, measured.wavenumbers) * scale
    coulomb[0] = 0
    # The blocks give each diagonal entry's relative variance; independent samples set its floor.
    diagonal = np.einsum("kii->ki", inverse)
    spread = np.einsum("bkii->bki", inverse @ blocks @ inverse).var(axis=0, ddof=1) / diagonal**2
    floor = np.where(moment_indices(degrees)[2] == 0, 2, 1) / measured.samples[:, None]
    relative = np.maximum(spread / len(blocks), floor)
    relative[0, unknown] = np.inf
    level = diagonal * np.sqrt(relative)
    error = np.sqrt(level[:, :, None] * level[:, None, :] * (1 + np.eye(len(root))) / 2)
    return np.eye(len(root)) - inverse - coulomb, error


def fit_solvent(
    name: str,
    temperature: float,
    species: Sequence[Species],
    measured: Measurement,
    splitting: float | None = None,
) -> Solvent:
    """The solvent whose kernel fits a measurement; its provenance gets the fit's χ² per value.

    States that are to share a file must share their `splitting`.
    """
    spacing = sum(one.density for one in species) ** (-1 / 3)
    splitting = splitting or _SPLITTING / spacing
    data, error = _short_range_data(measured, species, temperature, splitting)
    degrees = tuple(degree for one in species for degree in one.basis.degrees)
    reach = measured.wavenumbers[-1]
    table = np.r_[np.arange(0, min(6, reach), 0.02), np.arange(6, reach, 0.08)]
    if any(one.is_ion for one in species):
        table = ionic_wavenumbers(table)
    radii = np.arange(_RADIAL_STEP / 2, measured.box.min() / 2, _RADIAL_STEP)
    prior = _PRIOR * np.minimum(radii / spacing, (spacing / radii) ** 6)
    both = np.outer(np.r_[measured.wavenumbers, table], radii)
    bessel = [prior * spherical_jn(degree, both) for degree in range(2 * max(degrees) + 1)]
    shells, values, misfit = len(data), np.zeros((len(table), *data.shape[1:])), []

    centres = [(part.start + part.stop) // 2 for part in channel_slices(degrees)]
    for (i, a), (j, b) in combinations_with_replacement(zip(centres, degrees, strict=True), 2):
        m = np.arange(min(a, b) + 1)
        rows, columns = i + m, j + m
        weights = 1 / error[:, rows, columns]
        target = (data[:, rows, columns] * weights).ravel()
        if i != j and np.mean(target**2) < 1.5:  # only noise, as where symmetry forbids it
            continue
        design = np.concatenate(
            [bessel[L][:, None] * g[m, None] for L, g in couplings(a, b).items()], axis=2
        )
        weighted = (design[:shells] * weights[..., None]).reshape(len(target), -1)
        normal = weighted.T @ weighted + np.eye(weighted.shape[1])
        solution = np.linalg.solve(normal, weighted.T @ target)
        misfit.extend((weighted @ solution - target) ** 2)
        # Sine entries come from the axial average below, which halves what has m > 0.
        fitted = design[shells:] @ solution * np.where(m > 0, 2, 1)
        values[:, rows, columns] = values[:, columns, rows] = fitted

    root = np.sqrt(np.concatenate([np.full(one.basis.size, one.density) for one in species]))
    values = axial_average(degrees, values) / np.outer(root, root)
    kernel = RadialKernel(degrees, table, values, isotropic_average(degrees, values[0]))
    provenance = {"chi_squared": round(float(np.mean(misfit)), 3)}
    solvent = Solvent(name, temperature, tuple(species), kernel, splitting, provenance=provenance)
    if np.linalg.eigvalsh(np.diag(root**-2) - solvent.direct.values).min() <= 0:
        raise InputError("the fitted kernel is not positive: the simulation is too short")
    return solvent
