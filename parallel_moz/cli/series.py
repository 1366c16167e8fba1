"""What the commands that solve frame by frame share: their flags, their table and its means."""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import combinations
from typing import TYPE_CHECKING, Any

from parallel_moz.cli.inputs import add_input_arguments, reading_keywords
from parallel_moz.cli.options import add_physics_options
from parallel_moz.cli.outputs import require_new
from parallel_moz.cli.summary import ENERGIES, add_report_arguments, reporting_failure
from parallel_moz.support import signals
from parallel_moz.support.errors import ConvergenceError, InputError
from parallel_moz.support.units import UNITS

if TYPE_CHECKING:
    import numpy as np

    from parallel_moz.solute.complex import Complex
    from parallel_moz.solute.model import Solute

# In a table these follow the units, so that the columns of the solvation keep their places.
_DIRECT = {
    "direct_energy": "direct energy",
    "lennard_jones": "  Lennard-Jones",
    "coulomb": "  Coulomb",
    "total": "direct + solvation",
}
_LABELS = ENERGIES | _DIRECT | {"partial_molar_volume": "partial molar volume"}
_WRITTEN = ("output", "checkpoint", "residues")
_FEW_FRAMES = 10  # independent ones, below which an error is itself a rough estimate


def add_series_arguments(parser: argparse.ArgumentParser) -> None:
    """The input, the physics and the output."""
    add_input_arguments(parser)
    add_report_arguments(parser)
    parser.add_argument("-o", "--output", metavar="FRAMES.csv", help="write one row for each frame")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    parser.add_argument(
        "--checkpoint",
        metavar="FILE",
        help="add each finished frame to this file, and skip those that it has already",
    )
    add_physics_options(parser)
    parser.set_defaults(holds_signals=True)


def release_signals(options: argparse.Namespace) -> None:
    """Without a checkpoint there is nothing to save, so a signal ends the command at once."""
    if not options.checkpoint:
        signals.release()


def read_system(options: argparse.Namespace) -> Complex:
    """Every frame, so that a bad one is refused before any is solved. Call it on one rank."""
    from parallel_moz.readers.load import read_complex

    if getattr(options, "forces", False):
        raise InputError("forces are not averaged: use 'moz solvate --frames N --forces'")
    written = {key: path for key in _WRITTEN if (path := getattr(options, key, None)) is not None}
    for key in (key for key, path in written.items() if not path):  # an unset shell variable
        raise InputError(f"--{key} needs a file name, but it is empty")
    for (first, path), (second, other) in combinations(written.items(), 2):
        if os.path.realpath(path) == os.path.realpath(other):
            raise InputError(f"--{first} and --{second} both name {path}: give each its own file")
    require_new(written.values(), [options.topology, options.coordinates])
    ligand = getattr(options, "ligand", None)
    return read_complex(
        options.topology, options.coordinates, ligand=ligand, **reading_keywords(options)
    )


def read_series(options: argparse.Namespace) -> tuple[dict[int, Solute], np.ndarray]:
    """The frames and the ligand of `read_system`."""
    system = read_system(options)
    return dict(system.frames), system.ligand


class SeriesReport:
    """The frames of a series as they come, in any order, and then their means."""

    def __init__(self, options: argparse.Namespace, is_root: bool) -> None:
        self._options, self._is_root = options, is_root
        self._rows: list[dict[str, float]] = []

    def add(self, number: int, values: Mapping[str, float]) -> None:
        """Take one frame's values, in kcal/mol and Å³."""
        units = self._options.units
        scale = dict.fromkeys(values, UNITS[units]) | {"partial_molar_volume": 1.0}
        row = {key: scale[key] * value for key, value in values.items()}
        self._rows.append({"frame": number} | row)
        if self._is_root and not self._options.quiet:
            text = f"frame {number:6d}:{row['free_energy']:10.2f} {units}"
            text += f" from solvation,{row['total']:9.2f} in total" if "total" in row else ""
            print(text, file=sys.stderr, flush=True)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Write the table after this block. If the block fails, it has the finished frames."""
        try:
            with reporting_failure(self._is_root and self._options.json):
                yield
        finally:
            self._rows.sort(key=lambda row: row["frame"])
            if self._is_root and self._rows and self._options.output:
                self._write_table()

    def _write_table(self) -> None:
        from parallel_moz.support.tables import write_table

        header = sorted([*self._rows[0], "units"], key=_DIRECT.__contains__)
        rows = ([row.get(key, self._options.units) for key in header] for row in self._rows)
        write_table(self._options.output, header, rows)

    def _summary(self) -> dict[str, Any]:
        from parallel_moz.analysis.averages import average

        keys = [key for key in self._rows[0] if key != "frame"]
        averages = {key: average([row[key] for row in self._rows]) for key in keys}
        return {
            **{key: one.mean for key, one in averages.items()},
            "standard_error": {key: one.error for key, one in averages.items()},
            "effective_frames": {key: one.effective for key, one in averages.items()},
            "units": self._options.units,
            "converged": True,
            "frames": self._rows,
        }

    def show(
        self, title: str, details: Mapping[str, Any] | None = None, lines: Sequence[str] = ()
    ) -> None:
        """Print the means on rank 0, with `details` in the JSON or more `lines` in the text."""
        if self._is_root:
            summary = self._summary() | dict(details or {})
            text = "\n".join([*_describe(title, summary), *lines])
            print(json.dumps(summary) if self._options.json else text, flush=True)


def _describe(title: str, summary: dict[str, Any]) -> Iterator[str]:
    count = len(summary["frames"])
    yield title + (f": mean and standard error of {count} frames" if count > 1 else "")
    for key, error in summary["standard_error"].items():
        unit = "Å³" if key == "partial_molar_volume" else summary["units"]
        spread = "" if error is None else f" ± {error:.2f}"
        yield f"  {_LABELS.get(key, key):<24}{summary[key]:10.2f}{spread} {unit}"
    if count > 1:
        effective = summary["effective_frames"]["total" if "total" in summary else "free_energy"]
        doubt = ", which is too few for reliable errors" * (effective < _FEW_FRAMES)
        yield f"The frames are worth {effective:.1f} independent ones{doubt}."


def report_series(
    title: str,
    numbers: list[int],
    values: Iterator[dict[str, float]],
    options: argparse.Namespace,
    is_root: bool,
    details: Mapping[str, Any] | None = None,
) -> None:
    """A `SeriesReport` of values that every rank takes in turn from an iterator. Collective."""
    report = SeriesReport(options, is_root)
    with report.collecting():
        for number in numbers:
            try:
                report.add(number, next(values))
            except ConvergenceError as error:
                raise type(error)(f"frame {number}: {error}") from error
    report.show(title, details)
