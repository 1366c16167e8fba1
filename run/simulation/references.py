"""Simulate the rigid reference solutes: references.py SCRATCH [NAME ...] [--rounds N]

A round is one independent simulation, kept as a file in SCRATCH. Finished rounds are skipped, so
the script resumes, and several copies of it share the work. `--collect` then writes each solute's
means and errors into references/. A NAME is a solute or a class of catalogue.py, or a site table.
"""

from __future__ import annotations

import argparse
import fcntl
import time
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import catalogue
import numpy as np
import records
import surfaces
from alchemy import Protocol, simulate
from cavities import fill
from engine import LIQUIDS
from forces import Sites

from parallel_moz import load_solute

_CHARGED = Protocol(uncharged=40, charged=200, between=100, cores=20)
PROTOCOLS = {
    "neutral": Protocol(uncharged=60, charged=250, between=90, cores=35),
    "apolar": Protocol(uncharged=200, charged=0, between=0, cores=50),
    "host": Protocol(uncharged=100, charged=250, between=60, cores=0, wait=10),
    "peptide": Protocol(uncharged=50, charged=250, between=70, cores=0, wait=6),
    "clump": Protocol(uncharged=60, charged=500, between=40, cores=0, wait=20),
}


def read_sites(path: Path) -> Sites:
    columns = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 7), ndmin=2)
    return Sites(columns[:, :3], *columns[:, 3:].T)


def _table(name: str) -> Path:
    return Path(name) if name.endswith(".csv") else catalogue.FOLDER / "solutes" / f"{name}.csv"


def _protocol(name: str) -> Protocol:
    return PROTOCOLS.get(catalogue.KINDS.get(name, "peptide"), _CHARGED)


def run_round(name: str, liquid: str, seed: int) -> records.Record:
    water, sites = LIQUIDS[liquid].sites, read_sites(_table(name))
    if name in catalogue.CAVITIES:
        return fill(water, sites, seed)
    if name in catalogue.PROTEINS:
        return surfaces.simulate(water, sites, seed)
    return simulate(water, sites, _protocol(name), seed)


def keep_round(target: Path, run: Callable[[int], records.Record]) -> None:
    """Run a round with a seed of its own, unless it is done or another process is doing it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with open(target.with_suffix(".lock"), "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return
        if target.exists():
            return
        started, record = time.process_time(), run(zlib.crc32(target.name.encode()))
        with open(target.with_suffix(".part"), "wb") as part:
            np.savez(part, **record)
        target.with_suffix(".part").replace(target)
        print(f"{target.stem}: {time.process_time() - started:.0f} s", flush=True)


def collect(name: str, liquid: str, folder: Path) -> None:
    """Store a solute's reference if SCRATCH has more rounds than it; only print a site table's."""
    paths = sorted(folder.glob(f"{Path(name).stem}.*.npz"))
    target = catalogue.FOLDER / liquid / f"{name}.npz"
    if len(paths) <= (records.load(name, liquid)["rounds"] if target.exists() else 0):
        return
    rounds, protocol = [dict(np.load(path)) for path in paths], _protocol(name)
    if name in catalogue.CAVITIES:
        record = records.of_cavity(rounds)
    elif name in catalogue.PROTEINS:
        record = records.of_protein(load_solute(_table(name)), rounds, liquid)
        if legs := sorted(folder.glob(f"polar-{name}.*.npz")):
            record["polar"] = records.estimate(np.hstack([np.load(one)["polar"] for one in legs]))
    else:
        times = {"uncharged": protocol.uncharged, "charged": protocol.charged}
        record = records.of_solute(load_solute(_table(name)), rounds, times, liquid)
    if name in catalogue.KINDS:
        records.save(target, record, len(rounds))
    small = {key: value.round(2).tolist() for key, value in record.items() if value.size < 3}
    print(f"{name}: {small}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("names", nargs="*", default=list(catalogue.KINDS))
    parser.add_argument("--rounds", type=int, default=1, help="for each solute")
    parser.add_argument("--liquid", choices=("tip3p", "spce"), default="tip3p")
    parser.add_argument("--collect", action="store_true")
    options = parser.parse_args()
    groups = catalogue.CLASSES | {
        "validation": sorted(catalogue.VALIDATION),
        "spce": catalogue.IN_SPCE,
    }
    names = [one for name in options.names for one in groups.get(name, [name])]
    folder = options.scratch / options.liquid
    for index in range(0 if options.collect else options.rounds):
        for name in names:
            target = folder / f"{Path(name).stem}.{index}.npz"
            keep_round(target, partial(run_round, name, options.liquid))
            if name in catalogue.DISCHARGED:
                sites = LIQUIDS[options.liquid].sites, read_sites(_table(name))
                keep_round(folder / f"polar-{target.name}", partial(surfaces.discharge, *sites))
    for name in names if options.collect else ():
        collect(name, options.liquid, folder)


if __name__ == "__main__":
    main()
