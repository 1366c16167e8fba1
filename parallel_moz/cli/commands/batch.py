"""Solve many solutes, one to a rank, into a CSV table.

Run it again to finish an interrupted table: finished rows are skipped, and failed ones retried.
"""

from __future__ import annotations

import argparse
import sys
from typing import Any

from parallel_moz.cli.flexible import add_flexible_arguments, flexible_keywords, note_rare_isomer
from parallel_moz.cli.inputs import add_reading_arguments, reading_keywords
from parallel_moz.cli.ligand_options import add_column_arguments
from parallel_moz.cli.options import add_physics_options, chosen_settings
from parallel_moz.cli.summary import add_units_argument
from parallel_moz.support.errors import ConvergenceError, InputError, MozError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        help="a .smi, CSV, SDF or mol2 file of molecules, a folder, or a list with one "
        "TOPOLOGY [COORDINATES] a line",
    )
    parser.add_argument("-o", "--output", required=True, metavar="RESULTS.csv", help="the table")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    add_column_arguments(parser)
    add_units_argument(parser)
    add_reading_arguments(parser)
    add_flexible_arguments(parser)
    add_physics_options(parser)


def _show(row: dict[str, Any], done: int, total: int) -> None:
    error = f" ± {row['standard_error']:.2f}" if "standard_error" in row else ""
    outcome = row.get("message") or f"{row['free_energy']:.2f}{error} {row['units']}"
    outcome = outcome.removeprefix(f"{row['id']}: ")
    print(f"[{done}/{total}] {row['id']}: {outcome}", file=sys.stderr, flush=True)


def run(options: argparse.Namespace) -> None:
    from parallel_moz.parallel.team import Team
    from parallel_moz.workflows.batch import BAD_INPUT, FAULT, NOT_CONVERGED, OK, solvate_batch

    team, may_flex, rare = Team.of(), [], []

    def report(row: dict[str, Any], done: int, total: int) -> None:
        _show(row, done, total)
        may_flex.extend([row["id"]] * row.get("may_flex", False))
        rare.extend([row["id"]] * bool(row.get("rare_isomer")))

    keywords: dict[str, Any] = {"report": None if options.quiet else report, "units": options.units}
    keywords |= {"reading": reading_keywords(options), **chosen_settings(options)}
    keywords |= {"smiles_column": options.smiles_column, "id_column": options.id_column}
    if (sampling := flexible_keywords(options)) is not None:
        keywords |= {"flexible": True, **sampling}
    counts = solvate_batch(options.source, options.output, options.solvent, comm=team, **keywords)
    if team.rank == 0:
        print(f"{options.output}: {counts[OK]} solved, {counts['skipped']} already there")
    if may_flex:
        print(
            f"note: polar groups can rotate in {len(may_flex)} of them, such as {may_flex[0]}, and "
            "each row is for one conformer: --flexible averages over them all",
            file=sys.stderr,
        )
    if rare:
        note_rare_isomer(
            f"the input is a rare isomer behind a slow torsion in {len(rare)} of them, "
            f"such as {rare[0]}"
        )
    kinds = {FAULT: MozError, NOT_CONVERGED: ConvergenceError, BAD_INPUT: InputError}
    failed = sum(counts[status] for status in kinds)
    for status, kind in kinds.items():
        if counts[status]:
            raise kind(f"{failed} failed: the message column of {options.output} says why")
