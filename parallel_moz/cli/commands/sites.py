"""Find likely places of water, and rank them by what displacing it gains."""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from parallel_moz.cli.outputs import add_result_arguments, require_new
from parallel_moz.cli.site_options import (
    add_region_arguments,
    add_threshold_argument,
    region_points,
)
from parallel_moz.cli.summary import add_units_argument
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import UNITS

if TYPE_CHECKING:
    from parallel_moz.analysis.crystal import Comparison, Waters
    from parallel_moz.analysis.hydration import HydrationSite
    from parallel_moz.core.result import Result

_SHOWN = 10
_MEASURES = ("peak", "free-energy")
_HEADER = (
    "  site   peak  occupancy  alignment  with solute      ΔG      ΔH    -TΔS"
    "  distance to the nearest heavy atom"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_arguments(parser)
    parser.add_argument("-o", "--output", metavar="SITES", help="a .pdb or .csv file")
    add_threshold_argument(parser)
    add_region_arguments(parser)
    parser.add_argument(
        "--sort",
        choices=_MEASURES,
        help="highest first (default: by free energy in a region, and else by peak)",
    )
    parser.add_argument("--count", type=int, metavar="N", help="keep only the first N")
    parser.add_argument(
        "--crystal",
        metavar="ENTRY",
        help="compare with the waters of this PDB or mmCIF file (default: a prepared entry's)",
    )
    parser.add_argument(
        "--b-factor", choices=_MEASURES, default="peak", help="of a .pdb file (default: peak)"
    )
    add_units_argument(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _inputs(result: Result, options: argparse.Namespace) -> tuple[Any, Waters | None]:
    """The region's points and the crystal's waters, once the other flags are known to be good."""
    from parallel_moz.analysis.crystal import recorded_waters
    from parallel_moz.analysis.fields import species_index
    from parallel_moz.io.landmarks import read_waters
    from parallel_moz.io.site_files import sites_format

    if options.count is not None and options.count < 1:
        raise InputError(f"--count must be at least 1, not {options.count}")
    if options.output is not None:
        marks = [part for text in options.around or () for part in (text, text.rpartition(":")[0])]
        require_new([options.output], [options.result, options.crystal, *marks])
        sites_format(options.output)
    one = result.solvent.species[species_index(result.solvent, options.species)]
    if one.molecule.name != "water":
        if options.crystal is not None:
            raise InputError(
                f"--crystal compares waters, and these are sites of {one.molecule.name}"
            )
        return region_points(result, options), None
    waters = recorded_waters(result) if options.crystal is None else read_waters(options.crystal)
    return region_points(result, options), waters


def _in_units(site: HydrationSite, units: str) -> HydrationSite:
    from dataclasses import replace

    from parallel_moz.analysis.hydration import ENERGIES

    known = {key: value for key in ENERGIES if (value := getattr(site, key)) is not None}
    changes: dict[str, Any] = {key: UNITS[units] * value for key, value in known.items()}
    return replace(site, **changes)


def _row(rank: int, site: HydrationSite, label: str, partner: tuple[str, float] | None) -> str:
    values = (site.solute_energy, site.free_energy, site.enthalpy, site.minus_t_entropy)
    energies = "".join(f"{'-' if value is None else f'{value:.2f}':>8}" for value in values)
    remarks = ["buried"] * site.buried + (
        [f"{partner[1]:.1f} Å from {partner[0]}"] if partner else []
    )
    return (
        f"{rank:6d}{site.peak:7.2f}{site.occupancy:11.3f}{math.hypot(*site.dipole):11.2f}     "
        f"{energies}{site.distance:7.2f} Å  {', '.join([label, *remarks])}"
    )


def _crystal_lines(found: dict[str, Any]) -> list[str]:
    line = "no crystal water lies beside the solute here"
    if found["waters"]:
        line = f"{found['matched']} of {found['waters']} crystal waters lie within "
        line += f"{found['within']:g} Å of a site"
        if found["chance"] is not None:
            line += f"; by chance, {found['chance'] * found['waters']:.0f} would"
    clashes = f"{found['clashes']} more lie inside the solute: is the entry in the same frame?"
    return [line, *[clashes] * (found["clashes"] > found["waters"] / 4)]


def _as_json(sites: Sequence[HydrationSite], crystal: Comparison | None, units: str) -> str:
    records = [site.record() for site in sites]
    if not crystal:
        return json.dumps({"sites": records, "units": units})
    for record, partner in zip(records, crystal.partners, strict=True):
        record["crystal_water"], record["crystal_distance"] = partner or (None, None)
    return json.dumps({"sites": records, "units": units, "crystal": crystal.summary()})


def run(options: argparse.Namespace) -> None:
    from parallel_moz.analysis import hydration
    from parallel_moz.analysis.crystal import compare_with_crystal
    from parallel_moz.analysis.fields import species_index
    from parallel_moz.analysis.sites import find_sites
    from parallel_moz.core.result import load_result
    from parallel_moz.io.site_files import sites_format, write_sites
    from parallel_moz.parallel.team import Team

    team = Team.of()
    result = load_result(options.result, team)
    around, waters = team.on_root(lambda: _inputs(result, options))
    peaks = find_sites(result, options.threshold, options.species)
    peaks = hydration.sites_near(result, peaks, around, options.within)
    is_ranked = options.sort == "free-energy" or (options.sort is None and around is not None)
    is_table = options.output is not None and sites_format(options.output) == ".csv"
    # Each site's energies take a solve, so only those that are used are found.
    needs_all = is_ranked or is_table or options.json or options.b_factor != "peak"
    peaks, shown = peaks if is_ranked else peaks[: options.count], options.count or _SHOWN
    rated = hydration.with_energies(result, peaks if needs_all else peaks[:shown], options.species)
    rated = hydration.easiest_first(rated)[: options.count] if is_ranked else rated
    rated = [_in_units(site, options.units) for site in rated]
    sites = rated if needs_all else peaks
    centres = [site.centre for site in sites]
    crystal = waters and compare_with_crystal(result, centres, waters, around, options.within)
    partners = crystal.partners if crystal else None
    molecule = result.solvent.species[species_index(result.solvent, options.species)].molecule
    if options.output is not None:
        arguments = (options.output, sites, result.solute, molecule, options.b_factor, partners)
        team.on_root(lambda: write_sites(*arguments))
    if team.rank:
        return
    if options.json:
        print(_as_json(rated, crystal, options.units), flush=True)
        return
    count = f"{len(sites)} site{'s' * (len(sites) != 1)}"
    lines = [f"{count} of {molecule.name} above {options.threshold:g} times the bulk density"]
    lines[0] += f", within {options.within:g} Å of the region" * (around is not None)
    if sites:
        order = "; the easiest to displace come first" * is_ranked
        lines += [f"energies in {options.units}, ΔG relative to the bulk{order}", _HEADER]
    lines += [
        _row(
            index + 1,
            site,
            result.solute.label(site.nearest),
            partners[index] if partners else None,
        )
        for index, site in enumerate(rated[:shown])
    ]
    lines += _crystal_lines(crystal.summary()) if crystal else []
    print("\n".join(lines + [f"wrote {options.output}"] * bool(options.output)), flush=True)
