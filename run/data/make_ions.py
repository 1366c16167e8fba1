"""Rebuild the ion kernels of the shipped waters: make_ions.py [WATER ...]

Run it whenever a water's kernel or bridge changes. Each ion is solved as a solute, at each stored
temperature and each order. Its direct correlation with water is then Q⁻¹ ΔF, and what that holds
beyond the Coulomb part is fitted by a function of finite range.
"""

from __future__ import annotations

import argparse

import numpy as np
from scipy.special import spherical_jn

from parallel_moz import Settings, Solute, Solvent, load_solute, load_solvent
from parallel_moz.core.calculation import Calculation, grid_for, placement_for
from parallel_moz.moments.harmonic_basis import HarmonicBasis
from parallel_moz.moments.harmonics import moment_indices
from parallel_moz.operators.radial_kernel import to_k_frame
from parallel_moz.parallel.team import Team
from parallel_moz.solvent.ions import DiluteIons, ion, ion_path, save_ions
from parallel_moz.solvent.model import Molecule, Species, coulomb_kernel
from parallel_moz.solvent.storage import read_states

WATERS = ("tip3p", "spce")
IONS = {"Na+": "example:sodium", "Cl-": "example:chloride"}
SETTINGS = Settings(periodic=True, box=20.4, spacing=0.34, tol=3e-4)
RADII = np.arange(0.1, 9.0, 0.2)  # Å
WAVENUMBERS = np.arange(0, 7.0, 0.02)  # 1/Å


def short_range(water: Solvent, molecule: Molecule) -> np.ndarray:
    """One ion's table (wavenumbers, channels)."""
    solute = Solute(np.zeros((1, 3)), molecule.charges, molecule.sigma, molecule.epsilon)
    placement = placement_for(solute, SETTINGS)
    with grid_for(placement, SETTINGS, Team()) as grid:
        calculation = Calculation(grid, solute, water, placement, SETTINGS)
        calculation.charge()
        calculation.solve("charged")
    # The cube's symmetry repeats every other wavevector.
    x, y, z = grid.wavevectors
    chosen = np.flatnonzero((x >= 0) & (y >= x) & (z >= y) & (z > 0))
    k, vectors = grid.wavenumbers[chosen].astype(float), grid.wavevectors[:, chosen].astype(float)
    excess = calculation.functional.excess[:, chosen].T * np.sqrt(grid.volume / 2)
    excess = (to_k_frame(water.degrees, vectors) @ excess[..., None]).real
    species = (*water.species, Species(molecule, HarmonicBasis.spanning([]), 0.0))
    coulomb = coulomb_kernel(species, water.temperature, water.splitting, k)[:, :-1, -1]
    direct = ((np.diag(1 / water.self_correlation) - water.direct.at(k)) @ excess)[..., 0]
    data = (direct - coulomb)[:, moment_indices(water.degrees)[2] == 0]

    prior = np.minimum(RADII / 3, (3 / RADII) ** 3)
    weights, columns = 1 / (0.3 + k), []  # short waves are many, and long ones matter most
    for degree, values in zip(water.degrees, data.T, strict=True):
        design = prior * spherical_jn(degree, np.outer(k, RADII)) * weights[:, None]
        normal = design.T @ design + 1e-6 * np.eye(len(RADII))
        radial = prior * np.linalg.solve(normal, design.T @ (values * weights))
        columns.append(spherical_jn(degree, np.outer(WAVENUMBERS, RADII)) @ radial)
    fade = np.sin(np.pi / 2 * np.minimum(WAVENUMBERS[-1] - WAVENUMBERS, 1)) ** 2
    return np.transpose(columns) * fade[:, None]


def dilute_ions(water: Solvent) -> DiluteIons:
    """Both ions in one water."""
    solutes = {name: load_solute(source) for name, source in IONS.items()}
    ions = tuple(
        ion(name, round(one.net_charge), one.sigma[0], one.epsilon[0])
        for name, one in solutes.items()
    )
    tables = np.stack([short_range(water, one) for one in ions], axis=-1)
    return DiluteIons(ions, water.temperature, water.species[0].basis.body, WAVENUMBERS, tables)


def write_ions(name: str) -> None:
    """The ion file of one shipped water."""
    entries = [
        dilute_ions(load_solvent(name, order, state.temperature))
        for state in read_states(name)
        for order in range(2 if state.constants.learned else 1, max(state.degrees) + 1)
    ]
    save_ions(ion_path(name), entries)
    print(f"wrote {ion_path(name)}: {len(entries)} orders and temperatures", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("waters", nargs="*", metavar="WATER", help=f"default: {' '.join(WATERS)}")
    for name in parser.parse_args().waters or WATERS:
        write_ions(name)


if __name__ == "__main__":
    main()
