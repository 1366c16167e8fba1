"""The stored references: one file for each solute and liquid, made from all of its rounds.

A file holds `format_version`, `rounds`, and for a solute in the liquid:

    waters, cell               the simulated system
    nonpolar, polar, slope     kcal/mol, each as (mean, standard error); the slope is the polar
                               part's derivative by a factor on the charges
    finite_size                what `polar` gained in going from the periodic cell to an endless one
    forces                     (mean, standard error) for each atom, in kcal/mol/Å
    STATE_volume               (mean, standard error) in Å³; STATE is `uncharged` or `charged`
    STATE_density, _dipoles    blurred moments on a grid about the origin; see `unpacked`

A cavity has `log_weights`, the logarithm of n^N/N! ∫ exp(-βU) for each number N of waters, as
(mean, standard error), and `densities` for each N from 1 on. A protein has:

    waters, cell               the simulated system
    densities, occupancies     for each round, so that their differences show the noise
    polar                      if it was simulated: in that cell, less the energy between images
    sites                      the indices of the nodes at which those occupancies are counted
    is_known, is_shell         the nodes that water can walk to, and those in the first shell
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import catalogue
import cavities
import numpy as np
import surfaces
import water_sites
from alchemy import SPACING, WEIGHTS, distances
from dynamics import COULOMB
from engine import LIQUIDS
from scipy.ndimage import binary_dilation, gaussian_filter
from scipy.spatial import cKDTree

from parallel_moz import Settings, Solute, load_solute, load_solvent
from parallel_moz.core.calculation import Calculation, grid_for
from parallel_moz.fields.images import image_energy
from parallel_moz.parallel.team import Team
from parallel_moz.solute.placement import place

FORMAT_VERSION = 1
BLUR, REACH = 0.5, 6.0  # Å: of the stored fields, and how far they extend from the atoms
BULK = 0.033  # Å⁻³: the stored fields are relative to this density
_DIPOLE_REACH, _WINDOW = 4.0, (3.5, 7.3)  # Å
_MARGIN = 1.6  # Å: so near a face of the cell, a blurred field lacks what lies beyond it
# The volume's standard error (Å³) for a window of 1000 Å³ and 100 ps, as repeated rounds show it.
_VOLUME_NOISE = 7.5
Record = dict[str, np.ndarray]


def solute_of(name: str) -> Solute:
    return load_solute(catalogue.FOLDER / "solutes" / f"{name}.csv")


def load(name: str, liquid: str = "tip3p") -> Record:
    with np.load(catalogue.FOLDER / liquid / f"{name}.npz") as file:
        if file["format_version"] != FORMAT_VERSION:
            raise SystemExit(f"the reference of {name} has another format: collect it again")
        return dict(file)


def stored_names(liquid: str = "tip3p") -> list[str]:
    return [n for n in catalogue.KINDS if (catalogue.FOLDER / liquid / f"{n}.npz").exists()]


def unpacked(field: np.ndarray) -> np.ndarray:
    """A stored field over `BULK`. Its integers are signed square roots, in steps of 1/32."""
    return np.sign(field) * (field.astype(np.float32) / 32) ** 2


def _packed(field: np.ndarray) -> np.ndarray:
    return np.clip(np.round(32 * np.sign(field) * np.sqrt(abs(field) / BULK)), -127, 127).astype(
        "i1"
    )


def estimate(blocks: np.ndarray) -> np.ndarray:
    return np.array([blocks.mean(axis=0), blocks.std(axis=0, ddof=1) / np.sqrt(len(blocks))])


def finite_size(solute: Solute, cell: np.ndarray, liquid: str) -> float:
    """An ion's free energy in an endless liquid, less that in the cell with its lattice energy.

    Both are solved on one grid, so that the difference hardly depends on the solver's model.
    """
    if abs(solute.net_charge) < 0.5:
        return 0.0
    water, settings = load_solvent(f"{liquid}-v1"), Settings(spacing=0.62)
    alone = place(solute, settings.spacing, 0.0, cell - settings.spacing, align=False)
    energies = []
    with grid_for(alone, settings, Team()) as grid:
        for placement in (alone, replace(alone, periodic=True)):
            calculation = Calculation(grid, solute, water, placement, settings)
            calculation.solve("uncharged")
            calculation.charge()
            energies.append(calculation.solve("charged"))
    lattice = COULOMB * image_energy(solute.positions, solute.charges, alone.lengths)[0]
    return (energies[0] - energies[1] - lattice) * alone.lengths.prod() / cell.prod()


def _volume(density: np.ndarray, away: np.ndarray, cell: np.ndarray, waters: int) -> np.ndarray:
    """Kirkwood and Buff's volume in a smooth window, against the density outside it."""
    window = np.cos(np.pi / 2 * np.clip((away - _WINDOW[0]) / np.ptp(_WINDOW), 0, 1)) ** 2
    size, inside = SPACING**3 * window.sum(), SPACING**3 * (window * density).sum()
    return np.array([size - (inside - 0.075) * (cell.prod() - size) / (waters - inside), size])


