"""The report's tables, as HTML. Every cell is escaped."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

import numpy as np

from parallel_moz.analysis.hydration import nearest_points
from parallel_moz.analysis.sites import RADIUS
from parallel_moz.core.result import Result
from parallel_moz.core.settings import Settings
from parallel_moz.io.report.view import View, colour_of
from parallel_moz.support.units import UNITS

_SITE_ENERGIES = {
    "free_energy": ("ΔG", "Free energy relative to bulk solvent"),
    "enthalpy": ("ΔH", "Enthalpy relative to bulk solvent"),
    "minus_t_entropy": ("−TΔS", "Entropy term relative to bulk solvent"),
    "solute_energy": ("E solute", "Mean energy of one molecule with the solute"),
}
_TOTALS = {
    "free_energy": "Solvation free energy",
    "nonpolar": "Nonpolar part",
    "polar": "Polar part",
    "enthalpy": "Enthalpy",
    "minus_t_entropy": "−T × entropy",
    "solute_solvent_energy": "Solute-solvent energy",
}


def _cell(value: float | str | None) -> str:
    """A number keeps its full value for sorting."""
    if isinstance(value, str):
        return f'<td class="text">{escape(value)}</td>'
    return "<td>–</td>" if value is None else f'<td data-value="{value:.6g}">{_shown(value)}</td>'


def _shown(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}"


def _pairs(rows: Iterable[tuple[str, str]]) -> str:
    cells = (f"<tr><th>{escape(label)}</th><td>{escape(text)}</td></tr>" for label, text in rows)
    return f'<table class="pairs">{"".join(cells)}</table>'


def site_table(view: View, units: str) -> str:
    """One row for each site, whose `data-site` is its index in the view."""
    solute, sites = view.result.solute, view.sites
    residues = solute.residues or ("",) * len(solute)
    columns: dict[tuple[str, str], list[float | str | None]] = {}
    for key, (title, meaning) in _SITE_ENERGIES.items():
        values = (getattr(site, key) for site in sites)
        columns[title, f"{meaning}, in {units}"] = [x and UNITS[units] * x for x in values]
    columns["Occ.", f"Occupancy: molecules within {RADIUS} Å"] = [one.occupancy for one in sites]
    columns["Peak", "Density over the bulk's"] = [site.peak for site in sites]
    if waters := [one["position"] for one in view.crystal_waters]:
        centres = np.array([site.centre for site in sites])
        gaps = nearest_points(view.result, centres, np.array(waters))[0]
        columns["Crystal", "Distance to the nearest crystal water, in Å"] = gaps.tolist()
    columns["Nearest atom", "The solute's closest heavy atom"] = [
        f"{residues[site.nearest]} {solute.names[site.nearest]}".strip() + ", buried" * site.buried
        for site in sites
    ]
    head = "".join(
        f'<th><button type="button" title="{escape(meaning)}">{escape(title)}</button></th>'
        for title, meaning in [("Site", "The number that moz sites gives it"), *columns]
    )
    rows = (
        f'<tr data-site="{index}" tabindex="0"><td data-value="{index + 1}">{index + 1}'
        f'<i style="background:{colour_of(site.free_energy)}"></i></td>'
        f"{''.join(_cell(column[index]) for column in columns.values())}</tr>\n"
        for index, site in enumerate(sites)
    )
    return f'<table id="sites"><thead><tr>{head}</tr></thead><tbody>{"".join(rows)}</tbody></table>'


def subtitle(result: Result) -> str:
    """The solute's size and charge, and the solvent."""
    solute, solvent = result.solute, result.solvent
    return (
        f"{len(solute):,} atom{'s' * (len(solute) > 1)} with charge "
        f"{round(solute.net_charge, 2) + 0:g}, in {solvent.name} at {solvent.temperature:g} K"
    )


def thermodynamics_table(result: Result, units: str) -> str:
    """The totals that the result has."""
    values = result.thermodynamics
    rows = [
        (text, UNITS[units] * values[key], units) for key, text in _TOTALS.items() if key in values
    ]
    rows.append(("Partial molar volume", values["partial_molar_volume"], "Å³"))
    rows += [(f"Excess {name}", n, "molecules") for name, n in values["excess_numbers"].items()]
    return _pairs((label, f"{_shown(value)} {unit}") for label, value, unit in rows)


def calculation_table(result: Result) -> str:
    """How the solution was reached, and the settings that were not the defaults."""
    defaults, spacing = Settings().as_dict(), result.placement.spacing.max()
    changed = [f"{k} = {x}" for k, x in result.settings.items() if x != defaults.get(k)]
    rows = {
        "Model": result.model,
        "Grid": f"{' × '.join(map(str, result.grid))} at {spacing:.2f} Å",
        "Changed settings": ", ".join(changed) or "none",
        "Evaluations": str(result.evaluations),
        "Time": f"{result.seconds:.1f} s on {result.ranks} rank{'s' * (result.ranks > 1)}",
    }
    for stage, step in {step.stage: step for step in result.history}.items():
        rows[f"Last residual, {stage}"] = f"{step.residual:.1e}"
    return _pairs((rows | {"Tolerance": f"{result.settings['tol']:.1e}"}).items())
