"""Write a field of a result as a map that lies on the input coordinates."""

from __future__ import annotations

import argparse

from parallel_moz.cli.field_options import ENERGY_NAMES, FIELD_NAMES, chosen_field, field_name
from parallel_moz.cli.outputs import add_result_arguments, once, require_new
from parallel_moz.cli.summary import add_units_argument
from parallel_moz.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_arguments(parser)
    parser.add_argument(
        "-o", "--output", required=True, metavar="MAP", help="a .dx, .mrc, .cube or .xdmf file"
    )
    parser.add_argument(
        "--field",
        type=field_name,
        choices=(*FIELD_NAMES, "all"),
        default="density",
        help="all needs .xdmf (default: density)",
    )
    parser.add_argument(
        "--component",
        choices=("x", "y", "z", "magnitude"),
        help="of the polarization (default: the vector in .xdmf, and else its magnitude)",
    )
    parser.add_argument("--relative", action="store_true", help="divide a density by the bulk's")
    parser.add_argument("--spacing", type=float, metavar="Å", help="default: that of the result")
    add_units_argument(parser)


def _export(options: argparse.Namespace) -> str:
    from parallel_moz.analysis.fields import site_kinds, species_index
    from parallel_moz.analysis.maps import resample
    from parallel_moz.core.result import load_result
    from parallel_moz.io.map_files import XDMF, map_format, write_map

    is_xdmf, every = map_format(options.output) in XDMF, options.field == "all"
    require_new([options.output, *[f"{options.output}.h5"] * is_xdmf], [options.result])
    result, names = load_result(options.result), FIELD_NAMES if every else [options.field]
    species = result.solvent.species[species_index(result.solvent, options.species)]
    if every and "H" not in site_kinds(species):
        names = [name for name in names if name != "hydrogen"]
    if every and options.species and len(result.solvent.species) > 1:
        names = [name for name in names if name not in ENERGY_NAMES]
    maps, left_out = [], []
    for name in names:
        try:
            field = chosen_field(result, name, options)
        except InputError as error:
            if not (every and name in ENERGY_NAMES):
                raise
            left_out.append(f"\nleft out {name}: {error}")
            continue
        field = resample(field, options.spacing)
        if options.relative and (not every or name in ("density", "hydrogen")):
            field = field.relative()
        is_vector = name == "polarization"
        if (options.component and (is_vector or not every)) or (is_vector and not is_xdmf):
            field = field.component(options.component or "magnitude")
        maps.append(field)
    write_map(options.output, maps, result.solute)
    grid, held = maps[0].placement, ", ".join(f"{one.name} ({one.unit})" for one in maps)
    size = " x ".join(map(str, grid.shape))
    text = f"wrote {options.output}: {held} on {size} points, {grid.spacing.max():.3g} Å apart"
    return "".join([text, *left_out])


def run(options: argparse.Namespace) -> None:
    once(lambda: _export(options))
