"""The constants that guide flexible runs: fit_continuum.py FREESOLV SCRATCH

They are those of sampling/continuum.py and sampling/hydrogen_bonds.py, and are fitted to how the
solver's own free energy varies among the frames of one molecule. No simulated or measured free
energy enters. The molecules are those that FREESOLV/reference.csv marks `fit`, and two examples.
SCRATCH keeps each one's solved frames; all that lie there are used, so rounds can be added.
"""

from __future__ import annotations

import argparse
import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from parallel_moz import Solute, load_solute, sample_ensemble, solvate
from parallel_moz.sampling import continuum, hydrogen_bonds
from parallel_moz.sampling.ensemble import engine_for

FORMAT, FRAMES = 1, 8


class Frames(NamedTuple):
    solute: Solute
    positions: np.ndarray
    energies: np.ndarray


def solve(solute: Solute, path: Path, seed: int) -> None:
    """Frames from every state, so that the model is right where it is not meant to go as well."""
    positions = sample_ensemble(solute, seed=seed, target_error=1.0).positions
    positions = np.random.default_rng(seed).choice(positions, FRAMES, replace=False)
    results = (solvate(solute.moved_to(one), split=False, tol=5e-3) for one in positions)
    np.savez(path, format=FORMAT, positions=positions, energies=[r.free_energy for r in results])


def fit(start: Any, model: Callable[[Any, int], np.ndarray], data: list[Frames]) -> Any:
    """Each molecule has its own offset, and counts for less the more its free energy varies."""

    def gaps(values: np.ndarray) -> list[np.ndarray]:
        found = [one.energies - model(start._make(values), k) for k, one in enumerate(data)]
        return [gap - gap.mean() for gap in found]

    def residuals(values: np.ndarray) -> np.ndarray:
        scales = (0.1 + 0.12 * one.energies.std() for one in data)
        return np.concatenate([*map(np.divide, gaps(values), scales), 1.5 * (values - start)])

    best = least_squares(residuals, start, ftol=1e-3).x
    before = np.median([one.energies.std(ddof=1) for one in data])
    after = np.median([gap.std(ddof=1) for gap in gaps(best)])
    print(start._make(best.round(3).tolist()), f"\nmedian scatter {before:.2f} -> {after:.2f}")
    return start._make(best)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("freesolv", type=Path)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--rounds", type=int, default=1, help="that each molecule must have")
    options = parser.parse_args()
    with (options.freesolv / "reference.csv").open(newline="") as file:
        names = [row["id"] for row in csv.DictReader(file) if row["split"] == "fit"]
    files = [options.freesolv / "amber" / f"{name}.prmtop" for name in names]
    options.scratch.mkdir(exist_ok=True)
    data = []
    for solute in map(load_solute, [*files, "example:paracetamol", "example:peptide"]):
        for seed in range(options.rounds):
            if not (path := options.scratch / f"{solute.name}.{seed}.npz").exists():
                solve(solute, path, seed)
        for stored in map(np.load, sorted(options.scratch.glob(f"{solute.name}.*.npz"))):
            if stored["format"] == FORMAT:
                data.append(Frames(solute, stored["positions"].astype(float), stored["energies"]))

    def born(constants: continuum.Constants, k: int) -> np.ndarray:
        tables = continuum.tables(data[k].solute, constants)
        return np.add(*continuum.energies(tables, data[k].positions))

    fitted = fit(continuum.FITTED, born, data)
    smooth = [born(fitted, k) for k in range(len(data))]
    sites = [list(hydrogen_bonds.probe(s, engine_for(s).graph, x)) for s, x, _ in data]

    def whole(constants: hydrogen_bonds.Constants, k: int) -> np.ndarray:
        return constants.continuum * smooth[k] + sum(one.free_energy(constants) for one in sites[k])

    fit(hydrogen_bonds.FITTED, whole, data)


if __name__ == "__main__":
    main()
