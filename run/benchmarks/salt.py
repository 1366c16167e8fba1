"""Print the figures of docs/salt.md: screening lengths, a nucleic acid, and the cost of salt."""

from __future__ import annotations

import sys
import time
from pathlib import Path

import numpy as np

from parallel_moz import Result, solvate
from parallel_moz.solvent.salt import add_salt

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from stress_solutes import nucleic_acid
from test_salt import far_potential


def timed(solute: object, **settings: float) -> tuple[Result, float]:
    """The result, and its CPU seconds with the making of the salt's kernel."""
    add_salt.cache_clear()
    start = time.process_time()
    return solvate(solute, **settings), time.process_time() - start


def main() -> None:
    print("mol/L  Debye length  decay length about Na+, from 13 to 21 Å")
    for molar in (0.01, 0.03, 0.1):
        result = solvate("example:sodium", salt=molar, buffer=24, spacing=0.8, order=2)
        radii, potential = far_potential(result, 13, 21)
        decay = -1 / np.polyfit(radii, np.log(radii * potential), 1)[0]
        print(f"{molar:5g}{result.solvent.debye_length:12.2f}{decay:12.2f}")
    print("solute         mol/L  free energy  excess Na+, Cl-   evaluations  CPU s")
    for solute in ("example:ethanol", "example:sodium", nucleic_acid(6)):
        for molar in (0.0, 0.001, 0.15, 1.0):
            result, seconds = timed(solute, salt=molar)
            ions = "".join(f"{result.excess_numbers.get(name, 0):8.3f}" for name in ("Na+", "Cl-"))
            line = f"{result.solute.name:<14}{molar:6g}{result.free_energy:12.3f}{ions}"
            print(f"{line}{result.evaluations:10d}{seconds:12.2f}", flush=True)


if __name__ == "__main__":
    main()
