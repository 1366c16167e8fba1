"""Radial distributions and convergence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.ticker import MaxNLocator

from parallel_moz.analysis.atoms import choose_atoms
from parallel_moz.analysis.fields import site_kinds, species_index
from parallel_moz.analysis.plots.chart import Chart, literal, panels
from parallel_moz.analysis.radial import radial_distribution
from parallel_moz.solute.model import Solute

if TYPE_CHECKING:
    from parallel_moz.core.result import Result


def _by_element(solute: Solute) -> dict[str, list[int]]:
    """The atoms of each element but hydrogen, or of each name where elements are unknown."""
    from parmed.periodic_table import Element

    groups: dict[str, list[int]] = {}
    for index in np.flatnonzero((solute.atomic_numbers != 1) & (solute.epsilon > 0)).tolist():
        number = solute.atomic_numbers[index]
        label = (
            Element[number]
            if 0 < number < len(Element)
            else solute.names[index].rstrip("0123456789")
        )
        groups.setdefault(label, []).append(index)
    return dict(list(groups.items())[:10]) or {"all": list(range(len(solute)))}


def radial_chart(
    result: Result,
    atoms: Sequence[str] | None = None,
    sites: Sequence[str] | None = None,
    species: str | None = None,
    reach: float | None = None,
) -> Chart:
    """A panel for each site of the solvent, with a curve for each group of atoms."""
    solute, one = result.solute, result.solvent.species[species_index(result.solvent, species)]
    groups = {text: choose_atoms(solute, text) for text in atoms} if atoms else _by_element(solute)
    sites = sites or site_kinds(one)
    figure, axes = panels(len(sites), 1, 6.0, 1.2 + 2.3 * len(sites))
    columns: dict[str, np.ndarray] = {}
    for panel, site in zip(axes, sites, strict=True):
        for label, group in groups.items():
            curve = radial_distribution(result, group, site, species, reach)
            panel.plot(curve.radii, curve.g, label=literal(label))
            columns |= {
                "r": curve.radii,
                f"g {label}-{site}": curve.g,
                f"n {label}-{site}": curve.number,
            }
    size = min(map(len, columns.values()))
    for panel, site in zip(axes, sites, strict=True):
        panel.axhline(1, color="0.7", linewidth=0.8, zorder=0)
        panel.set(ylabel=f"g(r) of {literal(site)}", xlim=(0, columns["r"][size - 1]))
    axes[0].set_title(f"{literal(one.molecule.name)} about {literal(solute.name)}")
    axes[0].legend(frameon=False)
    axes[-1].set_xlabel("distance from the atom (Å)")
    return Chart(figure, {key: values[:size] for key, values in columns.items()})


def convergence_chart(result: Result) -> Chart:
    """The residual of each stage against its evaluations."""
    figure, (panel,) = panels(1, 1, 6.0, 3.8)
    history = result.history
    for stage in dict.fromkeys(step.stage for step in history):
        points = [(s.evaluations, max(s.residual, 1e-17)) for s in history if s.stage == stage]
        panel.semilogy(*zip(*points, strict=True), "o-", markersize=3, label=literal(stage))
    panel.axhline(result.settings["tol"], color="0.5", linestyle="--", label="tolerance")
    panel.set(xlabel="evaluations", ylabel="residual", title=literal(result.solute.name))
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.legend(frameon=False)
    keys = ("stage", "solver", "evaluations", "residual")
    return Chart(figure, {key: [getattr(step, key) for step in history] for key in keys})
