"""Relax a solute in the solvent, and write its structure."""

from __future__ import annotations

import argparse
import json
import os
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parallel_moz.cli.inputs import add_input_arguments, reading_keywords
from parallel_moz.cli.options import add_physics_options, chosen_settings
from parallel_moz.cli.summary import add_report_arguments, reporting_failure
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import UNITS

if TYPE_CHECKING:
    from parallel_moz.interop.minimisation import Minimisation
    from parallel_moz.readers.solute_system import SoluteSystem

_ROWS = {
    "energy": "force field",
    "free_energy": "solvation free energy",
    "total": "total",
    "rms_force": "r.m.s. force",
}
_LOG_INTERVAL = 5.0  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add_report_arguments(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="a .pdb, .rst7, .inpcrd, .xyz or .sdf file (default: NAME.minimised.pdb)",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    parser.add_argument(
        "--force-tolerance",
        type=float,
        default=0.02,
        metavar="F",
        help="stop at this r.m.s. force, in kcal/mol/Å (default: %(default)g)",
    )
    parser.add_argument(
        "--max-steps",
        type=int,
        default=2000,
        metavar="N",
        help="of the minimiser (default: %(default)d)",
    )
    add_physics_options(parser)


def run(options: argparse.Namespace) -> None:
    from parallel_moz.parallel.team import Team
    from parallel_moz.readers.guard import require_extra

    team, read = Team.of(), None
    with team.together():
        require_extra("openmm", "openmm", "moz minimise")
        if team.rank == 0:
            read, options.output = _read(options)
    solute: Any = team.gather(read and read.solute)[0]

    from parallel_moz.interop.minimisation import Unfinished, minimise
    from parallel_moz.io.structure_files import write_structure

    with reporting_failure(options.json and team.rank == 0, _ROWS), team.together():
        try:
            done = minimise(
                solute,
                read and read.system,
                options.solvent,
                force_tolerance=options.force_tolerance,
                max_steps=options.max_steps,
                comm=team,
                progress=None if options.quiet else _Progress(),
                **chosen_settings(options),
            )
        except Unfinished as error:
            if not read:
                raise
            path = Path(options.output).with_suffix(f".unconverged{Path(options.output).suffix}")
            write_structure(path, error.solute, read.bonds)
            raise Unfinished(f"{error}. The last structure is in {path}") from None
        if read:
            write_structure(options.output, done.end.solute, read.bonds)
            values = _summary(done, options)
            print(json.dumps(values) if options.json else _describe(values), flush=True)


def _read(options: argparse.Namespace) -> tuple[SoluteSystem, str]:
    """The input, and an output that can be written."""
    from parallel_moz.io.structure_files import check_structure_file
    from parallel_moz.readers.solute_system import load_system

    read = load_system(options.topology, options.coordinates, **reading_keywords(options))
    output = options.output
    if output is None:
        stem = "".join(c if c.isalnum() or c in "-_." else "_" for c in read.solute.name)
        output = f"{stem}.minimised.pdb"
    for given in filter(None, (options.topology, options.coordinates, *read.places)):
        if os.path.realpath(given) == os.path.realpath(output):
            raise InputError(f"the output {output} would overwrite an input file")
    check_structure_file(output, read.solute, read.bonds)
    return read, output


class _Progress:
    def __init__(self) -> None:
        self._printed = time.monotonic()

    def __call__(self, step: int, force: float) -> None:
        if time.monotonic() - self._printed > _LOG_INTERVAL:
            print(f"step {step:5d}   r.m.s. force {force:.3f} kcal/mol/Å", file=sys.stderr)
            self._printed = time.monotonic()


def _summary(done: Minimisation, options: argparse.Namespace) -> dict[str, Any]:
    start, end = (
        {key: UNITS[options.units] * value for key, value in stage.summary().items()}
        for stage in (done.start, done.end)
    )
    return {
        "solute": done.end.solute.name,
        "solvent": done.solvent,
        **end,
        "start": start,
        "rmsd": done.rmsd,
        "steps": done.steps,
        "evaluations": done.evaluations,
        "converged": True,
        "output": options.output,
        "units": options.units,
    }


def _describe(values: dict[str, Any]) -> str:
    title = f"{values['solute']} in {values['solvent']}"
    lines = [title, f"{'start':>36}{'end':>10}"]
    for key, label in _ROWS.items():
        unit = values["units"] + "/Å" * (key == "rms_force")
        lines.append(f"  {label:<24}{values['start'][key]:10.3f}{values[key]:10.3f} {unit}")
    lines.append(
        f"converged in {values['steps']} steps, in which the atoms moved by "
        f"{values['rmsd']:.2f} Å r.m.s.; wrote {values['output']}"
    )
    return "\n".join(lines)
