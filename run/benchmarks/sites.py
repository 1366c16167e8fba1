"""Sites and energy maps against simulation: sites.py [--references FOLDER] [--time]

With no flag it compares the sites of run/simulation/references/sites.json. FOLDER/streptavidin has
biotin and its GIST maps, which FOLDER/maps.py reads. --time times `moz sites` on a solute.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from measure import moz
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from parallel_moz import load_solute, solvate, solvent_map
from parallel_moz.analysis.hydration import site_energies

STORED = Path(__file__).resolve().parents[1] / "simulation" / "references"
BLUR, REACHES, _BULK = 0.5, (4.5, 6.0, 8.0), 12.0  # Å


def _print_errors(title: str, pairs: np.ndarray) -> None:
    errors, r = pairs[:, 0] - pairs[:, 1], np.corrcoef(pairs.T)[0, 1]
    print(
        f"{title}: {len(errors)} sites, mean size {abs(pairs[:, 1]).mean():.2f}, "
        f"MAE {abs(errors).mean():.2f}, mean error {errors.mean():+.2f}, r {r:.2f}"
    )


def print_sites() -> None:
    """A site whose simulation did not converge is shown, but is in no mean."""
    solutes = json.loads((STORED / "sites.json").read_text())["solutes"]
    bulk, groups = solutes.pop("bulk")["work"][0], defaultdict(list)
    print("| solute | free energy | simulated | with the solute | simulated |\n" + "|---" * 5 + "|")
    for name, record in solutes.items():
        result = solvate(load_solute(STORED / "solutes" / f"{name}.csv"), split=False)
        found = site_energies(result, np.array(record["centres"]))
        kind = name.partition("-")[0] if name.startswith(("clump", "cavity")) else "open"
        columns = (record[key] for key in ("work", "error", "energy"))
        for (energy, free, *_), work, error, theirs in zip(found, *columns, strict=True):
            simulated = "unknown" if work is None else f"{bulk - work:.2f} ± {error:.2f}"
            print(
                f"| {name} | {free:.2f} | {simulated} | {energy:.1f} | {theirs:.1f} |", flush=True
            )
            for group in () if work is None else (kind, "all"):
                groups[group].append([(free, bulk - work), (energy, theirs)])
    for group, rows in groups.items():
        _print_errors(f"{group}, free energy", np.array(rows)[:, 0])
        _print_errors(f"{group}, energy with the solute", np.array(rows)[:, 1])


def print_maps(folder: Path) -> None:
    sys.path.insert(0, str(folder))
    import maps

    result = solvate(folder / "streptavidin" / "biotin.prmtop", split=False)
    heavy = KDTree(result.solute.positions[result.solute.atomic_numbers > 1])
    print("| map | within, Å | r | integral | GIST |\n" + "|---" * 5 + "|")
    read = {
        key: maps.read(folder / "streptavidin" / f"biotin-{key}.dx.gz")
        for key in ("Esw-dens", "Eww-dens", "dTSsix-dens", "gO")
    }
    (energy, origin, step), (mutual, *_), (entropy, *_), (g, *_) = read.values()
    points = origin + step * np.moveaxis(np.indices(g.shape), 0, -1)
    distances = heavy.query(points)[0]
    mutual = mutual - g * mutual[distances > _BULK].sum() / g[distances > _BULK].sum()
    theirs = {"solute-energy": energy, "enthalpy": energy + mutual}
    for name, values in (theirs | {"entropy": -entropy, "ordering": -entropy}).items():
        field = solvent_map(result, name)
        pair = np.array([field.at(points), values])
        blurred = gaussian_filter(pair, BLUR / step, axes=(1, 2, 3))
        for reach in REACHES:
            r = np.corrcoef(blurred[:, distances < reach])[0, 1]
            ours, gist = pair[:, distances < reach].sum(axis=1) * step**3
            print(f"| {name} | {reach:g} | {r:.2f} | {ours:.1f} | {gist:.1f} |")
        print(f"| {name} | everywhere | | {field.integral():.1f} | {pair[1].sum() * step**3:.1f} |")


def print_time() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        stored, solute = Path(scratch) / "result.h5", STORED / "solutes" / "clump-4.csv"
        solved = moz("solvate", solute, "--no-split", "-q", "-o", stored)
        one, every = (moz("sites", stored, "--json", *flags) for flags in (["--count", 1], []))
    count = len(every.result["sites"])
    each = 1e3 * (every.seconds - one.seconds) / (count - 1)
    print(
        f"solve {solved.seconds:.1f} s; {count} sites {every.seconds:.1f} s, or {each:.0f} ms each"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--references", type=Path, metavar="FOLDER")
    parser.add_argument("--time", action="store_true")
    options = parser.parse_args()
    if options.references:
        print_maps(options.references)
    if options.time:
        print_time()
    if not (options.references or options.time):
        print_sites()


if __name__ == "__main__":
    main()
