"""Compute the Casimir free energy of a polarizable solute in a polarizable fluid.

The solute's charges are left out. Make the solvent with moz bulk polarizable-hard-sphere.
"""

from __future__ import annotations

import argparse
import json

from parallel_moz.cli.inputs import add_input_arguments, read_input
from parallel_moz.cli.options import add_physics_options, chosen_settings
from parallel_moz.cli.progress import Progress
from parallel_moz.cli.summary import add_report_arguments, reporting_failure
from parallel_moz.support.units import in_units

_LABELS = {
    "free_energy": "solvation free energy",
    "unpolarized": "  with no polarizability",
    "dispersion": "  dispersion",
    "hamaker": "    Hamaker term",
    "correlation": "    first correlation",
    "higher_order": "    higher orders",
    "rearrangement": "    moving the solvent",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.conflict_handler = "resolve"  # --solvent is replaced, as water cannot be its default
    add_input_arguments(parser)
    add_physics_options(parser)
    group = parser.add_argument_group("polarizable fluid and solute")
    group.add_argument("--solvent", required=True, metavar="FILE", help="a file from moz bulk")
    group.add_argument(
        "--polarizability",
        type=float,
        nargs="+",
        metavar="Å³",
        help="one value, or one for each atom (default: those in the solute's file)",
    )
    add_report_arguments(parser)
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def run(options: argparse.Namespace) -> None:
    from parallel_moz.parallel.team import Team
    from parallel_moz.workflows.dispersion import solve_dispersion

    team = Team.of()
    solute, speaks = team.on_root(lambda: read_input(options)), team.rank == 0
    keywords = {"polarizability": options.polarizability, **chosen_settings(options)}
    with (
        reporting_failure(options.json and speaks),
        Progress(speaks and not options.quiet) as shown,
    ):
        result = solve_dispersion(solute, options.solvent, comm=team, progress=shown, **keywords)
    values = in_units(result.summary(), options.units)
    lines = [
        f"{solute.name}, polarizable and uncharged, in {options.solvent}",
        *(f"  {label:<26}{values[key]:10.4f} {options.units}" for key, label in _LABELS.items()),
        f"converged in {result.evaluations} evaluations: {result.seconds:.2f} s",
    ]
    if speaks:
        print(json.dumps(values) if options.json else "\n".join(lines), flush=True)
