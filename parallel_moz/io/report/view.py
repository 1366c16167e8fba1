"""What the report and the PyMOL script both show."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from parallel_moz.analysis.fields import species_index
from parallel_moz.analysis.hydration import (
    HydrationSite,
    easiest_first,
    hydration_sites,
    nearest_points,
)
from parallel_moz.analysis.maps import Field, field_of
from parallel_moz.core.result import Result
from parallel_moz.io.report.structures import dropped_ligands, solute_structure, solvent_structure
from parallel_moz.solvent.model import Molecule
from parallel_moz.support.errors import InputError

#: A site's free energy in kcal/mol, and its colour. Between these the colours are mixed.
COLOURS = {-2.0: (33, 82, 172), 0.0: (240, 238, 228), 1.0: (214, 47, 39)}
_UNKNOWN = (96, 96, 96)
#: The range of the surface's level, in multiples of the bulk density.
LOWEST_LEVEL, HIGHEST_LEVEL = 1.2, 20.0
_SITE_VOLUME = 2.5  # Å³ that the first surface encloses for each site
_MARGIN = 1.5  # Å by which the surface may reach beyond a region
_CARTOON_FROM = 12  # residues with a backbone
_FEW_POINTS = 150_000  # a smaller grid is refined, for a smooth surface


def colour_of(free_energy: float | None) -> str:
    """As #rrggbb."""
    channels = zip(*COLOURS.values(), strict=True)
    mixed = (np.interp(free_energy or 0, list(COLOURS), channel) for channel in channels)
    return "#" + "".join(f"{round(x):02x}" for x in (_UNKNOWN if free_energy is None else mixed))


@dataclass(frozen=True, eq=False)
class View:
    """The `sites` of one `molecule`, as `moz sites` orders them, and its relative `density`.

    `scope` says in a sentence which sites were chosen. `is_region` is true if they and the density
    are limited to a part of the solute, which the view then starts on.
    """

    result: Result
    molecule: Molecule
    sites: list[HydrationSite]
    density: Field
    level: float
    scope: str
    is_region: bool

    @property
    def crystal_waters(self) -> list[dict[str, Any]]:
        """The `label` and `position` of each in a prepared entry, if the sites are of water."""
        waters = self.result.solute.preparation.get("waters", ())
        records = [{"label": one["residue"], "position": one["position"]} for one in waters]
        return records if self.molecule.name == "water" else []

    def _turn(self) -> Rotation:
        """From the input's frame to the screen's, in which a region faces the eye at +z."""
        if not (self.is_region and self.sites):
            return Rotation.identity()
        centres = np.array([site.centre for site in self.sites])
        outward = centres.mean(axis=0) - self.result.solute.positions.mean(axis=0)
        if np.linalg.norm(outward) < 1:
            return Rotation.identity()
        return Rotation.align_vectors([0, 0, 1], outward)[0]

    def scene(self) -> dict[str, Any]:
        """Everything but the density, in the input's frame, as JSON holds it."""
        solute, shape = self.result.solute, solvent_structure(self.molecule)
        return {
            "solute": solute_structure(solute),
            "dropped": dropped_ligands(solute.preparation),
            "crystal": self.crystal_waters,
            "molecule": shape,
            "sites": [
                {
                    "positions": site.atoms[shape["atoms"]].round(3).tolist(),
                    "colour": colour_of(site.free_energy),
                    "free_energy": site.free_energy,
                    "occupancy": site.occupancy,
                }
                for site in self.sites
            ],
            "quaternion": self._turn().as_quat().tolist(),
            "axes": self._turn().as_matrix().T.ravel().tolist(),
            "level": self.level,
            "cartoon_from": _CARTOON_FROM,
            "is_region": self.is_region and bool(self.sites),
        }


def _points(field: Field) -> np.ndarray:
    nodes = np.moveaxis(np.indices(field.placement.shape), 0, -1)
    return field.placement.to_user(nodes * field.placement.spacing)


def _density(result: Result, species: str | None, near: np.ndarray | None, reach: float) -> Field:
    field = field_of(result, "density", species).relative()
    if math.prod(result.grid) <= _FEW_POINTS:
        x, y, z = result.grid
        fine = replace(field, placement=replace(field.placement, shape=(2 * x, 2 * y, 2 * z)))
        field = replace(fine, values=field.at(_points(fine)))
    if near is None:
        return field
    # The density fades out, so that a surface which meets the region's edge closes smoothly.
    distances = nearest_points(result, _points(field), near)[0].reshape(field.values.shape)
    return replace(field, values=field.values * np.clip(reach + _MARGIN - distances, 0, 1))


def _first_level(density: Field, sites: int) -> float:
    values = density.values.ravel()
    inside = min(
        round(max(sites, 1) * _SITE_VOLUME / density.placement.spacing.prod()), len(values) - 1
    )
    level = np.partition(values, -inside - 1)[-inside - 1]
    return round(float(np.clip(level, LOWEST_LEVEL, HIGHEST_LEVEL)), 1)


def make_view(
    result: Result,
    threshold: float = 1.5,
    species: str | None = None,
    *,
    around: np.ndarray | None = None,
    within: float = 4.0,
    count: int = 300,
    level: float | None = None,
) -> View:
    """The view of a result. All but `level` are arguments of `hydration_sites`. Collective."""
    if level is not None and not LOWEST_LEVEL <= level <= HIGHEST_LEVEL:
        raise InputError(
            f"the level is a multiple of the bulk density from {LOWEST_LEVEL:g} to "
            f"{HIGHEST_LEVEL:g}, not {level:g}"
        )
    sites = hydration_sites(result, threshold, species, around=around, within=within, count=count)
    if around is not None:
        sites, around = easiest_first(sites), np.array(around, float, ndmin=2)
    molecule = result.solvent.species[species_index(result.solvent, species)].molecule
    density = _density(result, species, around, within)
    scope = f"{len(sites)} site{'s' * (len(sites) != 1)} of {molecule.name}, from "
    scope += "only the highest" if len(sites) == count else "all"
    scope += f" peaks above {threshold:g} times the bulk density"
    scope += "." if around is None else f" within {within:g} Å of the region."
    level = round(level, 1) if level else _first_level(density, len(sites))
    return View(result, molecule, sites, density, level, scope, around is not None)
