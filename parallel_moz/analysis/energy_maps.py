"""The densities of the solute-solvent energy, the enthalpy and the entropy, in kcal/mol/Å³.

Each integrates to its total. What the solvent beyond the box adds to that total is spread evenly
over the tenth of the box that is farthest from the solute, so that the rest keeps its true values.
Every call is collective, and gives the whole grid.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np
from scipy import ndimage

from parallel_moz.analysis.fields import whole
from parallel_moz.analysis.warming import nearby_solvents, nearby_states
from parallel_moz.core.rebuilding import gathered, rebuilt
from parallel_moz.core.result import Result

_FAR_SHARE = 0.1
_THERMAL: WeakKeyDictionary[Result, dict[str, np.ndarray]] = WeakKeyDictionary()


def _far_share(result: Result) -> np.ndarray:
    """A field of unit integral on the points that are farthest from the solute."""
    placement, is_free = result.placement, np.ones(result.grid, bool)
    nodes = np.round(placement.to_grid(result.solute.positions) / placement.spacing).astype(int)
    is_free[tuple((nodes % placement.shape).T)] = False
    distances = ndimage.distance_transform_edt(is_free, placement.spacing)
    is_far = distances >= np.quantile(distances, 1 - _FAR_SHARE)
    return is_far / (is_far.sum() * placement.spacing.prod())


def solute_energy_density(result: Result) -> np.ndarray:
    """The mean energy of the solvent at each point with the solute."""
    with rebuilt(result) as found:
        field, grid = found.calculation.field, found.calculation.grid
        species = range(len(result.solvent.species))
        density = gathered(
            grid, np.sum([field.energy_density(found.liquid, i) for i in species], 0)
        )
    rest = result.solute_solvent_energy - density.sum() * grid.cell_volume
    return density + rest * _far_share(result)


def thermal_densities(result: Result) -> dict[str, np.ndarray]:
    """The `enthalpy`, and the `entropy` as -TS. The last result's are remembered."""
    if all(result.team.gather(result in _THERMAL)):
        return _THERMAL[result]
    with result.team.together():
        solvents = nearby_solvents(result)
    with rebuilt(result) as found:
        here, moments = found.calculation, found.liquid.moments
        grid, enthalpy, outside = here.grid, np.zeros(moments.shape[1:]), 0.0
        for weight, there, scales, excess, _ in nearby_states(found, solvents):
            density = np.tensordot(scales[here.solvent.numbers], found.ideal, 1)
            for index, scale in enumerate(scales.tolist()):
                change = there.field.values[index] - here.field.values[index]
                density -= scale * change * moments[index]
            for index, poses in found.liquid.poses.items():
                new, old = (one.field.off_centre[index].penalties for one in (there, here))
                density -= scales[here.solvent.numbers[index]] * ((new - old) * poses).sum(axis=0)
            terms = grid.field()
            for term in there.functional.terms:
                term.add_density(excess, terms)
            enthalpy += weight * (density + terms)
            outside += weight * there.field.correction / there.solvent.kt
        enthalpy = gathered(grid, enthalpy)
    far = _far_share(result)
    free_energy = whole(result, result.fields["free_energy_density"]) + here.field.correction * far
    enthalpy += outside * far
    _THERMAL.clear()
    _THERMAL[result] = {"enthalpy": enthalpy, "entropy": free_energy - enthalpy}
    return _THERMAL[result]
