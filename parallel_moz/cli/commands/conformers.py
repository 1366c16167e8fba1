"""Average a flexible solute's solvation free energy over the frames of a coordinate file."""

from __future__ import annotations

import argparse
import json
import sys
from typing import TYPE_CHECKING

from parallel_moz.cli.inputs import add_input_arguments, read_frames
from parallel_moz.cli.options import add_physics_options, chosen_settings
from parallel_moz.cli.summary import add_report_arguments, reporting_failure
from parallel_moz.support.units import UNITS, in_units

if TYPE_CHECKING:
    from parallel_moz.workflows.conformers import ConformerAverage

# Below this share of the weights' own effective size, a few conformers carry the average.
_POOR_SAMPLING = 0.25


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    parser.add_argument(
        "--weights",
        metavar="FILE",
        help="each chosen frame's probability in vacuum, one a line (default: all equal)",
    )
    add_report_arguments(parser)
    parser.add_argument("-q", "--quiet", action="store_true", help="do not list the conformers")
    add_physics_options(parser)


def run(options: argparse.Namespace) -> None:
    from parallel_moz.parallel.team import Team
    from parallel_moz.workflows.conformers import read_weights, solvate_conformers

    team, units = Team.of(), options.units
    weights = (
        None if options.weights is None else team.on_root(lambda: read_weights(options.weights))
    )
    frames = team.on_root(lambda: list(read_frames(options)))

    def report(index: int, energy: float) -> None:
        if team.rank == 0 and not options.quiet:
            line = f"conformer {index + 1} of {len(frames)}: {UNITS[units] * energy:.2f} {units}"
            print(line, file=sys.stderr, flush=True)

    with reporting_failure(options.json and team.rank == 0):
        average = solvate_conformers(
            frames, options.solvent, weights, comm=team, report=report, **chosen_settings(options)
        )
    if team.rank == 0:
        values = in_units(average.summary(), units)
        text = json.dumps(values) if options.json else _describe(frames[0].name, average, units)
        print(text, flush=True)
        unsolvated = average.weights.sum() ** 2 / (average.weights**2).sum()
        if average.effective_sample_size < _POOR_SAMPLING * unsolvated:
            print("moz: warning: a few conformers carry the average; sample more", file=sys.stderr)


def _describe(name: str, average: ConformerAverage, units: str) -> str:
    count, top = len(average.weights), int(average.populations.argmax())
    return (
        f"{name}, over {count} conformer{'' if count == 1 else 's'}\n"
        f"  excess chemical potential {UNITS[units] * average.free_energy:10.2f} {units}\n"
        f"  plain mean                {UNITS[units] * average.mean_free_energy:10.2f} {units}\n"
        f"  effective sample size     {average.effective_sample_size:10.2f}\n"
        f"  largest population        {average.populations[top]:10.2f} (conformer {top + 1})"
    )
