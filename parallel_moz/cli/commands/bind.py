"""Compute the change in solvation free energy on binding: complex - receptor - ligand."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from parallel_moz.cli.options import chosen_settings
from parallel_moz.cli.series import add_series_arguments, read_series, report_series

if TYPE_CHECKING:
    from parallel_moz.workflows.trajectory import Binding


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ligand",
        required=True,
        metavar="MASK",
        help="an Amber mask such as :LIG; the rest of the solute is the receptor",
    )
    add_series_arguments(parser)


def _values(binding: Binding) -> dict[str, float]:
    return binding.change | {name: one.free_energy for name, one in binding._asdict().items()}


def run(options: argparse.Namespace) -> None:
    from parallel_moz.parallel.team import Team
    from parallel_moz.readers.ligand import residues_of
    from parallel_moz.readers.selection import listing
    from parallel_moz.workflows.trajectory import solvate_binding

    team, settings = Team.of(), chosen_settings(options)
    frames, ligand = team.on_root(lambda: read_series(options))
    bindings = solvate_binding(frames.values(), ligand, options.solvent, comm=team, **settings)
    last = frames[max(frames)]
    residues = residues_of(last, ligand)
    title = f"{last.name} in {options.solvent}, change on binding {options.ligand}"
    title += f" ({listing(residues)})" * bool(residues)
    details = {"ligand_residues": residues, "notes": last.notes}
    report_series(title, list(frames), map(_values, bindings), options, team.rank == 0, details)
