"""Draw radial distributions, slices, convergence or a solvent, with the numbers as CSV."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from parallel_moz.cli.field_options import FIELD_NAMES, chosen_field, field_name
from parallel_moz.cli.outputs import add_result_arguments, once, require_new
from parallel_moz.cli.summary import add_units_argument

if TYPE_CHECKING:
    from parallel_moz.analysis.plots.chart import Chart

_KINDS = {
    "radial": "the solvent's radial distribution about atoms",
    "slice": "a field in a plane",
    "convergence": "the solver's residual",
    "solvent": "a bulk solvent's correlation functions",
}
_ATOMS = "names, numbers or :RESIDUE@NAME"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    subparsers = parser.add_subparsers(dest="kind", required=True, metavar="KIND")
    kinds = {k: subparsers.add_parser(k, help=text, description=text) for k, text in _KINDS.items()}
    radial, plane, convergence, solvent = kinds.values()
    add_result_arguments(radial)
    radial.add_argument(
        "--atoms",
        nargs="+",
        action="extend",
        help=f"{_ATOMS}: a curve for each word, averaged over its commas (default: by element)",
    )
    radial.add_argument("--site", nargs="+", metavar="NAME", help="default: each of the solvent's")
    radial.add_argument("--reach", type=float, metavar="Å", help="default: to the box's face")
    add_result_arguments(plane)
    plane.add_argument("--field", type=field_name, choices=FIELD_NAMES, default="density")
    plane.add_argument(
        "--plane", choices=("xy", "xz", "yz"), help="default: the plane that fits the atoms best"
    )
    plane.add_argument(
        "--atoms", nargs="+", action="extend", help=f"{_ATOMS} that it goes through (default: all)"
    )
    add_units_argument(plane)
    convergence.add_argument("result", metavar="RESULT.h5", help="from moz solvate -o")
    solvent.add_argument("solvent", nargs="?", default="tip3p", help="a name or a solvent file")
    solvent.add_argument("--temperature", type=float, metavar="K", help="default: its own")
    solvent.add_argument("--species", metavar="NAME", help="of a mixture (default: the solvent)")
    for kind, one in kinds.items():
        text = "a .png, .svg or .pdf file; the numbers go to the same name with .csv"
        one.add_argument("-o", "--output", default=f"{kind}.png", metavar="PICTURE", help=text)


def _chart(options: argparse.Namespace) -> Chart:
    from parallel_moz.analysis.plots import curves, liquid, slices
    from parallel_moz.core.result import load_result
    from parallel_moz.solvent.loading import load_solvent

    if options.kind == "solvent":
        solvent = load_solvent(options.solvent, temperature=options.temperature)
        return liquid.solvent_chart(solvent, options.species)
    result = load_result(options.result)
    if options.kind == "convergence":
        return curves.convergence_chart(result)
    if options.kind == "radial":
        return curves.radial_chart(
            result, options.atoms, options.site, options.species, options.reach
        )
    field, atoms = chosen_field(result, options.field, options), ",".join(options.atoms or ["*"])
    return slices.slice_chart(result.solute, field, atoms, options.plane)


def _plot(options: argparse.Namespace) -> str:
    from parallel_moz.analysis.plots.chart import picture_format

    picture_format(options.output)
    numbers = Path(options.output).with_suffix(".csv")
    require_new([options.output, numbers], [vars(options).get("result")])
    _chart(options).save(options.output)
    return f"wrote {options.output} and {numbers}"


def run(options: argparse.Namespace) -> None:
    once(lambda: _plot(options))
