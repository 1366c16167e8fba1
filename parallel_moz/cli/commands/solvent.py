"""List the solvents, describe one, or build one from a simulation of the liquid."""

from __future__ import annotations

import argparse
import json
import sys
import time
from pathlib import Path

from parallel_moz.cli.outputs import once, require_new
from parallel_moz.support.errors import InputError

_LOG_INTERVAL = 5.0  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    listing = actions.add_parser("list", help="the solvents in the package")
    show = actions.add_parser("show", help="a solvent's species, properties and origin")
    show.add_argument("name", metavar="NAME|FILE")
    build = actions.add_parser("build", help="measure a liquid in a trajectory")
    build.add_argument("topology", help="a prmtop, top or psf file of the liquid alone")
    build.add_argument("trajectory", help="in equilibrium, in an orthorhombic cell")
    build.add_argument("-o", "--output", required=True, metavar="SOLVENT.h5")
    build.add_argument(
        "--temperature", type=float, required=True, metavar="K", help="of the simulation"
    )
    build.add_argument("--name", help="default: the output's stem")
    build.add_argument("--order", type=int, default=3, metavar="T", help="default: %(default)s")
    build.add_argument(
        "--conformers",
        type=int,
        default=4,
        metavar="N",
        help="at most, for a flexible molecule (default: %(default)s)",
    )
    build.add_argument(
        "--no-charges",
        dest="charges",
        action="store_false",
        help="leave out the small charges of an alkane, for a much faster solvent",
    )
    build.add_argument("--frames", metavar="FIRST:LAST:STEP", help="counted from 1")
    build.add_argument(
        "--parameters", nargs="+", metavar="PATH", help="for a CHARMM or GROMACS topology"
    )
    build.add_argument("--forcefield", nargs="+", metavar="XML", help="for a PDB file")
    for part, constant in (("nonpolar", "width"), ("polar", "softening or contact")):
        text = f"the {part} solvation free energy of the liquid's own molecule: sets the bridge's"
        build.add_argument(f"--{part}", type=float, metavar="KCAL/MOL", help=f"{text} {constant}")
    build.add_argument(
        "--references",
        metavar="TABLE.csv",
        help="fit the bridge to several solutes: the columns are solute, free_energy and error",
    )
    build.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    for action in (listing, show, build):
        action.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> None:
    from parallel_moz.solvent.description import describe, stored_facts, table
    from parallel_moz.solvent.storage import shipped_solvents

    def report() -> str:
        if options.action == "list":
            solvents = [stored_facts(name) for name in shipped_solvents()]
            return json.dumps({"solvents": solvents}) if options.json else table(solvents)
        known = stored_facts(
            options.name if options.action == "show" else Path(options.output).absolute()
        )
        return json.dumps(known) if options.json else describe(known)

    if options.action == "build":
        _build(options)
    once(report)


def _build(options: argparse.Namespace) -> None:
    from parallel_moz.parallel.team import Team
    from parallel_moz.solvent.storage import save_solvent
    from parallel_moz.workflows.bridge_calibration import calibrate_bridge
    from parallel_moz.workflows.reference_calibration import fit_bridge, read_references
    from parallel_moz.workflows.solvent_building import build_solvent

    if options.polar is not None and options.nonpolar is None:
        raise InputError("--polar needs --nonpolar, which is fitted first")
    team, printed = Team.of(), 0.0
    inputs = [options.topology, options.trajectory, *filter(None, [options.references])]
    team.on_root(lambda: require_new([options.output], inputs))
    references = []
    if options.references is not None:
        references = team.on_root(lambda: read_references(options.references))

    def say(text: str) -> None:
        if team.rank == 0 and not options.quiet:
            print(text, file=sys.stderr, flush=True)

    def progress(done: int, total: int) -> None:
        nonlocal printed
        if done == total or time.monotonic() - printed > _LOG_INTERVAL:
            printed = time.monotonic()
            say(f"frame {done} of {total}" + ": fitting the kernel" * (done == total))

    keys = ("order", "conformers", "charges", "frames", "parameters", "forcefield")
    solvent = build_solvent(
        options.topology,
        options.trajectory,
        options.temperature,
        name=options.name or Path(options.output).stem,
        comm=team,
        progress=progress,
        **{key: getattr(options, key) for key in keys},
    )
    # Saved first, so that a calibration that fails does not cost the measurement.
    team.on_root(lambda: save_solvent(options.output, solvent))
    if options.nonpolar is not None:
        say("calibrating the bridge")
        solvent = calibrate_bridge(solvent, options.nonpolar, options.polar, comm=team)
        team.on_root(lambda: save_solvent(options.output, solvent))
    if references:
        text = "fitting the bridge, round {}: the mean absolute error is {:.2f} kcal/mol"
        solvent = fit_bridge(
            solvent, references, comm=team, progress=lambda *state: say(text.format(*state))
        )
        team.on_root(lambda: save_solvent(options.output, solvent))
