"""Find likely places of water, each with its occupancy and orientation."""

from __future__ import annotations

import argparse
import json
import math

from parallel_moz.cli.outputs import add_result_arguments, once, require_new
from parallel_moz.support.errors import InputError

_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_arguments(parser)
    parser.add_argument("-o", "--output", metavar="SITES", help="a .pdb or .csv file")
    parser.add_argument(
        "--threshold",
        type=float,
        default=1.5,
        metavar="G",
        help="least density of a peak, over the bulk's (default: %(default)g)",
    )
    parser.add_argument("--count", type=int, metavar="N", help="keep only the highest N")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _find(options: argparse.Namespace) -> str:
    from parallel_moz.analysis.fields import species_index
    from parallel_moz.analysis.sites import find_sites
    from parallel_moz.core.result import load_result
    from parallel_moz.io.site_files import write_sites

    if options.count is not None and options.count < 1:
        raise InputError(f"--count must be at least 1, not {options.count}")
    result = load_result(options.result)
    sites = find_sites(result, options.threshold, options.species)[: options.count]
    molecule = result.solvent.species[species_index(result.solvent, options.species)].molecule
    if options.output is not None:
        require_new([options.output], [options.result])
        write_sites(options.output, sites, result.solute, molecule)
    if options.json:
        records = [site._replace(nearest=site.nearest + 1)._asdict() for site in sites]
        return json.dumps({"sites": records}, default=lambda array: array.tolist())
    count = f"{len(sites)} site{'s' * (len(sites) != 1)}"
    lines = [f"{count} of {molecule.name} above {options.threshold:g} times the bulk density"]
    if sites:
        lines.append("  site   peak  occupancy  alignment  distance to the nearest heavy atom")
    lines += [
        f"{rank:6d}{site.peak:7.2f}{site.occupancy:11.3f}{math.hypot(*site.dipole):11.2f}"
        f"{site.distance:7.2f} Å  {result.solute.label(site.nearest)}"
        for rank, site in enumerate(sites[: options.count or _SHOWN], start=1)
    ]
    return "\n".join(lines + [f"wrote {options.output}"] * bool(options.output))


def run(options: argparse.Namespace) -> None:
    once(lambda: _find(options))
