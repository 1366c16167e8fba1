"""Fields on grids that lie along the axes of the user's coordinates."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from parallel_moz.analysis import fields
from parallel_moz.solute.placement import Placement
from parallel_moz.support.errors import InputError

if TYPE_CHECKING:
    from parallel_moz.core.result import Result

ENERGY_FIELDS = ("free-energy", "solute-energy", "enthalpy", "entropy", "ordering")
FIELDS = ("density", "hydrogen", "polarization", "charge", *ENERGY_FIELDS)
MOST_VOXELS = 300_000_000


@dataclass(frozen=True, eq=False)
class Field:
    """`values` (x, y, z) or (3, x, y, z) on the grid of `placement`; far away they are `bulk`.

    The components of a vector are along the user's axes, however the grid is turned.
    """

    name: str
    unit: str
    values: np.ndarray
    placement: Placement
    bulk: float = 0.0

    def integral(self) -> np.ndarray:
        """∫ (value - bulk) dr: an excess number, a dipole, a charge or a free energy."""
        excess = (self.values - self.bulk).sum(axis=(-3, -2, -1), dtype=float)
        return excess * self.placement.spacing.prod()

    def scaled(self, factor: float, unit: str) -> Field:
        """The same field in another unit."""
        return replace(self, unit=unit, values=factor * self.values, bulk=factor * self.bulk)

    def relative(self) -> Field:
        """A density over its bulk value: the distribution function g."""
        if not self.bulk:
            raise InputError(f"{self.name} is zero in the bulk, so it has no relative form")
        return self.scaled(1 / self.bulk, "bulk")

    def component(self, which: str) -> Field:
        """A vector's x, y, z or magnitude."""
        if self.values.ndim == 3:
            raise InputError(f"{self.name} is not a vector, so it has no component")
        size = which == "magnitude"
        values = np.linalg.norm(self.values, axis=0) if size else self.values["xyz".index(which)]
        return replace(self, name=f"{self.name} {which}", values=values)

    def at(self, points: np.ndarray) -> np.ndarray:
        """Cubic-spline values at points (n, ..., 3) of the user's frame; `bulk` outside the box."""
        if self.values.ndim == 4:
            return np.array([replace(self, values=part).at(points) for part in self.values])
        placement, out = self.placement, np.empty(points.shape[:-1])
        spline = ndimage.spline_filter(self.values, mode="grid-wrap")
        for row, some in zip(out, points, strict=True):
            nodes = placement.to_grid(some) / placement.spacing
            inside = ((nodes >= -0.5) & (nodes < np.array(placement.shape) - 0.5)).all(axis=-1)
            nodes = np.moveaxis(nodes, -1, 0)
            row[...] = ndimage.map_coordinates(spline, nodes, mode="grid-wrap", prefilter=False)
            if self.name == "density":  # a spline rings at the edge of the empty core
                linear = ndimage.map_coordinates(self.values, nodes, order=1, mode="grid-wrap")
                row[...] = np.clip(row, 0, 4 * linear)
            row[~(inside | placement.periodic)] = self.bulk
        return out


def field_of(result: Result, name: str = "density", species: str | None = None) -> Field:
    """One of `FIELDS` on the result's own grid. Collective.

    Without `species`, a density is that of the first, and charge and polarization are of all.
    """
    solvent, placement = result.solvent, result.placement
    index = fields.species_index(solvent, species)
    one, chosen = solvent.species[index], [index] if species else range(len(solvent.species))
    if name == "density":
        values = fields.whole(result, fields.moments_of(result, index)[0])
        return Field(name, "1/A^3", values, placement, one.density)
    if name == "hydrogen":
        sites = fields.sites_named(one, "H")
        values = fields.site_density(result, index, sites)
        return Field(name, "1/A^3", values, placement, one.density * float(sites.sum()))
    if name == "polarization":
        return Field(name, "e/A^2", fields.polarization(result, chosen), placement)
    if name == "charge":
        bulk = one.density * one.charge if species else 0.0
        return Field(name, "e/A^3", fields.charge_density(result, chosen), placement, bulk)
    if name not in ENERGY_FIELDS:
        raise InputError(f"there is no field {name!r}: choose from {', '.join(FIELDS)}")
    if species and len(solvent.species) > 1:
        raise InputError(f"the {name} density is not divided among species: leave out --species")
    return Field(name, "kcal/mol/A^3", _energy_density(result, name), placement)


def _energy_density(result: Result, name: str) -> np.ndarray:
    if name == "free-energy":
        return fields.whole(result, result.fields["free_energy_density"])
    from parallel_moz.analysis import energy_maps

    if name == "solute-energy":
        return energy_maps.solute_energy_density(result)
    if name == "ordering":
        return energy_maps.ordering_density(result)
    return energy_maps.thermal_densities(result)[name].copy()


def _upright(placement: Placement, spacing: float) -> Placement:
    """The smallest grid along the user's axes that covers another, or fills the same cell."""
    corners = np.array(list(product((0, 1), repeat=3))) * (placement.lengths - placement.spacing)
    corners = placement.to_user(corners)
    lengths = placement.lengths if placement.periodic else np.ptp(corners, axis=0) + 2 * spacing
    if math.prod(lengths.tolist()) > MOST_VOXELS * spacing**3:
        raise InputError(
            f"the map would exceed the limit of {MOST_VOXELS:,} voxels: raise --spacing"
        )
    x, y, z = np.ceil(lengths / spacing - 1e-6).astype(int).tolist()
    if placement.periodic:
        return replace(placement, shape=(x, y, z))
    origin = (corners.min(axis=0) - spacing / 2).round(3)  # every format holds this exactly
    return Placement((x, y, z), spacing * np.array([x, y, z]), origin, np.eye(3))


def resample(field: Field, spacing: float | None = None) -> Field:
    """The field on a grid along the user's axes, with the same integral."""
    if spacing is None and np.array_equal(field.placement.axes, np.eye(3)):
        return field
    if spacing is not None and not 0 < spacing <= 2:
        raise InputError(f"a map's spacing must be above 0 and at most 2 Å, not {spacing:g}")
    target = _upright(field.placement, spacing or float(field.placement.spacing.min()))
    points = np.moveaxis(np.indices(target.shape, np.float32), 0, -1) * target.spacing
    points += target.origin
    out = replace(field, values=field.at(points), placement=target)
    # Sampling on another lattice misses a little. It goes where the field is neither bulk nor zero.
    share = np.minimum(abs(out.values - field.bulk), abs(out.values))
    total = share.sum(axis=(-3, -2, -1)) * target.spacing.prod()
    missing = (field.integral() - out.integral()) / np.where(total > 0, total, 1)
    return replace(
        out, values=out.values + np.reshape(missing, (*np.shape(missing), 1, 1, 1)) * share
    )


def solvent_map(
    result: Result, field: str = "density", species: str | None = None, spacing: float | None = None
) -> Field:
    """One of `FIELDS`, on a grid along the axes of the input coordinates. Collective."""
    return resample(field_of(result, field, species), spacing)
