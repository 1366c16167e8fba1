"""What the commands that solve frame by frame share: their flags, their table and its means."""

from __future__ import annotations

import argparse
import json
import statistics
import sys
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from parallel_moz.cli.inputs import add_input_arguments, reading_keywords
from parallel_moz.cli.options import add_physics_options
from parallel_moz.cli.outputs import require_new
from parallel_moz.cli.summary import ENERGIES, add_report_arguments, reporting_failure
from parallel_moz.support.errors import ConvergenceError, InputError
from parallel_moz.support.units import UNITS

if TYPE_CHECKING:
    import numpy as np

    from parallel_moz.solute.model import Solute

_LABELS = ENERGIES | {"partial_molar_volume": "partial molar volume"}


def add_series_arguments(parser: argparse.ArgumentParser) -> None:
    """The input, the physics and the output."""
    add_input_arguments(parser)
    add_report_arguments(parser)
    parser.add_argument("-o", "--output", metavar="FRAMES.csv", help="write one row for each frame")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    add_physics_options(parser)


def read_series(options: argparse.Namespace) -> tuple[dict[int, Solute], np.ndarray]:
    """Every frame, so that a bad one is refused before any is solved. Call it on one rank."""
    from parallel_moz.readers.load import load_complex

    if getattr(options, "forces", False):
        raise InputError("forces are not averaged: use 'moz solvate --frames N --forces'")
    if options.output is not None:
        require_new([options.output], [options.topology, options.coordinates])
    ligand = getattr(options, "ligand", None)
    return load_complex(
        options.topology, options.coordinates, ligand=ligand, **reading_keywords(options)
    )


def _describe(title: str, summary: dict[str, Any]) -> str:
    count = len(summary["frames"])
    lines = [title + (f": mean and standard error of {count} frames" if count > 1 else "")]
    for key, error in summary["standard_error"].items():
        unit = "Å³" if key == "partial_molar_volume" else summary["units"]
        spread = "" if error is None else f" ± {error:.2f}"
        lines.append(f"  {_LABELS.get(key, key):<24}{summary[key]:10.2f}{spread} {unit}")
    return "\n".join(lines)


def _summary(rows: list[dict[str, float]], units: str) -> dict[str, Any]:
    columns = {key: [row[key] for row in rows] for key in rows[0] if key != "frame"}
    errors = {
        key: statistics.stdev(column) / len(rows) ** 0.5 if len(rows) > 1 else None
        for key, column in columns.items()
    }
    means = {key: statistics.fmean(column) for key, column in columns.items()}
    return {**means, "standard_error": errors, "units": units, "converged": True, "frames": rows}


def report_series(
    title: str,
    numbers: list[int],
    values: Iterator[dict[str, float]],
    options: argparse.Namespace,
    is_root: bool,
    details: Mapping[str, Any] | None = None,
) -> None:
    """Take the values of each frame, in kcal/mol and Å³, and print their means. Collective.

    If a frame fails, the table keeps those before it, and no mean is shown.
    `details` are added to the JSON.
    """
    from parallel_moz.support.tables import write_table

    rows: list[dict[str, float]] = []
    try:
        for number, row in zip(numbers, values, strict=True):
            scale = dict.fromkeys(row, UNITS[options.units]) | {"partial_molar_volume": 1.0}
            rows.append({"frame": number} | {key: scale[key] * row[key] for key in row})
            if is_root and not options.quiet:
                energy = f"{rows[-1]['free_energy']:10.2f} {options.units}"
                print(f"frame {number:6d}:{energy}", file=sys.stderr, flush=True)
    except ConvergenceError as error:
        with reporting_failure(is_root and options.json):
            raise type(error)(f"frame {numbers[len(rows)]}: {error}") from error
    finally:
        if is_root and rows and options.output:
            table = ([*row.values(), options.units] for row in rows)
            write_table(options.output, [*rows[0], "units"], table)
    if is_root:
        summary = _summary(rows, options.units) | dict(details or {})
        print(json.dumps(summary) if options.json else _describe(title, summary), flush=True)
