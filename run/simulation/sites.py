"""Simulate the work of emptying water sites: sites.py SCRATCH [NAME ...] [--rounds N]

The sites are the solver's highest peaks about validation solutes, and the middle of each closed
cavity. Rounds are kept in SCRATCH as in references.py, so the script resumes. It then writes the
means and standard errors of all rounds, in kcal/mol, to references/sites.json, whose places later
runs keep.
"""

from __future__ import annotations

import argparse
import json
from functools import partial
from pathlib import Path
from typing import Any

import catalogue
import numpy as np
import records
from displacement import RADIUS, bulk_work, push_out, put_back
from engine import LIQUIDS
from records import Record
from references import keep_round, read_sites

from parallel_moz import find_sites, solvate

FORMAT_VERSION = 1
STORED = catalogue.FOLDER / "sites.json"
_HYSTERESIS, _NEVER_LEFT = 3.0, 20.0  # kcal/mol: between the ways up and down, and of either
#: How many sites of each solute are simulated.
COUNTS = {"bulk": 1, "benzoate": 2, "uracil": 2, "glu-helix": 3, "cyclophane": 2, "potassium": 1}
COUNTS |= {"ethylammonium-propanoate": 2, "eaaak-helix": 3, "clump-4": 3, "clump-8": 3}
# The fourth validation cavity with room for one molecule, cavity-4, is dry and has no site.
COUNTS |= dict.fromkeys(("cavity-8", "cavity-16", "cavity-20"), 1)


def _places(name: str) -> list[list[float]]:
    if name == "bulk" or name in catalogue.CAVITIES:
        return [[0.0, 0.0, 0.0]] if name == "bulk" else [_middle(name)]
    sites = find_sites(solvate(records.solute_of(name), split=False))[: COUNTS[name]]
    return [site.centre.round(3).tolist() for site in sites]


def _middle(name: str) -> list[float]:
    """Where one water lies on average in the stored simulation of the bare cavity."""
    density = records.unpacked(records.load(name)["densities"][0])
    nodes = np.indices(density.shape).reshape(3, -1).T - (np.array(density.shape) - 1) / 2
    return (records.SPACING * density.ravel() @ nodes / density.sum()).round(3).tolist()


def _round(name: str, centres: np.ndarray, seed: int) -> Record:
    water = LIQUIDS["tip3p"].sites
    if name == "bulk":
        return bulk_work(water, seed)
    simulate = put_back if name in catalogue.CAVITIES else push_out
    return simulate(water, read_sites(catalogue.FOLDER / "solutes" / f"{name}.csv"), centres, seed)


def _collected(rounds: list[Record]) -> dict[str, Any]:
    """`energy` is that of one molecule in the site with the solute.

    `work` and its `error` are None where water left too slowly for the ways up and down to agree.
    """
    works = np.minimum(np.hstack([one["work"] for one in rounds]), _NEVER_LEFT)
    is_converged = (np.ptp(works, axis=1) < _HYSTERESIS) & (works.max(axis=1) < _NEVER_LEFT)
    work, error = records.estimate(works.T)
    values = {"work": work, "error": error}
    if "occupancy" in rounds[0]:
        occupancy, energy = (sum(one[key] for one in rounds) for key in ("occupancy", "energy"))
        values |= {"occupancy": occupancy / len(rounds), "energy": energy / occupancy}
    numbers = {key: one.round(2).tolist() for key, one in values.items()}
    numbers |= {
        key: np.where(is_converged, numbers[key], None).tolist() for key in ("work", "error")
    }
    return {"rounds": len(rounds), **numbers}


def _save(solutes: dict[str, dict]) -> None:
    rows = ",\n".join(f"  {json.dumps(name)}: {json.dumps(one)}" for name, one in solutes.items())
    head = f'"format_version": {FORMAT_VERSION}, "radius": {RADIUS}'
    STORED.write_text(f'{{{head}, "solutes": {{\n{rows}\n}}}}\n')


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("names", nargs="*", default=list(COUNTS), metavar="NAME")
    parser.add_argument("--rounds", type=int, default=1, help="for each solute")
    options = parser.parse_args()
    solutes = json.loads(STORED.read_text())["solutes"] if STORED.exists() else {}
    for index in range(options.rounds):
        for name in options.names:
            if name not in solutes:
                solutes[name] = {"centres": _places(name), "rounds": 0}
                _save(solutes)
            run = partial(_round, name, np.array(solutes[name]["centres"]))
            keep_round(options.scratch / "sites" / f"{name}.{index}.npz", run)
            paths = sorted((options.scratch / "sites").glob(f"{name}.*.npz"))
            if len(paths) > solutes[name]["rounds"]:
                solutes[name] |= _collected([dict(np.load(path)) for path in paths])
                _save(solutes)


if __name__ == "__main__":
    main()
