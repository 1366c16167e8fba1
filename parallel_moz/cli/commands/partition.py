"""Compute log P, and the free energy of transfer from water into another solvent."""

from __future__ import annotations

import argparse
import json
from typing import Any

from parallel_moz.cli.flexible import (
    Status,
    add_flexible_arguments,
    describe_kept,
    flexible_keywords,
    note_rare_isomer,
)
from parallel_moz.cli.inputs import add_input_arguments, read_input
from parallel_moz.cli.options import add_physics_options, chosen_settings
from parallel_moz.cli.summary import add_report_arguments, reporting_failure
from parallel_moz.support.units import UNITS, in_units

_UNUSED = ("forces", "thermo", "periodic", "split")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add_report_arguments(parser)
    parser.add_argument(
        "--water", default="tip3p", metavar="NAME|FILE", help="the first liquid (default: tip3p)"
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    add_flexible_arguments(parser)
    add_physics_options(parser)
    for action in parser._actions:
        if action.dest == "solvent":
            action.default, action.help = "cyclohexane", "the second liquid (default: cyclohexane)"
        elif action.dest in _UNUSED:
            action.help = argparse.SUPPRESS


def run(options: argparse.Namespace) -> None:
    from parallel_moz.parallel.team import Team
    from parallel_moz.workflows.partitioning import partition

    team, sampling = Team.of(), flexible_keywords(options)
    solute = team.on_root(lambda: read_input(options))
    keywords = {"flexible": sampling is not None, **(sampling or {}), **chosen_settings(options)}
    with (
        reporting_failure(options.json and team.rank == 0, ("log_p", "transfer_free_energy")),
        Status(team.rank == 0 and not options.quiet) as status,
    ):
        result = partition(
            solute, options.solvent, options.water, comm=team, report=status, **keywords
        )
    if team.rank == 0:
        values = _converted(result.summary(), options.units)
        print(json.dumps(values) if options.json else _describe(values), flush=True)
        if sampling is not None and not options.quiet:
            notes = [values[phase]["rare_isomer"] for phase in ("in_water", "in_solvent")]
            note_rare_isomer(notes[0] or notes[1])


def _converted(values: dict[str, Any], units: str) -> dict[str, Any]:
    energies = values.keys() & {"transfer_free_energy", "standard_error"}
    return {
        **values,
        **{key: UNITS[units] * values[key] for key in energies},
        **{key: in_units(values[key], units) for key in ("in_water", "in_solvent")},
        "units": units,
    }


def _describe(values: dict[str, Any]) -> str:
    water, solvent, units = values["in_water"], values["in_solvent"], values["units"]
    rows = [
        (f"in {values['water']}", water["free_energy"], water.get("standard_error"), units),
        (f"in {values['solvent']}", solvent["free_energy"], solvent.get("standard_error"), units),
        (
            "transfer free energy",
            values["transfer_free_energy"],
            values.get("standard_error"),
            units,
        ),
        ("log P", values["log_p"], values.get("log_p_standard_error"), ""),
    ]
    width = max(24, *(len(row[0]) for row in rows))
    lines = [
        f"{values['solute']} ({'flexible' if 'standard_error' in values else 'rigid'}) "
        f"from {values['water']} into {values['solvent']} at {values['temperature']:g} K"
    ]
    for label, value, error, unit in rows:
        spread = "" if error is None else f" ± {error:.2f}"
        lines.append(f"  {label:<{width}}{value:10.2f}{spread} {unit}".rstrip())
    return "\n".join(lines + describe_kept(water))
