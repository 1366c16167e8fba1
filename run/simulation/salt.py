"""Simulate solutes in 1 M NaCl: salt.py SCRATCH [NAME ...] [--rounds N] [--collect]

A neutral solute's salting-out is the difference of its free energies in the two liquids. A charged
solute's excess ions are counted in a smooth window, against the concentration outside it. Rounds
are kept and resumed as by references.py, and `--collect` writes references/salt.json.
"""

from __future__ import annotations

import argparse
import json
from functools import partial
from pathlib import Path

import catalogue
import numpy as np
from alchemy import BLOCKS, WEIGHTS, Protocol, cell_for, simulate
from dynamics import CUTOFF, SALT, STEP, STEPS, Dynamics
from engine import LIQUIDS
from records import Record, estimate
from references import keep_round, read_sites
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from parallel_moz.support.units import MOLAR

PAIRS = 5  # of ions, in the cell of a neutral solute
ALCHEMY = Protocol(uncharged=30, charged=30, between=130, cores=190)
CHARGED, PICOSECONDS, PADDING = ("succinate", "ethylammonium"), 900, 10.5
WINDOW = (5.5, 9.5)  # Å from the nearest atom
WATER, FORMAT_VERSION = LIQUIDS["tip3p"].sites, 1


def free_energy(name: str, pairs: int, seed: int) -> Record:
    """By growing and charging the solute."""
    sites = read_sites(catalogue.FOLDER / "solutes" / f"{name}.csv")
    record = simulate(WATER, sites, ALCHEMY, seed, pairs)
    polar = record["slopes"] @ WEIGHTS
    molar = pairs / cell_for(sites)[0].prod() / MOLAR
    return {"free_energy": record["nonpolar"] + polar, "molar": np.full(BLOCKS, molar)}


def inserted(name: str, pairs: int, seed: int) -> Record:
    """By Widom's insertion, which suits a solute as small as methane. Its charges are left out."""
    sites = read_sites(catalogue.FOLDER / "solutes" / f"{name}.csv")
    dynamics = Dynamics(WATER, 260 - pairs, np.full(3, 19.9), ions=(pairs, pairs), seed=seed)
    dynamics.settle()
    dynamics.run(60.0)
    cores = np.r_[
        np.tile([WATER.sigma[0], WATER.epsilon[0]], (260 - pairs, 1)),
        np.repeat(SALT[:, 1:], pairs, 0),
    ]
    sigma = np.add.outer(sites.sigma, cores[:, 0]) / 2
    depth, rows = 4 * np.sqrt(np.outer(sites.epsilon, cores[:, 1])), []
    tail = -4 * np.pi / 3 * (depth * sigma**6).sum() / CUTOFF**3
    for _ in range(BLOCKS * 180):
        dynamics.run(1.0)
        box, places = dynamics.box, dynamics.look()[0]
        centres = np.r_[places[dynamics.blocks[0]], places[dynamics.blocks[3]]] % box
        trials = dynamics.random.uniform(0, box, (3000, 3))
        room = cKDTree(centres, boxsize=box * (1 + 1e-12)).query(trials, distance_upper_bound=2.65)[
            0
        ]
        arms = (centres - trials[np.isinf(room), None] + box / 2) % box - box / 2
        atoms = sites.positions @ Rotation.random(random_state=dynamics.random).as_matrix()
        squares = ((arms[:, None] - atoms[:, None]) ** 2).sum(axis=-1)
        six = (squares < CUTOFF**2) * (sigma**2 / squares) ** 3
        energies = (depth * six * (six - 1)).sum(axis=(1, 2)) + tail / box.prod()
        rows.append((box.prod() * np.exp(-energies / dynamics.kt).sum() / len(trials), box.prod()))
    weight, volume = np.reshape(rows, (BLOCKS, -1, 2)).mean(axis=1).T
    return {"free_energy": -dynamics.kt * np.log(weight / volume), "molar": pairs / volume / MOLAR}


NEUTRAL = {"methane": inserted, "benzene": free_energy}


def atmosphere(name: str, seed: int) -> Record:
    """By block: the excess of Na+ and of Cl-, and the concentration outside the window."""
    sites = read_sites(catalogue.FOLDER / "solutes" / f"{name}.csv")
    (box, waters), charge = cell_for(sites, PADDING), round(sites.charges.sum())
    pairs = round(MOLAR * box.prod() - abs(charge) / 2)
    ions = (pairs + max(-charge, 0), pairs + max(charge, 0))
    dynamics = Dynamics(WATER, waters - pairs, box, sites, ions, seed=seed)
    dynamics.settle()
    dynamics.couple(1.0, 1.0)
    dynamics.run(60.0)

    def window(points: np.ndarray) -> np.ndarray:
        away = cdist(points, sites.positions).min(axis=1)
        return np.cos(np.pi / 2 * np.clip((away - WINDOW[0]) / np.ptp(WINDOW), 0, 1)) ** 2

    rows, nodes = [], (np.indices((50,) * 3).reshape(3, -1).T + 0.5) / 50 - 0.5
    for _ in range(BLOCKS * round(PICOSECONDS / (STEP * STEPS * BLOCKS))):
        dynamics.advance()
        cations, anions = np.split(window(dynamics.look()[0][dynamics.blocks[3]]), ions[:1])
        rows.append((cations.sum() + anions.sum(), dynamics.box.prod()))
    inside, volume = np.reshape(rows, (BLOCKS, -1, 2)).mean(axis=1).T
    size = window(nodes * box).mean() * box.prod()
    outside = (sum(ions) - inside) / (volume - size)
    # The ions cancel the solute's charge, so only their sum has to be measured.
    both = inside - outside * size
    return {"Na+": (both - charge) / 2, "Cl-": (both + charge) / 2, "molar": outside / 2 / MOLAR}


def collect(folder: Path) -> None:
    def mean(stem: str, key: str) -> np.ndarray:
        return estimate(np.concatenate([np.load(p)[key] for p in folder.glob(f"{stem}.*.npz")]))

    record: dict = {"format_version": FORMAT_VERSION, "salting_out": {}, "excess_ions": {}}
    for name in NEUTRAL:
        pure, salted = (mean(f"{name}-{pairs}", "free_energy") for pairs in (0, PAIRS))
        record["salting_out"][name] = {
            "molar": round(mean(f"{name}-{PAIRS}", "molar")[0], 3),
            "in_water": pure.round(3).tolist(),
            "change": [round(salted[0] - pure[0], 3), round(np.hypot(salted[1], pure[1]), 3)],
        }
    for name in CHARGED:
        counts = {ion: mean(name, ion).round(3).tolist() for ion in ("Na+", "Cl-")}
        record["excess_ions"][name] = {"molar": round(mean(name, "molar")[0], 3), **counts}
    (catalogue.FOLDER / "salt.json").write_text(json.dumps(record, indent=1) + "\n")
    print(record)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("names", nargs="*", default=[*NEUTRAL, *CHARGED])
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--collect", action="store_true")
    options = parser.parse_args()
    folder = options.scratch / "salt"
    runs = {
        f"{name}-{n}": partial(run, name, n) for name, run in NEUTRAL.items() for n in (0, PAIRS)
    }
    runs |= {name: partial(atmosphere, name) for name in CHARGED}
    if options.collect:
        return collect(folder)
    for index in range(options.rounds):
        for stem, run in runs.items():
            if stem.split("-")[0] in options.names:
                keep_round(folder / f"{stem}.{index}.npz", run)


if __name__ == "__main__":
    main()
