"""A result as a few lines for a person."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from parallel_moz.support.errors import ConvergenceError, Interrupted
from parallel_moz.support.units import UNITS, in_units

if TYPE_CHECKING:
    from parallel_moz.core.result import Result
    from parallel_moz.solute.model import Solute

ENERGIES = {
    "free_energy": "solvation free energy",
    "nonpolar": "  nonpolar",
    "polar": "  polar",
    "enthalpy": "enthalpy",
    "minus_t_entropy": "-T entropy",
    "solute_solvent_energy": "solute-solvent energy",
    "raw": "without the bridge",
    "pc": "  with PC",
    "pc_plus": "  with PC+",
    "multiplier": "multiplier",
}


def _unit_named(text: str) -> str:
    spellings = {unit.lower().removesuffix("/mol"): unit for unit in UNITS}
    return spellings.get(text.lower().removesuffix("/mol"), text)


def add_units_argument(parser: argparse.ArgumentParser) -> None:
    """--units, in any letter case."""
    parser.add_argument(
        "--units",
        type=_unit_named,
        choices=list(UNITS),
        default="kcal/mol",
        help="of the energies that are shown (default: kcal/mol)",
    )


def add_report_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that say how a result is printed."""
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_units_argument(parser)


def report(result: Result, options: argparse.Namespace) -> None:
    """Print a result. Call it on one rank."""
    units = getattr(options, "units", "kcal/mol")
    text = (
        json.dumps(in_units(result.summary(), units)) if options.json else describe(result, units)
    )
    print(text, flush=True)


def hint_at_flexibility(solute: Solute, options: argparse.Namespace) -> None:
    """After a rigid solve, say if the solute's conformation may matter. Call it on one rank."""
    from parallel_moz.solute.rotors import has_polar_rotor

    is_fixed = "periodic" in options or "esp" in options  # neither goes with --flexible
    if not (options.quiet or is_fixed) and has_polar_rotor(solute):
        print(
            f"note: {solute.name} has polar groups that can rotate, and this is one conformer: "
            "--flexible averages over them all",
            file=sys.stderr,
        )


@contextmanager
def reporting_failure(as_json: bool, keys: Iterable[str] = ("free_energy",)) -> Iterator[None]:
    """If the block does not converge, print an object that says so and holds no number."""
    try:
        yield
    except (ConvergenceError, Interrupted) as error:
        if as_json:
            failure = {**dict.fromkeys(keys), "converged": False, "error": str(error)}
            print(json.dumps(failure), flush=True)
        raise


def describe(result: Result, units: str = "kcal/mol") -> str:
    """The summary that `moz solvate` prints."""
    values, solute, solvent = in_units(result.summary(), units), result.solute, result.solvent
    rows = [(label, values[key], units) for key, label in ENERGIES.items() if key in values]
    rows.append(("partial molar volume", values["partial_molar_volume"], "Å³"))
    rows += [(f"excess {name}", n, "molecules") for name, n in values["excess_numbers"].items()]
    if abs(solute.net_charge) > 0.05:
        rows.append(("excess charge", values["excess_charge"], "e"))
    width = max(24, *(len(label) for label, _, _ in rows))
    lines = [
        f"{solute.name} ({counted(len(solute), 'atom')}, "
        f"charge {round(solute.net_charge, 2) + 0:g}) "
        f"in {solvent.name} at {solvent.temperature:g} K, model {result.model}",
        *(f"  {label:<{width}}{value:10.2f} {unit}" for label, value, unit in rows),
    ]
    if result.forces is not None:
        lines.append(f"  mean forces, {units}/Å")
        for index, (name, (x, y, z)) in enumerate(zip(solute.names, values["forces"], strict=True)):
            lines.append(f"  {index + 1:6d} {name:<6}{x:10.3f}{y:10.3f}{z:10.3f}")
    lines.append(
        f"converged in {result.evaluations} evaluations on a {' x '.join(map(str, result.grid))} "
        f"grid: {result.seconds:.2f} s on {counted(result.ranks, 'rank')}"
    )
    return "\n".join(lines)


def counted(number: int, noun: str) -> str:
    """As in "1 rank" and "2 ranks"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"
