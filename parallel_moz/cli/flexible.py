"""The flags of a flexible solute, and `moz solvate --flexible`."""

from __future__ import annotations

import argparse
import json
import os
import sys
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from parallel_moz.cli.options import chosen_settings
from parallel_moz.cli.summary import counted
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import UNITS, in_units

if TYPE_CHECKING:
    from parallel_moz.parallel.team import Team
    from parallel_moz.solute.model import Solute
    from parallel_moz.workflows.flexible import FlexibleResult

_LOG_INTERVAL = 5.0  # s
_SHOWN_CONFORMERS, _SHOWN_TORSIONS = 5, 6
_KEYWORDS = ("seed", "target_error", "keep_isomer")


def add_flexible_arguments(parser: argparse.ArgumentParser, conformers: bool = False) -> None:
    """A flag that is not given leaves no trace, so that earlier tables and jobs still resume."""
    group = parser.add_argument_group("a flexible solute", argument_default=argparse.SUPPRESS)
    group.add_argument(
        "--flexible", action="store_true", help="average over the solute's conformations"
    )
    group.add_argument("--seed", type=int, metavar="N", help="of the sampling (default: 0)")
    group.add_argument(
        "--target-error",
        type=float,
        metavar="KCAL",
        help="the standard error to reach (default: 0.1 kcal/mol, or 1%% if that is more)",
    )
    group.add_argument(
        "--keep-isomer",
        action="store_true",
        help="cross no torsion whose barrier is over 10 kT, as in a plain simulation",
    )
    if conformers:
        group.add_argument(
            "--conformers",
            metavar="FILE",
            help="write the main conformers and their populations, as .pdb, .sdf or .xyz",
        )


def flexible_keywords(options: argparse.Namespace) -> dict[str, Any] | None:
    """The flags as keywords for `solvate_flexible`, or None for a rigid solute."""
    given = vars(options)
    if given.get("flexible"):
        return {key: given[key] for key in _KEYWORDS if key in given}
    for key in (*_KEYWORDS, "conformers"):
        if key in given:
            raise InputError(f"--{key.replace('_', '-')} goes with --flexible")
    return None


def note_rare_isomer(note: str) -> None:
    """Print a result's `rare_isomer`, if it has one."""
    if note:
        print(
            f"note: {note}; a plain simulation would stay in it, and so does --keep-isomer",
            file=sys.stderr,
        )


def describe_kept(summary: Mapping[str, Any]) -> list[str]:
    """The line that says where a flexible result kept the input's isomer, if it was asked to."""
    if not summary.get("keep_isomer"):
        return []
    bonds = [one["bond"] for one in summary["slow_torsions"]]
    if len(bonds) > _SHOWN_TORSIONS:
        bonds[_SHOWN_TORSIONS - 1 :] = [f"and {len(bonds) - _SHOWN_TORSIONS + 1} more bonds"]
    return [f"kept the input's isomer about {', '.join(bonds)}" if bonds else "no torsion is slow"]


class Status:
    """Call it with a line of progress: a terminal shows each, and a log one every few seconds."""

    def __init__(self, shown: bool) -> None:
        self._shown, self._live = shown, sys.stderr.isatty()
        self._started = self._printed = time.monotonic()

    def __call__(self, text: str) -> None:
        now = time.monotonic()
        if self._shown and (self._live or now - self._printed > _LOG_INTERVAL):
            line, self._printed = f"{text}   {now - self._started:6.1f} s", now
            sys.stderr.write(f"\r{line}\033[K\r" if self._live else f"{line}\n")
            sys.stderr.flush()

    def __enter__(self) -> Status:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._shown and self._live:
            sys.stderr.write("\033[K")


def solve_flexible(
    solute: Solute, options: argparse.Namespace, team: Team, provenance: Mapping[str, Any]
) -> None:
    """Run and print it. An output file holds the solvent about the main conformer. Collective."""
    from parallel_moz.workflows.flexible import solvate_flexible
    from parallel_moz.workflows.solvation import solvate

    if options.checkpoint:
        raise InputError("a flexible run keeps no checkpoint: leave out --checkpoint")
    path, settings = getattr(options, "conformers", None), chosen_settings(options)
    if path is not None:
        team.on_root(lambda: _check_file(path, solute, options))
    with Status(team.rank == 0 and not options.quiet) as status:
        keywords = {**(flexible_keywords(options) or {}), **settings}
        result = solvate_flexible(solute, options.solvent, comm=team, report=status, **keywords)
    if team.rank == 0:  # first, for the numbers are good even if the disk is full
        values = in_units(result.summary(), options.units)
        print(json.dumps(values) if options.json else describe(result, options.units), flush=True)
        note_rare_isomer("" if options.quiet else result.rare_isomer)
    if path is not None:
        team.on_root(lambda: result.save_conformers(path))
    if options.output:
        main = solvate(result.conformers[0].solute, options.solvent, comm=team, **settings)
        run = {**main.run, "flexible": result.summary()}
        replace(main, run=run, provenance=provenance).save(options.output)
        if team.rank == 0 and not options.quiet:
            note = f"note: {options.output} holds the most populated conformer, held rigid"
            print(note, file=sys.stderr)


def _check_file(path: str, solute: Solute, options: argparse.Namespace) -> None:
    from parallel_moz.core.provenance import describe_arguments
    from parallel_moz.io.conformer_files import check_conformer_file

    inputs = {key: getattr(options, key) for key in ("topology", "coordinates", "solvent")}
    others = {role: file["path"] for role, file in describe_arguments(inputs)["files"].items()}
    for role, other in (others | {"output": options.output}).items():
        if other and os.path.realpath(other) == os.path.realpath(path):
            raise InputError(f"the conformers' file {path} would overwrite the {role} file")
    check_conformer_file(path, solute)


def describe(result: FlexibleResult, units: str = "kcal/mol") -> str:
    """The summary that `moz solvate --flexible` prints."""
    solute, solvent, scale = result.solute, result.solvent, UNITS[units]
    shown = result.conformers[:_SHOWN_CONFORMERS]
    lines = [
        f"{solute.name} ({counted(len(solute), 'atom')}, "
        f"charge {round(solute.net_charge, 2) + 0:g}, flexible) "
        f"in {solvent.name} at {solvent.temperature:g} K, model {result.model}",
        f"  solvation free energy   {scale * result.free_energy:10.2f} {units}",
        f"  standard error          {scale * result.standard_error:10.2f} {units}"
        + ("" if result.is_precise else f", above the target of {scale * result.target_error:.2f}"),
        "  conformer   in solution   in vacuum",
        *(
            f"  {index:9d}{one.population:14.2f}{one.vacuum_population:12.2f}"
            for index, one in enumerate(shown, start=1)
        ),
    ]
    rest = 1 - sum(one.population for one in shown)
    rest_in_vacuum = max(1 - sum(one.vacuum_population for one in shown), 0)
    if max(rest, rest_in_vacuum) >= 0.005:
        lines.append(f"  {'others':>9}{max(rest, 0):14.2f}{rest_in_vacuum:12.2f}")
    lines += describe_kept(result.summary())
    lines.append(
        f"solved {counted(result.frames, 'frame')} with seed {result.seed}: "
        f"{result.seconds:.2f} s on {counted(result.ranks, 'rank')}"
    )
    return "\n".join(lines)
