"""Sites with their thermodynamics, which say what a ligand gains by displacing their water."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from parallel_moz.analysis import fields
from parallel_moz.analysis.displacement import emptying_energies
from parallel_moz.analysis.sites import Site, find_sites, sphere_sums
from parallel_moz.analysis.warming import nearby_solvents
from parallel_moz.core.rebuilding import NotRebuiltError, gathered, rebuilt
from parallel_moz.core.result import Result
from parallel_moz.support.errors import InputError

ENERGIES = ("solute_energy", "free_energy", "enthalpy", "minus_t_entropy")
WITHIN = 4.0  # Å
_PASSABLE = 0.02  # of the bulk density
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class HydrationSite:
    """A `site`, whose members it shares, and its energies in kcal/mol. One unknown is None.

    `solute_energy` is the mean energy of one molecule in the site with the solute. `free_energy` is
    the work of emptying a hole of one molecule's size in the bulk, less that of emptying it here:
    a positive value marks solvent that is easier to displace than the bulk's. `enthalpy` and
    `minus_t_entropy` add up to it. No path of solvent joins a `buried` site to the bulk.
    """

    site: Site
    solute_energy: float | None
    free_energy: float | None
    enthalpy: float | None
    minus_t_entropy: float | None
    buried: bool

    def __getattr__(self, name: str) -> Any:
        if name not in Site._fields:
            raise AttributeError(f"a HydrationSite has no attribute {name!r}")
        return getattr(self.site, name)

    def record(self) -> dict[str, Any]:
        """Plain values, as `moz sites --json` prints them: `nearest` counts from 1."""
        values = {key: getattr(self, key) for key in (*Site._fields, *ENERGIES, "buried")}
        values["nearest"] += 1
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in values.items()}


def nearest_points(
    result: Result, places: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each place, the distance to the nearest of some points, and that point's index.

    Both are (n, 3) in the user's frame. A periodic result counts the points' images.
    """
    places, box = np.reshape(places, (-1, 3)), result.placement.lengths
    if not len(points):
        return np.full(len(places), np.inf), np.zeros(len(places), int)
    if result.placement.periodic:
        return KDTree(points % box % box, boxsize=box).query(places % box)
    return KDTree(points).query(places)


def is_near(result: Result, places: np.ndarray, around: Any, within: float = WITHIN) -> np.ndarray:
    """Which places lie within this distance (Å) of any point of `around`; all, if that is None."""
    if not within > 0:
        raise InputError(f"the distance from the region must be above 0 Å, not {within:g}")
    if around is None:
        return np.ones(len(places), bool)
    points = np.array(around, float, ndmin=2)
    if points.shape[1:] != (3,) or not np.isfinite(points).all():
        raise InputError("a region is given by points (n, 3), whose coordinates must be finite")
    return nearest_points(result, places, points)[0] <= within


def _are_buried(result: Result, density: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The bulk is every body of solvent that reaches a face of the box."""
    bodies = ndimage.label(density > _PASSABLE, np.ones((3, 3, 3)))[0]
    faces = [bodies.take([0, -1], axis).ravel() for axis in range(3)]
    is_bulk = np.isin(bodies, np.concatenate(faces)) & (bodies > 0)
    return sphere_sums(result.placement, is_bulk, centres) == 0


def site_energies(result: Result, places: np.ndarray, species: str | None = None) -> np.ndarray:
    """The `ENERGIES` (n, 4) of any places (n, 3) of the user's frame. Collective.

    An energy that cannot be had is NaN, and a warning says why.
    """
    index, placement = fields.species_index(result.solvent, species), result.placement
    centres = placement.to_grid(np.reshape(places, (-1, 3)))
    energies, notes = np.full((len(centres), len(ENERGIES)), np.nan), []
    try:
        with result.team.together():
            solvents = nearby_solvents(result)
    except InputError as error:
        solvents, notes = [], [str(error)]
    try:
        with rebuilt(result) as found:
            grid, field = found.calculation.grid, found.calculation.field
            number = found.liquid.moments[result.solvent.numbers[index]]
            energy, held = (
                sphere_sums(placement, gathered(grid, one), centres)
                for one in (field.energy_density(found.liquid, index), number)
            )
            np.divide(energy, held, out=energies[:, 0], where=held > 0)
            if result.solvent.species[index].is_ion:
                notes = ["an ion's sites have no free energy, as they hold mostly solvent"]
            else:
                # The change of the poses' penalties with temperature is not followed.
                bulk, here = emptying_energies(found, [] if field.off_centre else solvents, centres)
                energies[:, 1:3] = bulk - here
                energies[:, 3] = energies[:, 1] - energies[:, 2]
                if failed := int(np.isnan(energies[:, 1]).sum()):
                    notes.append(f"{failed} of the sites have no free energy: no solve converged")
    except NotRebuiltError as error:
        notes = [str(error)]
    for note in notes if result.team.rank == 0 else ():
        _log.warning("warning: %s", note)
    return energies


def with_energies(
    result: Result, sites: Sequence[Site], species: str | None = None
) -> list[HydrationSite]:
    """Some sites of `find_sites`, with their thermodynamics. Collective."""
    if not sites:
        return []
    index, places = (
        fields.species_index(result.solvent, species),
        np.array([s.centre for s in sites]),
    )
    density = fields.whole(result, fields.moments_of(result, index)[0])
    density = density / result.solvent.species[index].density
    buried = _are_buried(result, density, result.placement.to_grid(places)).tolist()
    return [
        HydrationSite(site, **_known(row), buried=is_buried)
        for site, row, is_buried in zip(
            sites, site_energies(result, places, species).tolist(), buried, strict=True
        )
    ]


def sites_near(
    result: Result, sites: Sequence[Site], around: Any, within: float = WITHIN
) -> list[Site]:
    """Those sites that lie within this distance (Å) of any point of `around`."""
    kept = is_near(result, np.array([site.centre for site in sites]), around, within)
    return [site for site, is_kept in zip(sites, kept, strict=True) if is_kept]


def easiest_first(sites: Sequence[HydrationSite]) -> list[HydrationSite]:
    """The sites from the highest free energy down, which is the order of displacing them."""
    return sorted(sites, key=lambda s: math.inf if s.free_energy is None else -s.free_energy)


def _known(row: list[float]) -> dict[str, Any]:
    return {key: None if math.isnan(v) else v for key, v in zip(ENERGIES, row, strict=True)}


def hydration_sites(
    result: Result,
    threshold: float = 1.5,
    species: str | None = None,
    *,
    around: Any = None,
    within: float = WITHIN,
    count: int | None = None,
) -> list[HydrationSite]:
    """The sites of `find_sites` with their thermodynamics, the highest peak first. Collective.

    With `around`, points (n, 3) of the user's frame, only those `within` that many Å of a point
    are kept; with `count`, only the highest so many. Each site takes one small solve.
    """
    if count is not None and count < 1:
        raise InputError(f"the count must be at least 1, not {count}")
    sites = sites_near(result, find_sites(result, threshold, species), around, within)
    return with_energies(result, sites[:count], species)
