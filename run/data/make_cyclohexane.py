"""Rebuild the solvent cyclohexane: make_cyclohexane.py FOLDER [STEP ...]

    liquid      simulate the flexible liquid in FOLDER with GROMACS (5 minutes of one core)
    references  simulate the solutes that run/simulation/references/cyclohexane lacks (5 minutes
                a round); --amberhome is needed only for a solute that has no table yet
    build       `moz solvent build`, which measures the kernel and fits the bridge
    check       compare the solvent with every reference
    insertion   compare the rigid liquid of the references with the flexible one

By default all are run. The simulations go on from where they were stopped.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np

from parallel_moz import solvate
from parallel_moz.solvent.storage import DATA

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "simulation"))
import cyclohexane_references as references
import flexible_cyclohexane as liquid

PICOSECONDS, SETTLING = 400, 40
FRAMES = range(*(round(time / liquid.STEP / liquid.FRAME) for time in (SETTLING, PICOSECONDS)))
STEPS = ("liquid", "references", "build", "check", "insertion")
DRUG_SIZED = 15  # heavy atoms


def reference(name: str) -> references.Reference:
    return references.joined(references.rounds_of(name))


def build(folder: Path) -> None:
    topology, trajectory = liquid.simulate(folder, PICOSECONDS)
    rows = [
        f"{references.table_path(name)},{one.free_energy:.3f},{one.error:.3f}\n"
        for name in references.NAMES
        if name not in references.VALIDATION and (one := reference(name))
    ]
    (folder / "references.csv").write_text("".join(["solute,free_energy,error\n", *rows]))
    command = [sys.executable, "-m", "parallel_moz", "solvent", "build", topology, trajectory]
    command += [f"--temperature={liquid.TEMPERATURE}", f"--frames={FRAMES.start + 1}:{FRAMES.stop}"]
    command += ["--no-charges", "--order=4", "--references", folder / "references.csv"]
    subprocess.run([*command, "-o", DATA / "cyclohexane.h5"], check=True)


def check() -> None:
    print(f"{'':<32}{'model':>7}{'simulated':>15}{'energy':>9}{'simulated':>10}{'polar':>7}")
    groups: dict[str, list[tuple[float, float]]] = {}
    for name in references.NAMES:
        solute, known = references.solute_named(name), reference(name)
        result = solvate(solute, "cyclohexane")
        part = "validation" if name in references.VALIDATION else "fit"
        size = "large" if (solute.atomic_numbers > 1).sum() >= DRUG_SIZED else "small"
        for group in (part, f"{part}, {size}"):
            groups.setdefault(group, []).append(
                (result.free_energy - known.free_energy, known.error)
            )
        print(
            f"{name:<21}{part:<11}{result.free_energy:7.2f}{known.free_energy:8.2f} ± "
            f"{known.error:.2f}{result.solute_solvent_energy:9.1f}{known.energy:10.1f}"
            f"{known.polar:7.2f}{result.evaluations:5d} evaluations",
            flush=True,
        )
    for group, rows in sorted(groups.items()):
        misses, errors = np.array(rows).T
        print(
            f"{group:<19}{len(rows):3d} solutes: mean {misses.mean():5.2f}, mean absolute "
            f"{abs(misses).mean():.2f}, largest {abs(misses).max():.2f}; the references' own "
            f"errors would give {np.sqrt(2 / np.pi) * errors.mean():.2f}"
        )


def insertion(folder: Path) -> None:
    _, trajectory = liquid.simulate(folder, PICOSECONDS)
    for name in ("water", "methane"):
        value, error = liquid.insert(references.solute_named(name), trajectory, FRAMES[::9])
        grown = reference(name)
        print(
            f"{name}: {value:.2f} ± {error:.2f} in the flexible liquid, "
            f"{grown.free_energy:.2f} ± {grown.error:.2f} in the rigid one"
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="where the trajectory is kept")
    parser.add_argument("steps", nargs="*", metavar="STEP", default=STEPS)
    parser.add_argument("--rounds", type=int, default=2, help="of each reference")
    parser.add_argument("--amberhome", type=Path)
    options = parser.parse_args()
    if unknown := set(options.steps) - set(STEPS):
        parser.error(f"no step is named {unknown.pop()}")
    folder = options.folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    actions = {
        "liquid": lambda: liquid.simulate(folder, PICOSECONDS),
        "references": lambda: references.simulate(options.rounds, options.amberhome),
        "build": lambda: build(folder),
        "check": check,
        "insertion": lambda: insertion(folder),
    }
    for step in options.steps:
        actions[step]()


if __name__ == "__main__":
    main()
