"""Write a result as one HTML page, with a 3D view of its water and the ranked sites."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from parallel_moz.cli.outputs import once, require_new
from parallel_moz.cli.site_options import (
    add_region_arguments,
    add_threshold_argument,
    region_points,
)
from parallel_moz.cli.summary import add_units_argument
from parallel_moz.support.errors import InputError

if TYPE_CHECKING:
    from parallel_moz.io.report.view import View


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("result", nargs="?", metavar="RESULT.h5", help="from moz solvate -o")
    source.add_argument(
        "--fetch", action="store_true", help="only fetch 3Dmol.js, for later use with no network"
    )
    parser.add_argument(
        "-o", "--output", metavar="REPORT.html", help="default: the result's name, with .html"
    )
    parser.add_argument("--pymol", metavar="VIEW.pml", help="also write the view for PyMOL")
    add_region_arguments(parser)
    parser.add_argument(
        "--count",
        type=int,
        default=300,
        metavar="N",
        help="keep only the sites of the N highest peaks (default: %(default)s)",
    )
    add_threshold_argument(parser)
    parser.add_argument(
        "--level",
        type=float,
        metavar="G",
        help="density of the first surface, over the bulk's (default: to fit the sites)",
    )
    parser.add_argument("--species", metavar="NAME", help="of a mixture (default: the solvent)")
    add_units_argument(parser)


def _fetch() -> str:
    from parallel_moz.io.report.library import VERSION, viewer_library

    viewer_library()
    return f"3Dmol.js {VERSION} is ready, so reports need no network"


def _check(options: argparse.Namespace, page: str) -> None:
    """Refuse now whatever would fail after the sites' energies have been computed."""
    from parallel_moz.io.report.pymol import require_script_name

    if Path(page).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"a browser would not open {page!r} as a page: end it in .html")
    if options.pymol is not None:
        require_script_name(options.pymol)
    require_new(filter(None, (page, options.pymol)), [options.result])
    _fetch()


def _write(view: View, options: argparse.Namespace, page: str) -> str:
    from parallel_moz.io.report.page import write_report
    from parallel_moz.io.report.pymol import write_pymol_script

    write_report(page, view, options.units)
    if options.pymol:
        write_pymol_script(options.pymol, view)
    written = (Path(path) for path in (page, options.pymol) if path)
    return "\n".join(
        [view.scope, *(f"wrote {p} ({p.stat().st_size / 1e6:.1f} MB)" for p in written)]
    )


def run(options: argparse.Namespace) -> None:
    if options.fetch:
        once(_fetch)
        return

    from parallel_moz.core.result import load_result
    from parallel_moz.io.report.view import make_view
    from parallel_moz.parallel.team import Team

    team = Team.of()
    result = load_result(options.result, team)
    page = (
        str(Path(options.result).with_suffix(".html")) if options.output is None else options.output
    )
    around = team.on_root(lambda: region_points(result, options))
    team.on_root(lambda: _check(options, page))
    chosen = {key: getattr(options, key) for key in ("within", "count", "level")}
    view = make_view(result, options.threshold, options.species, around=around, **chosen)
    once(lambda: _write(view, options, page))
