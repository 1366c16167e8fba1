"""Count the evaluations that large solutes take: evaluations.py TOPOLOGY ... [--no-split]"""

from __future__ import annotations

import argparse
import time
from pathlib import Path

from parallel_moz import solvate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topologies", type=Path, nargs="+")
    parser.add_argument("--no-split", dest="split", action="store_false")
    parser.add_argument("--tol", type=float, default=1e-3)
    options = parser.parse_args()
    print("| solute | atoms | uncharged | all evaluations | processor s | nonpolar | free energy |")
    print("|---" * 7 + "|")
    for path in options.topologies:
        started = time.process_time()
        result = solvate(path, split=options.split, tol=options.tol)
        seconds = time.process_time() - started
        steps = [step.evaluations for step in result.history if step.stage == "uncharged"]
        nonpolar = f"{result.nonpolar:.1f}" if options.split else ""
        cells = (path.stem, len(result.solute), max(steps, default=0), result.evaluations)
        figures = (f"{seconds:.1f}", nonpolar, f"{result.free_energy:.2f}")
        print(f"| {' | '.join(map(str, (*cells, *figures)))} |", flush=True)


if __name__ == "__main__":
    main()
