"""Compute the solvation free energy in each frame of a trajectory, and its mean."""

from __future__ import annotations

import argparse

from parallel_moz.cli.options import chosen_settings
from parallel_moz.cli.series import SeriesReport, add_series_arguments, read_series, release_signals


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_series_arguments(parser)


def run(options: argparse.Namespace) -> None:
    release_signals(options)

    from parallel_moz.parallel.team import Team
    from parallel_moz.workflows.trajectory import trajectory_values

    team, settings = Team.of(), chosen_settings(options)
    frames, _ = team.on_root(lambda: read_series(options))
    report = SeriesReport(options, team.rank == 0)
    with report.collecting():
        keywords = {"comm": team, "checkpoint": options.checkpoint, "report": report.add}
        trajectory_values(frames, options.solvent, **keywords, **settings)
    report.show(f"{frames[min(frames)].name} in {options.solvent}")
