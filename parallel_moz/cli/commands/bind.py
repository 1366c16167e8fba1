"""Estimate binding from a complex's frames: the direct energy and the change in solvation."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from parallel_moz.cli.options import chosen_settings
from parallel_moz.cli.series import SeriesReport, add_series_arguments, read_system, release_signals
from parallel_moz.support.units import UNITS

if TYPE_CHECKING:
    from parallel_moz.workflows.binding import ResidueShare

_COLUMNS = {
    "lennard_jones": "Lennard-Jones",
    "coulomb": "Coulomb",
    "free_energy": "solvation",
    "total": "total",
}
_SHOWN = 10
_LEFT_OUT = "The partners' entropy and strain are left out, so this is no binding free energy."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ligand",
        required=True,
        metavar="MASK",
        help="an Amber mask such as :LIG; the rest of the solute is the receptor",
    )
    parser.add_argument("--residues", metavar="RESIDUES.csv", help="write one row for each residue")
    add_series_arguments(parser)


def _record(share: ResidueShare, scale: float) -> dict[str, Any]:
    parts = {key: share.parts[key] for key in _COLUMNS if key in share.parts}
    return {
        "residue": share.residue,
        "partner": share.partner,
        **{key: scale * part.mean for key, part in parts.items()},
        "standard_error": {key: part.error and scale * part.error for key, part in parts.items()},
    }


def _write_residues(path: str, records: list[dict[str, Any]], units: str) -> None:
    from parallel_moz.support.tables import write_table

    keys = list(records[0]["standard_error"])
    header = ["residue", "partner", *keys, *(f"{key}_error" for key in keys), "units"]
    rows = (
        [
            *(record[key] for key in ("residue", "partner", *keys)),
            *("" if error is None else error for error in record["standard_error"].values()),
            units,
        ]
        for record in records
    )
    write_table(path, header, rows)


def _residue_lines(records: list[dict[str, Any]]) -> Iterator[str]:
    """The residues that count most, the most favourable first, and the sum of the others."""
    keys = list(records[0]["standard_error"])
    by_size = sorted(records, key=lambda record: -abs(record[keys[-1]]))
    shown, others = sorted(by_size[:_SHOWN], key=lambda one: one[keys[-1]]), by_size[_SHOWN:]
    if others:
        sums = {key: sum(record[key] for record in others) for key in keys}
        shown.append({"residue": f"{len(others)} more", "partner": "", "standard_error": {}} | sums)
    width = max(len(one) for one in ("by residue", *(record["residue"] for record in shown)))
    yield f"  {'by residue':<{width}}  {'':<8}" + "".join(f"{_COLUMNS[key]:>14}" for key in keys)
    for record in shown:
        error = record["standard_error"].get(keys[-1])
        numbers = "".join(f"{record[key]:14.2f}" for key in keys)
        numbers += "" if error is None else f" ± {error:.2f}"
        yield f"  {record['residue']:<{width}}  {record['partner']:<8}{numbers}"


def run(options: argparse.Namespace) -> None:
    release_signals(options)

    from parallel_moz.parallel.team import Team
    from parallel_moz.readers.ligand import residues_of
    from parallel_moz.readers.selection import listing
    from parallel_moz.workflows.binding import estimate_binding

    team, settings = Team.of(), chosen_settings(options)
    system = team.on_root(lambda: read_system(options))
    report = SeriesReport(options, team.rank == 0)
    with report.collecting():
        keywords = {"comm": team, "checkpoint": options.checkpoint, "report": report.add}
        estimate = estimate_binding(system, options.solvent, **keywords, **settings)
    residues = residues_of(system.first, system.ligand)
    title = f"{system.first.name} in {options.solvent}, change on binding {options.ligand}"
    title += f" ({listing(residues)})" * bool(residues)
    records = [_record(share, UNITS[options.units]) for share in estimate.residues]
    details = {"ligand_residues": residues, "notes": estimate.notes, "residues": records}
    report.show(title, details, [*_residue_lines(records), _LEFT_OUT])
    if options.residues:
        team.on_root(lambda: _write_residues(options.residues, records, options.units))
