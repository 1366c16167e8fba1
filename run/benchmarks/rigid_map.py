"""What an exact solver would score on streptavidin: rigid_map.py REFERENCES SCRATCH

The map of outside.py comes from a protein whose hydrogens move, whereas the solver is given one
rigid structure. This simulates the water about that rigid structure, and scores it in the same way.
It resumes from SCRATCH, and takes about four minutes of one core a round. No fit may use its maps.
"""

from __future__ import annotations

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates

from parallel_moz import load_solute

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "simulation"))
import surfaces
from alchemy import SPACING
from engine import LIQUIDS
from forces import Sites
from references import keep_round

GAP, PICOSECONDS = 7.0, 200.0  # Å between images; of a round


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("references", type=Path)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--rounds", type=int, default=2)
    options = parser.parse_args()
    sys.path.insert(0, str(options.references))
    import maps

    folder = options.references / "streptavidin"
    protein = load_solute(folder / "streptavidin.prmtop")
    axes = np.linalg.eigh(np.cov(protein.positions.T))[1]
    axes *= np.linalg.det(axes)
    turned = protein.positions @ axes
    middle = (turned.max(axis=0) + turned.min(axis=0)) / 2
    sites = Sites(turned - middle, protein.charges, protein.sigma, protein.epsilon)
    run = partial(
        surfaces.simulate, LIQUIDS["tip3p"].sites, sites, gap=GAP, picoseconds=PICOSECONDS
    )

    theirs = values, origin, step = maps.read(folder / "streptavidin-gO.dx.gz")
    points = (origin + step * np.moveaxis(np.indices(values.shape), 0, -1)) @ axes - middle
    rounds = []
    for index in range(options.rounds):
        keep_round(path := options.scratch / f"strep.{index}.npz", run)
        density = np.load(path)["density"] / maps.DENSITY
        places = np.moveaxis(points / SPACING + (np.array(density.shape) - 1) / 2, -1, 0)
        rounds.append((map_coordinates(density, places, cval=1.0), origin, step))

    heavy = protein.positions[protein.atomic_numbers > 1]
    mean = (np.mean([one[0] for one in rounds], axis=0), origin, step)
    pairs = {f"round {index}": (one, theirs) for index, one in enumerate(rounds)}
    for name, pair in (pairs | {"all rounds": (mean, theirs)}).items():
        scores = maps.compare(*pair, heavy)
        print(f"{name}: " + ", ".join(f"{key} {value:.3f}" for key, value in scores.items()))
    if len(rounds) > 1:
        # Spearman and Brown's reliability of a mean, from the correlation between two rounds.
        between = maps.compare(*rounds[:2], heavy)["r"]
        reliability = len(rounds) * between / (1 + (len(rounds) - 1) * between)
        free = scores["r"] / np.sqrt(reliability)
        print(f"r between two rounds {between:.3f}; without their noise, r would be {free:.3f}")


if __name__ == "__main__":
    main()
