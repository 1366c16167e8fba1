"""The densities of the solute-solvent energy, the enthalpy and the entropy, in kcal/mol/Å³.

The energy with the solute and the entropy of single molecules are local. What the molecules do to
one another has no one place, and the functional puts much of it inside the solute; it is handed to
the molecules nearby. What the solvent beyond the box adds to a total is spread over the tenth of
the box that is farthest from the solute. So each map integrates to its total.

Every call is collective, and gives the whole grid.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np
from scipy import fft, ndimage

from parallel_moz.analysis.fields import whole
from parallel_moz.analysis.warming import nearby_solvents, nearby_states
from parallel_moz.core.rebuilding import Rebuilt, gathered, rebuilt
from parallel_moz.core.result import Result
from parallel_moz.core.window import probe_radius
from parallel_moz.solvent.model import Solvent

_FAR_SHARE = 0.1
#: The Gaussians that hand a share to nearby molecules, as a width in molecular radii and a weight.
#: The wide ones serve the inside of a large solute.
_GAUSSIANS = ((1, 1.0), (3, 1e-3), (1000, 1e-6))
_THERMAL: WeakKeyDictionary[Result, dict[str, np.ndarray]] = WeakKeyDictionary()


def _far_share(result: Result) -> np.ndarray:
    """A field of unit integral on the points that are farthest from the solute."""
    placement, is_free = result.placement, np.ones(result.grid, bool)
    nodes = np.round(placement.to_grid(result.solute.positions) / placement.spacing).astype(int)
    is_free[tuple((nodes % placement.shape).T)] = False
    distances = ndimage.distance_transform_edt(is_free, placement.spacing)
    is_far = distances >= np.quantile(distances, 1 - _FAR_SHARE)
    return is_far / (is_far.sum() * placement.spacing.prod())


def _on_molecules(result: Result, density: np.ndarray) -> np.ndarray:
    """n K * (density / K * n), which has the same integral and is zero where n is."""
    number = whole(
        result, result.fields["moments"][result.solvent.numbers].sum(axis=0, dtype=float)
    )
    width = probe_radius(result.solvent) / result.placement.spacing

    def blurred(field: np.ndarray) -> np.ndarray:
        spectrum, size = fft.rfftn(field), field.shape[-1]
        parts = (w * ndimage.fourier_gaussian(spectrum, s * width, size) for s, w in _GAUSSIANS)
        return fft.irfftn(sum(parts), field.shape)

    return number * blurred(density / blurred(number))


def _solute_energy(found: Rebuilt) -> np.ndarray:
    here = found.calculation
    parts = [here.field.energy_density(found.liquid, i) for i in range(len(found.ideal))]
    return gathered(here.grid, np.sum(parts, axis=0))


def _ordering(found: Rebuilt) -> np.ndarray:
    """The ideal term's density n ⟨g log g - g + 1⟩, plus the excess of molecules."""
    here, moments = found.calculation, found.liquid.moments
    density = found.ideal.sum(axis=0) + np.einsum("m...,m...->...", here.field.values, moments)
    for index, poses in found.liquid.poses.items():
        density += np.einsum("p...,p...->...", here.field.off_centre[index].penalties, poses)
    density += moments[here.solvent.numbers].sum(axis=0) - here.solvent.density
    return here.solvent.kt * gathered(here.grid, density)


def _enthalpy(found: Rebuilt, solvents: list[Solvent]) -> tuple[np.ndarray, float]:
    """∂/∂β of the functional's integrand, and of the terms for the solvent beyond the box."""
    here, moments = found.calculation, found.liquid.moments
    enthalpy, outside = np.zeros(moments.shape[1:]), 0.0
    for weight, there, scales, excess, _ in nearby_states(found, solvents):
        density, terms = (
            np.tensordot(scales[here.solvent.numbers], found.ideal, 1),
            here.grid.field(),
        )
        for index, scale in enumerate(scales.tolist()):
            change = there.field.values[index] - here.field.values[index]
            density -= scale * change * moments[index]
        for index, poses in found.liquid.poses.items():
            new, old = (one.field.off_centre[index].penalties for one in (there, here))
            density -= scales[here.solvent.numbers[index]] * ((new - old) * poses).sum(axis=0)
        for term in there.functional.terms:
            term.add_density(excess, terms)
        enthalpy += weight * (density + terms)
        outside += weight * there.field.correction / there.solvent.kt
    return gathered(here.grid, enthalpy), outside


def solute_energy_density(result: Result) -> np.ndarray:
    """The mean energy of the solvent at each point with the solute."""
    with rebuilt(result) as found:
        density = _solute_energy(found)
    rest = result.solute_solvent_energy - density.sum() * result.placement.spacing.prod()
    return density + rest * _far_share(result)


def ordering_density(result: Result) -> np.ndarray:
    """-TS of single molecules' positions and orientations, kT n ⟨g log g⟩, as in GIST."""
    with rebuilt(result) as found:
        return _ordering(found)


def thermal_densities(result: Result) -> dict[str, np.ndarray]:
    """The `enthalpy`, and the `entropy` as -TS. The last result's are remembered."""
    if all(result.team.gather(result in _THERMAL)):
        return _THERMAL[result]
    with result.team.together():
        solvents = nearby_solvents(result)
    with rebuilt(result) as found:
        energy, ordering = _solute_energy(found), _ordering(found)
        enthalpy, outside = _enthalpy(found, solvents)
    entropy, far = (
        whole(result, result.fields["free_energy_density"]) - enthalpy,
        _far_share(result),
    )
    beyond = found.calculation.field.correction - outside
    _THERMAL.clear()
    _THERMAL[result] = {
        "enthalpy": energy + _on_molecules(result, enthalpy - energy) + outside * far,
        "entropy": ordering + _on_molecules(result, entropy - ordering) + beyond * far,
    }
    return _THERMAL[result]
