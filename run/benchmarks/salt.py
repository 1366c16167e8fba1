"""Print the figures of docs/salt.md: simulations, screening lengths, and the cost of salt."""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path

import numpy as np

from parallel_moz import Result, solvate
from parallel_moz.solvent.salt import add_salt

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
sys.path.insert(0, str(Path(__file__).parents[1] / "simulation"))
import catalogue
import records
from stress_solutes import nucleic_acid
from test_salt import far_potential


def timed(solute: object, **settings: float) -> tuple[Result, float]:
    """The result, and its CPU seconds with the making of the salt's kernel."""
    add_salt.cache_clear()
    start = time.process_time()
    return solvate(solute, **settings), time.process_time() - start


def print_simulated() -> None:
    """Salting-out is scaled to 1 mol/L from the simulation's own concentration."""
    simulated = json.loads((catalogue.FOLDER / "salt.json").read_text())
    for name, record in simulated["salting_out"].items():
        pure, salted = (solvate(records.solute_of(name), salt=c).free_energy for c in (0, 1))
        value, error = np.divide(record["change"], record["molar"])
        print(f"{name}: salting-out {salted - pure:.2f} for {value:.2f} ± {error:.2f}")
    for name, record in simulated["excess_ions"].items():
        numbers = solvate(records.solute_of(name), salt=min(record["molar"], 1)).excess_numbers
        for ion in ("Na+", "Cl-"):
            print("{}: {} {:.2f} for {:.2f} ± {:.2f}".format(name, ion, numbers[ion], *record[ion]))


def main() -> None:
    print_simulated()
    print("mol/L  Debye length  decay length about Na+, from 13 to 21 Å")
    for molar in (0.01, 0.03, 0.1):
        result = solvate("example:sodium", salt=molar, buffer=24, spacing=0.8)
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
