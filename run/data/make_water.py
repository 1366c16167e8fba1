"""Rebuild a shipped water's kernel: make_water.py tip3p FOLDER

It writes tip3p-v1, which has the first model's bridge. fit_water.py makes tip3p from that.

Simulations that are not yet in FOLDER are run first (about 7 minutes of one core a nanosecond), and
each is measured once. Besides the kernel, the file's provenance gets the trajectory's own g_OO(r),
S(0) and dielectric constant, found without the moment machinery, for the tests to compare with.
"""

from __future__ import annotations

import argparse
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
from scipy.spatial import KDTree

from parallel_moz.moments.harmonic_basis import HarmonicBasis, multipole_channels
from parallel_moz.solvent.fit import fit_solvent
from parallel_moz.solvent.measure import BLOCKS, FluctuationSums, Measurement, rigid_moments
from parallel_moz.solvent.model import Molecule, Solvent, Species
from parallel_moz.solvent.storage import DATA, FIRST_MODEL, save_solvent
from parallel_moz.support.units import BOLTZMANN, COULOMB

SIMULATION = Path(__file__).resolve().parents[1] / "simulation"
sys.path.insert(0, str(SIMULATION))
from engine import LIQUIDS  # noqa: E402

# Temperature (K) and length (ns) of each simulation. The first is the default state.
RUNS = {
    "tip3p": {298.15: 4.05, 280.0: 2.0, 320.0: 2.5},
    "spce": {298.15: 3.0},
}
# The first model's constants, which fit_bridge.py set.
BRIDGES = {
    "tip3p": {"width": 0.96, "wall": 3.1, "donation": 153.0, "bias": 33.5},
    "spce": {"width": 0.957, "wall": 3.1, "donation": 179.0, "bias": 33.5},
}
SHARED = {"charge_width": 0.685, "barrier": 8.0, "cap": 2.5}
# The power of the temperature: the width grows as a thermal displacement, the rest are energies.
POWERS = {"width": 0.5, "wall": -1, "donation": -1, "bias": -1}
SPLITTING = 0.45
EDGES = np.arange(2.0, 8.001, 0.05)


def water(model: str) -> tuple[Molecule, HarmonicBasis]:
    """The molecule, and its multipoles to order 4 with every symmetric function of degree 2."""
    sites = LIQUIDS[model].sites
    parameters = (sites.positions[None], sites.charges, sites.sigma, sites.epsilon)
    channels = multipole_channels(*parameters[:2], 4) + [np.eye(5)[[m]] for m in (2, 0)]
    return Molecule("water", ("O", "H1", "H2"), *parameters), HarmonicBasis.spanning(channels)


def direct_averages(file: h5py.File, molecule: Molecule, frames: int) -> dict:
    """What the trajectory says by the textbook formulas, with standard errors from blocks."""
    volumes, count = file["box"][:frames] ** 3, file["sites"].shape[1]
    dipoles = np.array(
        [molecule.charges @ file["sites"][i].sum(axis=0, dtype=float) for i in range(frames)]
    )
    kt, volume = BOLTZMANN * file.attrs["temperature"], volumes.mean()
    series = {
        "structure_factor_0": count * (volumes / volume - 1) ** 2,
        "dielectric_constant": 1
        + 4 * np.pi * COULOMB * (dipoles**2).sum(axis=1) / (3 * kt * volume),
    }
    out = {}
    for name, values in series.items():
        blocks = np.array([part.mean() for part in np.array_split(values, BLOCKS)])
        out[name] = [round(blocks.mean(), 4), round(blocks.std(ddof=1) / BLOCKS**0.5, 4)]
    pairs, chosen = np.zeros(len(EDGES) - 1), range(0, frames, max(1, frames // 400))
    for index in chosen:
        box = file["box"][index]
        tree = KDTree(file["sites"][index, :, 0].astype(float) % box, boxsize=box)
        pairs += np.diff(tree.count_neighbors(tree, EDGES))
    ideal = len(chosen) * count**2 / volume * 4 / 3 * np.pi * np.diff(EDGES**3)
    radii = (EDGES[1:] + EDGES[:-1]) / 2
    return out | {"radii": radii.round(3).tolist(), "g_oo": (pairs / ideal).round(3).tolist()}


def measure(path: Path, molecule: Molecule, basis: HarmonicBasis) -> tuple[Measurement, dict]:
    """The measured Q, and a record of the simulation."""
    with h5py.File(path, "r", swmr=True) as file:
        frames = len(file["box"])
        correlations = FluctuationSums([basis], np.full(3, file["box"][0]), frames)
        for index in range(frames):
            moments = rigid_moments(
                basis, molecule.positions[0], file["sites"][index].astype(float)
            )
            correlations.add(index, np.full(3, file["box"][index]), [moments])
        record = {key: np.asarray(value).tolist() for key, value in file.attrs.items()}
        record["nanoseconds"] = frames * record["frame_interval_ps"] / 1000
        del record["format_version"]
        record |= {
            "script": "run/data/make_water.py",
            "trajectory": direct_averages(file, molecule, frames),
        }
    return correlations.result(), record


def state(model: str, temperature: float, seed: int, folder: Path) -> Solvent:
    """Simulate, measure and fit one state point, reusing what FOLDER already holds."""
    path = folder / f"{model}-{temperature:.0f}.h5"
    if not path.exists():
        options = [f"--temperature={temperature}", f"--nanoseconds={RUNS[model][temperature]}"]
        script = [sys.executable, SIMULATION / "simulate_liquid.py", model, path]
        subprocess.run([*script, *options, f"--seed={seed}"], check=True)
    molecule, basis = water(model)
    cache = path.with_suffix(".measured")
    if not cache.exists():
        cache.write_bytes(pickle.dumps(measure(path, molecule, basis)))
    measured, record = pickle.loads(cache.read_bytes())
    species = Species(molecule, basis, float(measured.densities[0]))
    solvent = fit_solvent(model, temperature, [species], measured, SPLITTING)
    print(
        f"{temperature:g} K: {solvent.density:.5f} per Å³, ε = {solvent.dielectric_constant:.1f}, "
        f"S(0) = {solvent.structure_factor_0:.4f}, χ² = {solvent.provenance['chi_squared']}"
    )
    bridge = BRIDGES[model] | SHARED
    for name, power in POWERS.items():
        bridge[name] = round(bridge[name] * (temperature / 298.15) ** power, 5)
    return replace(solvent, bridge=bridge, provenance={**record, **solvent.provenance})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=RUNS)
    parser.add_argument("folder", type=Path, help="where the trajectories are kept")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    temperatures = enumerate(RUNS[options.model], start=1)
    states = [state(options.model, value, seed, options.folder) for seed, value in temperatures]
    save_solvent(DATA / f"{options.model}{FIRST_MODEL}.h5", states)


if __name__ == "__main__":
    main()
