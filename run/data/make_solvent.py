"""Rebuild a shipped solvent other than water: make_solvent.py methanol FOLDER

What FOLDER lacks is simulated first: the liquid, and the solvation of its own molecule, which
calibrates the bridge (about 20 minutes of one core for methanol). `moz solvent build` then does
the rest. With --check, the solutes of tests/data/solvents are simulated too, and compared.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
from MDAnalysis.lib.formats.libdcd import DCDFile

from parallel_moz import solvate
from parallel_moz.readers.load import EXAMPLES
from parallel_moz.solvent.storage import DATA

SIMULATION = Path(__file__).resolve().parents[1] / "simulation"
REFERENCES = Path(__file__).parents[2] / "tests" / "data" / "solvents"
MOLECULES = 256
RUNS = {"acetonitrile": (2.0, 11.0), "methanol": (3.0, 10.0)}  # ns, and the cut-off in Å
ALCHEMY = ("--molecules=150", "--cutoff=9", "--structure=0")
# ps for each alchemical state. Methanol's hydrogen bonds last long: 10 ps can err by 1 kcal/mol.
WINDOWS = {"acetonitrile": 60, "methanol": 400}
SOLUTES = ("methane", "methylamine", "ethanol")


def script(name: str, *arguments: object) -> None:
    subprocess.run([sys.executable, SIMULATION / name, *map(str, arguments)], check=True)


def simulated(model: str, topology: Path) -> dict:
    """The alchemical simulation of one solute, which is run if it is not on file."""
    path = REFERENCES / f"{topology.stem}-in-{model}.json"
    if not path.exists():
        files = (topology, topology.with_suffix(".inpcrd"), path)
        options = (f"--liquid={model}", f"--window={WINDOWS[model]}", *ALCHEMY)
        script("rigid_solute.py", *files, *options)
    return json.loads(path.read_text())


def write_dcd(source: Path, target: Path) -> float:
    """Convert the frames, and return their temperature."""
    with h5py.File(source, "r") as file, DCDFile(str(target), "w") as dcd:
        dcd.write_header("", 3 * MOLECULES, 0, 1, 1.0, 1)
        for sites, edge in zip(file["sites"], file["box"], strict=True):
            dcd.write(sites.reshape(-1, 3), np.array([edge, 90, edge, 90, 90, edge]))
        return float(file.attrs["temperature"])


def build(model: str, folder: Path) -> None:
    frames, dcd = folder / f"{model}.h5", folder / f"{model}.dcd"
    if not frames.exists():
        length, cutoff = RUNS[model]
        options = (f"--nanoseconds={length}", f"--molecules={MOLECULES}", f"--cutoff={cutoff}")
        script("simulate_liquid.py", model, frames, *options)
    one, liquid = folder / f"{model}.prmtop", folder / f"liquid-{model}.prmtop"
    script("topology.py", model, one)
    script("topology.py", model, liquid, MOLECULES)
    own = simulated(model, one)
    options = (
        f"--temperature={write_dcd(frames, dcd)}",
        *(f"--{part}={own[part][0]}" for part in ("nonpolar", "polar")),
    )
    command = [sys.executable, "-m", "parallel_moz", "solvent", "build", liquid, dcd]
    subprocess.run([*command, "-o", DATA / f"{model}.h5", *options], check=True)


def check(model: str) -> None:
    for name in SOLUTES:
        reference = simulated(model, EXAMPLES / f"{name}.prmtop")
        result = solvate(f"example:{name}", model).thermodynamics
        for part in ("nonpolar", "polar", "free_energy"):
            value, error = reference[part]
            print(f"{name:<12}{part:<12}{result[part]:7.2f}   simulated {value:6.2f} ± {error:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=RUNS)
    parser.add_argument("folder", type=Path, help="where the trajectories are kept")
    parser.add_argument("--check", action="store_true")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    build(options.model, options.folder)
    if options.check:
        check(options.model)


if __name__ == "__main__":
    main()
