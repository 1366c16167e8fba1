"""Compute the solvation free energy in each frame of a trajectory, and its mean."""

from __future__ import annotations

import argparse

from parallel_moz.cli.options import chosen_settings
from parallel_moz.cli.series import add_series_arguments, read_series, report_series


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_series_arguments(parser)


def run(options: argparse.Namespace) -> None:
    from parallel_moz.parallel.team import Team
    from parallel_moz.workflows.trajectory import additive_values, solvate_frames

    team = Team.of()
    frames, _ = team.on_root(lambda: read_series(options))
    results = solvate_frames(
        frames.values(), options.solvent, comm=team, **chosen_settings(options)
    )
    title = f"{frames[min(frames)].name} in {options.solvent}"
    report_series(title, list(frames), map(additive_values, results), options, team.rank == 0)
