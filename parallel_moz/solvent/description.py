"""A solvent's facts, as plain values and as lines for a person."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.solvent.bridge_constants import plain
from parallel_moz.solvent.ions import ion_path
from parallel_moz.solvent.model import Solvent
from parallel_moz.solvent.quality import properties
from parallel_moz.solvent.storage import is_shipped, read_states, solvent_path
from parallel_moz.support.units import MOLAR

_ROWS = {
    "dielectric_constant": ("dielectric constant", ".1f", ""),
    "structure_factor_0": ("S(0)", ".4f", ""),
    "compressibility": ("compressibility", ".3f", " 1/GPa"),
}


def facts(solvent: Solvent) -> dict[str, Any]:
    """What `moz solvent show --json` prints, for one state."""
    species = [
        {
            "name": one.molecule.name,
            "molar": one.density / MOLAR,
            "charge": round(one.charge, 4),
            "sites": list(one.molecule.site_names),
            "conformers": len(one.basis.weights),
            "moments": one.basis.size,
        }
        for one in solvent.species
    ]
    record = solvent.provenance
    return {
        "name": solvent.name,
        "model": solvent.model,
        "temperatures": [solvent.temperature],
        "order": int(max(solvent.degrees)),
        "species": species,
        **properties(solvent),
        "standard_errors": record.get("standard_errors", {}),
        "bridge": {key: plain(value, key) for key, value in solvent.bridge.items()},
        "defaults": dict(solvent.defaults),
        "calibrated": bool(solvent.bridge and record.get("calibration", True)),
        "salt": ion_path(solvent.name).is_file(),
        "warnings": record.get("warnings", []),
        "provenance": dict(record),
    }


def stored_facts(name: str | Path) -> dict[str, Any]:
    """The facts of a solvent file's default state, with all its temperatures."""
    states = read_states(name)
    known = facts(states[0]) | {"temperatures": [state.temperature for state in states]}
    path = solvent_path(name)
    return known | {"name": path.stem} if is_shipped(path) else known


def _temperatures(known: dict[str, Any]) -> str:
    first, *others = known["temperatures"]
    return f"{first:g} K" + (
        f" ({min(first, *others):g} to {max(first, *others):g})" if others else ""
    )


def table(solvents: list[dict[str, Any]]) -> str:
    """One line for each solvent."""
    lines = [f"{'name':<14}{'temperature':<24}{'mol/L':>7}{'ε':>7}{'order':>7}  --salt"]
    for known in solvents:
        molar = sum(one["molar"] for one in known["species"])
        numbers = f"{molar:7.2f}{known['dielectric_constant']:7.1f}{known['order']:7d}"
        salt = "yes" if known["salt"] else "no"
        lines.append(f"{known['name']:<14}{_temperatures(known):<24}{numbers}  {salt}")
    return "\n".join(lines)


def describe(known: dict[str, Any]) -> str:
    """One solvent in a few lines."""
    rows, record = [], known["provenance"]
    for one in known["species"]:
        shapes = f", {one['conformers']} conformers" * (one["conformers"] > 1)
        sites = " ".join(one["sites"])
        rows.append(
            (one["name"], f"{one['molar']:.2f} mol/L; {sites}{shapes}; M = {one['moments']}")
        )
    for key, (label, form, unit) in _ROWS.items():
        error = known["standard_errors"].get(key)
        rows.append((label, f"{known[key]:{form}}{f' ± {error:{form}}' if error else ''}{unit}"))
        if known[key] > 1 and np.any(direct := record.get(f"{key}_from_dipoles", ())):
            rows.append(("  from the total dipole", "{:.1f} ± {:.1f}".format(*direct)))
    if "frames" in record:
        box = " x ".join(f"{edge:.1f}" for edge in record["box"])
        rows.append(("measured in", f"{record['frames']} frames of {box} Å"))
    if known["defaults"]:
        grid = ", ".join(f"{key} {value:g} Å" for key, value in known["defaults"].items())
        rows.append(("default grid", grid))
    constants = ", ".join(
        f"{key} ({np.size(value)} numbers)" if np.ndim(value) else f"{key} {value:g}"
        for key, value in known["bridge"].items()
    )
    rows += [("model", known["model"]), ("bridge", constants or "none")]
    if "solutes" in (parts := record.get("calibration", {})):
        fit = "{solutes} solutes, with a mean absolute error of {error:.2f} kcal/mol"
        rows.append(("  calibrated on", fit.format(**parts)))
    elif parts:
        rows.append(("  calibrated on", f"its own molecule's {' and '.join(parts)} free energy"))
    elif constants and not known["calibrated"]:
        rows.append(("  not calibrated", "free energies may be off by several kcal/mol"))
    title = f"{known['name']} at {_temperatures(known)}, to order {known['order']}"
    lines = [title, *(f"  {label:<25}{text}" for label, text in rows)]
    return "\n".join(lines + [f"warning: {text}" for text in known["warnings"]])
