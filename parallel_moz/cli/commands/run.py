"""Run a job file, whose keys are the arguments of solvate.

Paths in the file are relative to the file.
"""

from __future__ import annotations

import argparse
from contextlib import chdir
from pathlib import Path

from parallel_moz.cli.commands import solvate
from parallel_moz.cli.dry_run import add_dry_run_arguments
from parallel_moz.cli.parser import Parser
from parallel_moz.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB.toml", type=Path)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    add_dry_run_arguments(parser)
    parser.set_defaults(holds_signals=True)


def run(options: argparse.Namespace) -> None:
    from parallel_moz.cli.job_keys import command_line, job_keys
    from parallel_moz.io.job_file import read_job
    from parallel_moz.parallel.team import Team

    parser, team = Parser(prog="moz solvate"), Team.of()
    solvate.add_arguments(parser)
    job = team.on_root(lambda: read_job(options.job, job_keys(parser)))
    job |= {key: True for key in ("json", "quiet", "dry_run") if getattr(options, key)}
    if options.ranks is not None:
        job["ranks"] = options.ranks
    try:
        arguments = parser.parse_args(command_line(job, parser))
    except InputError as error:
        raise InputError(f"{options.job}: {error}") from error
    with chdir(options.job.parent):
        solvate.run(arguments)
