"""The model against simulations of rigid proteins: proteins.py [--solvent NAME] [--all]

It takes those that are kept for validation, or with `--all` the fitted ones too.
Each is solved in the periodic cell of its simulation. Cavities that no water can walk into are not
scored. run/simulation/water_sites.py defines the measures.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from parallel_moz import solvate
from parallel_moz.analysis.maps import field_of

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "simulation"))
import catalogue
import records
import water_sites


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvent", default="tip3p")
    parser.add_argument("--all", action="store_true")
    options = parser.parse_args()
    print(
        "| protein | atoms | correlation | full sites | occupancy | error | recall | polar part |"
    )
    print("|---" * 8 + "|")
    for name in (one for one in catalogue.PROTEINS if options.all or one in catalogue.VALIDATION):
        solute, simulated = records.solute_of(name), records.surface(records.load(name))
        has_polar, cell = "polar" in simulated, simulated["cell"].tolist()
        result = solvate(solute, options.solvent, periodic=True, box=cell, split=has_polar)
        density = field_of(result).at(water_sites.nodes_of(simulated["blurred"].shape))
        held = water_sites.occupancies(density, simulated["sites"])
        scores = water_sites.scores(records.blurred(density), held, simulated)
        cells = [f"{one:.2f}" if isinstance(one, float) else str(one) for one in scores.values()]
        cells.append(
            "{:.0f} for {:.0f} ± {:.0f}".format(result.polar, *simulated["polar"])
            if has_polar
            else ""
        )
        print(f"| {name} | {len(solute)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
