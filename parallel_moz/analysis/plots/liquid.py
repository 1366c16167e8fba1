"""A bulk solvent's correlation functions."""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np

from parallel_moz.analysis.fields import form_factors, site_kinds, sites_named, species_index
from parallel_moz.analysis.plots.chart import Chart, literal, panels
from parallel_moz.moments.harmonics import moment_indices
from parallel_moz.solvent.correlations import site_structure_factor
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.units import COULOMB

_POINTS, _HIGHEST = 471, 10.0  # rows; 1/Å
_NEAREST, _FARTHEST = 0.6, 10.0  # Å: a table that ends near 10/Å resolves no less


def site_distributions(solvent: Solvent, index: int, radii: np.ndarray) -> dict[str, np.ndarray]:
    """g(r) between the sites of two molecules of a species, as far as the moments resolve them."""
    one, block = solvent.species[index], solvent.blocks[index]
    k = np.linspace(0, solvent.response.wavenumbers[-1], 2000)
    total = (
        solvent.response.at(k)[:, block, block] / one.density - np.eye(one.basis.size)
    ) / one.density
    channel, _, m = moment_indices(one.basis.degrees)
    forms = {}
    for kind in site_kinds(one):
        weights = sites_named(one, kind)
        forms[kind] = form_factors(one, weights / weights.sum(), k)[channel].T * (m == 0)
    taper = np.sin(np.pi / 2 * np.minimum(2 - 2 * k / k[-1], 1)) ** 2  # a sharp end would ring
    waves = np.sinc(np.outer(radii, k) / np.pi) * taper * k**2 * k[1] / (2 * np.pi**2)
    return {
        f"{a}-{b}": 1 + waves @ np.einsum("ki,kij,kj->k", forms[a], total, forms[b])
        for a, b in combinations_with_replacement(forms, 2)
    }


def solvent_chart(solvent: Solvent, species: str | None = None) -> Chart:
    """Site distributions, the structure factor, the direct correlation and the screening."""
    index, table = species_index(solvent, species), solvent.response.wavenumbers
    one, block = solvent.species[index], solvent.blocks[index]
    radii = np.linspace(_NEAREST, _FARTHEST, _POINTS)
    k = np.linspace(table[0], min(table[-1], _HIGHEST), _POINTS)
    figure, (pairs, factor, direct, screening) = panels(2, 2, 9.0, 6.4)
    columns = {"r": radii}
    for name, g in list(site_distributions(solvent, index, radii).items())[:10]:
        columns[f"g {name}"] = g
        pairs.plot(radii, g, label=literal(name))
    columns |= {"k": k, "S": solvent.response.at(k)[:, block.start, block.start] / one.density}
    factor.plot(k, columns["S"])
    channel, l, m = moment_indices(one.basis.degrees)
    diagonal = np.einsum("kii->ik", solvent.short_range.at(k))[block]
    for moment in np.flatnonzero(m == 0)[:10]:
        columns[f"nc channel {channel[moment]} l={l[moment]}"] = one.density * diagonal[moment]
        direct.plot(k, one.density * diagonal[moment], label=f"l = {l[moment]}")
    charges = site_structure_factor(solvent, [each.molecule.charges for each in solvent.species])
    screened = 4 * np.pi * COULOMB / solvent.kt * solvent.density * charges
    finite = table > 0.02
    columns["1-1/epsilon"] = np.interp(k, table[finite], screened[finite] / table[finite] ** 2)
    screening.plot(k, columns["1-1/epsilon"])
    pairs.set(xlabel="r (Å)", ylabel="g(r) from the moments", xlim=(0, _FARTHEST))
    labels = (
        "structure factor S(k)",
        "short-ranged n c(k), m = 0",
        "1 - 1/ε(k), from the sites' charges",
    )
    for panel, label in zip((factor, direct, screening), labels, strict=True):
        panel.set(xlabel="k (1/Å)", ylabel=label, xlim=(0, k[-1]))
    pairs.legend(frameon=False)
    direct.legend(frameon=False)
    figure.suptitle(f"{literal(solvent.name)} at {solvent.temperature:g} K")
    return Chart(figure, columns)