def of_solute(solute: Solute, rounds: list[Record], times: dict[str, float], liquid: str) -> Record:
    """`times` are the picoseconds of the uncharged and the charged state in one round."""

    def blocks(key: str) -> np.ndarray:
        return np.concatenate([one[key] for one in rounds])

    first, record = rounds[0], {}
    shape = first["uncharged_moments"].shape[1:]
    away = distances(solute.positions, shape) - max(solute.sigma.max() - 3.6, 0) / 2
    for state in [one for one in times if f"{one}_moments" in first]:
        moments = np.mean([one[f"{state}_moments"][:4] for one in rounds], axis=0)
        cell = blocks(f"{state}_cell").mean(axis=0)
        volume, window = _volume(moments[0], away, cell, int(first["waters"]))
        noise = _VOLUME_NOISE * np.sqrt(window / 10 / (times[state] * len(rounds)))
        fields = gaussian_filter(moments, np.sqrt((BLUR / SPACING) ** 2 - 1 / 6), axes=(1, 2, 3))
        record |= {"waters": first["waters"], "cell": cell}
        record[f"{state}_volume"] = np.array([volume, noise])
        record[f"{state}_density"] = _packed(fields[0] * (away < REACH + 0.5))
        record["forces"] = estimate(blocks(f"{state}_forces")).astype(np.float32)
        if state == "charged":  # in Å of the two hydrogens' summed arms, as (y, z, x)
            record["charged_dipoles"] = _packed(fields[1:] * (away < _DIPOLE_REACH))
    if "nonpolar" in first:
        record["nonpolar"] = estimate(blocks("nonpolar"))
    if "slopes" in first:
        shift = finite_size(solute, record["cell"], liquid)
        record["finite_size"] = np.array(shift)
        record["polar"] = estimate(blocks("slopes") @ WEIGHTS + shift)
        record["slope"] = estimate(blocks("slopes")[:, -1] + 2 * shift)
    return record


def blurred(density: np.ndarray, is_deposited: bool = False) -> np.ndarray:
    """Under a Gaussian of the width `BLUR`. Depositing on nodes has done part of that."""
    return gaussian_filter(density, np.sqrt((BLUR / SPACING) ** 2 - is_deposited / 6))


def of_protein(solute: Solute, rounds: list[Record], liquid: str) -> Record:
    raw, cell = [one["density"] for one in rounds], np.mean([one["cell"] for one in rounds], 0)
    maps, nodes = np.array([blurred(one, True) for one in raw]), water_sites.nodes_of(raw[0].shape)
    away = cKDTree(solute.positions[solute.atomic_numbers > 1]).query(nodes)[0]
    is_known = (away < REACH) & (abs(nodes) < cell / 2 - _MARGIN).all(axis=-1)
    is_known &= ~surfaces.is_enclosed(LIQUIDS[liquid].sites, solute, nodes)
    is_shell = is_known & (away > water_sites.SHELL[0]) & (away < water_sites.SHELL[1])
    sites = water_sites.sites_of(maps.mean(axis=0), is_shell)
    return {
        "waters": rounds[0]["waters"],
        "cell": cell,
        "is_known": is_known,
        "is_shell": is_shell,
        "densities": _packed(maps * binary_dilation(is_known, iterations=3)),
        "sites": sites.astype(np.int16),
        "occupancies": np.array([water_sites.occupancies(one, sites) for one in raw], np.float32),
    }


def surface(record: Record) -> Record:
    """A protein's record, with the mean map as `blurred` (Å⁻³) and the mean `occupancies`."""
    mean = BULK * unpacked(record["densities"]).mean(axis=0)
    return record | {"blurred": mean, "occupancies": record["occupancies"].mean(axis=0)}


def of_cavity(rounds: list[Record]) -> Record:
    """Numbers of waters that were hardly seen are left out."""
    seen = np.min([one["counts"].min(axis=0) for one in rounds], axis=0) > 1e3
    count = int(np.argmin(np.r_[seen, False]))
    logs = [np.log(one["counts"][:, :count]) - one["weights"][:count] for one in rounds]
    densities = np.mean([one["densities"][1:count] for one in rounds], axis=0)
    width, step = (
        np.sqrt((BLUR / cavities.SPACING) ** 2 - 1 / 12),
        round(SPACING / cavities.SPACING),
    )
    fields = gaussian_filter(densities, width, axes=(1, 2, 3), mode="constant")
    return {
        "log_weights": estimate(np.concatenate([one - one[:, :1] for one in logs])),
        "densities": _packed(fields[:, ::step, ::step, ::step]),
    }


def save(path: Path, record: Record, rounds: int) -> None:
    path.parent.mkdir(exist_ok=True)
    np.savez_compressed(path, format_version=FORMAT_VERSION, rounds=rounds, **record)
