"""A result as a few lines for a person."""

from __future__ import annotations

import argparse
import json
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from parallel_moz.result import Result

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


def add_report_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that say how a result is printed."""
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def report(result: Result, options: argparse.Namespace) -> None:
    """Print a result. Call it on one rank."""
    print(json.dumps(result.summary()) if options.json else describe(result), flush=True)


def describe(result: Result) -> str:
    """The summary that `moz solvate` prints."""
    values, solute, solvent = result.thermodynamics, result.solute, result.solvent
    rows = [(label, values[key], "kcal/mol") for key, label in ENERGIES.items() if key in values]
    rows.append(("partial molar volume", values["partial_molar_volume"], "Å³"))
    rows += [(f"excess {name}", n, "molecules") for name, n in values["excess_numbers"].items()]
    if abs(solute.net_charge) > 0.05:
        rows.append(("excess charge", values["excess_charge"], "e"))
    lines = [
        f"{solute.name} ({_count(len(solute), 'atom')}, charge {round(solute.net_charge, 2) + 0:g})"
        f" in {solvent.name} at {solvent.temperature:g} K",
        *(f"  {label:<24}{value:10.2f} {unit}" for label, value, unit in rows),
    ]
    if result.forces is not None:
        lines.append("  mean forces, kcal/mol/Å")
        for index, (name, (x, y, z)) in enumerate(zip(solute.names, result.forces, strict=True)):
            lines.append(f"  {index + 1:6d} {name:<6}{x:10.3f}{y:10.3f}{z:10.3f}")
    lines.append(
        f"converged in {result.evaluations} evaluations on a {' x '.join(map(str, result.grid))} "
        f"grid: {result.seconds:.2f} s on {_count(result.ranks, 'rank')}"
    )
    return "\n".join(lines)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
