"""How far the defaults lie from a converged grid, box and quadrature: discretisation.py FREESOLV"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from measure import spread

from parallel_moz import solvate

CHANGES = {
    "spacing 0.4 Å": {"spacing": 0.4},
    "buffer 11 Å": {"buffer": 11.0},
    "quadrature of degree 11": {"quadrature": 11},
    "tolerance 3e-5": {"tol": 3e-5},
    "grid in the user's frame": {"align": False},
    "spacing, buffer and quadrature together": {"spacing": 0.4, "buffer": 11.0, "quadrature": 11},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("freesolv", type=Path)
    parser.add_argument("--count", type=int, default=10)
    options = parser.parse_args()
    files = [f"{stem}.prmtop" for stem in spread(options.freesolv, options.count)]
    default = np.array([solvate(file).free_energy for file in files])
    print("| change | rms | largest | mean |\n|---|---|---|---|")
    for label, settings in CHANGES.items():
        shift = np.array([solvate(file, **settings).free_energy for file in files]) - default
        rms, largest = np.sqrt(np.mean(shift**2)), abs(shift).max()
        print(f"| {label} | {rms:.4f} | {largest:.4f} | {shift.mean():+.4f} |", flush=True)


if __name__ == "__main__":
    main()
