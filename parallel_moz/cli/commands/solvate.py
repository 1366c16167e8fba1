"""Compute a solute's solvation free energy, solvent structure and forces."""

from __future__ import annotations

import argparse
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from parallel_moz.cli.dry_run import add_dry_run_arguments, report_plan
from parallel_moz.cli.flexible import add_flexible_arguments, flexible_keywords, solve_flexible
from parallel_moz.cli.inputs import add_input_arguments
from parallel_moz.cli.options import add_physics_options, chosen_settings
from parallel_moz.cli.potential import add_potential_argument, read_solute
from parallel_moz.cli.progress import Progress
from parallel_moz.cli.summary import (
    add_report_arguments,
    hint_at_flexibility,
    report,
    reporting_failure,
)
from parallel_moz.core.settings import Settings
from parallel_moz.support import signals
from parallel_moz.support.errors import InputError

if TYPE_CHECKING:
    from parallel_moz.parallel.team import Team
    from parallel_moz.solute.model import Solute

_WRITTEN = ("output", "checkpoint")
# What a job that repeats a run leaves out: it must not overwrite or resume that run's files.
_NOT_RECORDED = {
    *("command", "run", "holds_signals", "json", "quiet", "dry_run", "ranks", "conformers"),
    *(*_WRITTEN, "checkpoint_interval", *(item.name for item in fields(Settings))),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add_potential_argument(parser)
    add_report_arguments(parser)
    parser.add_argument("-o", "--output", metavar="RESULT.h5", help="save the result, with fields")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    parser.add_argument(
        "--checkpoint",
        metavar="FILE",
        help="resume from this file; save to it at intervals, and on SIGUSR1 or SIGTERM (exit 75)",
    )
    parser.add_argument(
        "--checkpoint-interval",
        type=float,
        default=signals.CHECKPOINT_INTERVAL,
        metavar="SECONDS",
        help="between checkpoints (default: %(default)g)",
    )
    add_flexible_arguments(parser, conformers=True)
    add_dry_run_arguments(parser)
    add_physics_options(parser)
    parser.set_defaults(holds_signals=True)


def run(options: argparse.Namespace) -> None:
    if not options.checkpoint:
        signals.release()
    if options.ranks is not None and not options.dry_run:
        raise InputError("--ranks goes with --dry-run: to run on N ranks, use mpirun -n N moz ...")
    for name in _WRITTEN:
        if getattr(options, name) == "":  # as an unset shell variable gives
            raise InputError(f"--{name} needs a file name, but it is empty")
    with _seldom_collecting():
        from parallel_moz.parallel.team import Team

        team = Team.of()
        solute = team.on_root(lambda: read_solute(options))
        if options.dry_run:
            report_plan(solute, options, team)
            return
        with reporting_failure(options.json and team.rank == 0):
            _solve(solute, options, team)


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Searching the imports for cycles would take a tenth of a small molecule's time."""
    former = gc.get_threshold()
    gc.set_threshold(50_000)
    try:
        yield
    finally:
        gc.set_threshold(*former)


def _solve(solute: Solute, options: argparse.Namespace, team: Team) -> None:
    from parallel_moz.workflows.solvation import solvate

    provenance = _prepare_output(solute, options, team) if options.output else {}
    if flexible_keywords(options) is not None:
        solve_flexible(solute, options, team, provenance)
        return
    with Progress(team.rank == 0 and not options.quiet) as progress:
        result = solvate(
            solute,
            options.solvent,
            comm=team,
            progress=progress,
            checkpoint=options.checkpoint,
            checkpoint_interval=options.checkpoint_interval,
            **chosen_settings(options),
        )
    try:
        if options.output:
            replace(result, provenance=provenance).save(options.output)
    finally:  # the numbers are good even if the disk is full
        if team.rank == 0:
            report(result, options)
            hint_at_flexibility(solute, options)


def _prepare_output(solute: Solute, options: argparse.Namespace, team: Team) -> dict[str, Any]:
    """Refuse now an output that could not be written, and return the inputs' provenance."""
    from parallel_moz.core.planning import plan_solvation, require_memory
    from parallel_moz.core.provenance import describe_arguments
    from parallel_moz.support.atomic import require_writable

    with team.together():
        plan = plan_solvation(solute, options.solvent, team.size, **chosen_settings(options))
    require_memory(plan, team)

    def check() -> dict[str, Any]:
        given = {key: value for key, value in vars(options).items() if key not in _NOT_RECORDED}
        provenance = describe_arguments(given)
        others = {role: file["path"] for role, file in provenance["files"].items()}
        for role, path in (others | {"checkpoint": options.checkpoint}).items():
            if path and os.path.realpath(path) == os.path.realpath(options.output):
                raise InputError(f"the output {options.output} would overwrite the {role} file")
        require_writable(options.output, (plan.solvent.size + 1) * plan.moment_bytes)
        return provenance

    return team.on_root(check)
