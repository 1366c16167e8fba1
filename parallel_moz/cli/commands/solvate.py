"""Compute a solute's solvation free energy, solvent structure and forces."""

from __future__ import annotations

import argparse
import json

from parallel_moz.cli.inputs import add_input_arguments, read_input
from parallel_moz.cli.options import add_physics_options, chosen_settings
from parallel_moz.cli.progress import Progress
from parallel_moz.cli.summary import add_report_arguments, report
from parallel_moz.errors import ConvergenceError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add_report_arguments(parser)
    parser.add_argument("-o", "--output", metavar="RESULT.h5", help="save the result, with fields")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    add_physics_options(parser)


def run(options: argparse.Namespace) -> None:
    from parallel_moz.solvation import solvate
    from parallel_moz.space.team import Team

    team = Team.of()
    solute = team.on_root(lambda: read_input(options))
    try:
        with Progress(team.rank == 0 and not options.quiet) as progress:
            settings = chosen_settings(options)
            result = solvate(solute, options.solvent, comm=team, progress=progress, **settings)
    except ConvergenceError as error:
        if options.json and team.rank == 0:
            print(json.dumps({"free_energy": None, "converged": False, "error": str(error)}))
        raise
    if team.rank == 0:
        report(result, options)
    if options.output:
        result.save(options.output)
