"""Radial distributions of the solvent about a solute's atoms."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import eval_legendre

from parallel_moz.analysis import fields
from parallel_moz.analysis.atoms import Atoms, choose_atoms, nodes_near
from parallel_moz.moments.harmonics import channel_slices, shell, solid_harmonics
from parallel_moz.support.errors import InputError

if TYPE_CHECKING:
    from parallel_moz.core.result import Result

# A shell's window is a Gaussian of this many grid spacings, or wider where nodes are scarce.
_WINDOW, _WIDEST = 0.15, 0.6
_LEAST_NODES = 40.0
_ANGULAR_ORDER, _RIDGE = 2, 0.002
_POOLED = 16  # atoms whose shells are fitted together
_LONGEST_REACH = 30.0  # Å


class RadialDistribution(NamedTuple):
    """g at `radii` (Å), and the mean `number` of sites within each radius."""

    radii: np.ndarray
    g: np.ndarray
    number: np.ndarray

    @property
    def first_peak(self) -> tuple[float, float]:
        """The radius and height of the first point above 0.5 that is the highest within 0.4 Å."""
        highest = np.where(abs(self.radii[:, None] - self.radii) < 0.4, self.g, 0).max(axis=1)
        index = np.argmax((self.g >= highest) & (self.g > min(0.5, self.g.max() / 2)))
        return float(self.radii[index]), float(self.g[index])


def _shell_means(
    arms: np.ndarray, values: np.ndarray, radii: np.ndarray, spacing: float
) -> np.ndarray:
    """The means (rows, radii) of values (rows, nodes) over spheres, from the nodes' exact radii.

    A thin shell holds few nodes, in uneven directions and not centred on the sphere. A weighted fit
    to a line in r and to low harmonics removes both biases; its constant is the mean.
    """
    distances = np.linalg.norm(arms, axis=1)
    order = np.argsort(distances)
    distances, values = distances[order], values[:, order]
    angular = solid_harmonics(_ANGULAR_ORDER, arms[order].T / np.maximum(distances, 1e-9))
    crowd = 4 * np.pi * np.sqrt(2 * np.pi) * np.maximum(radii / spacing, 0.1) ** 2
    widths = spacing * np.clip(_LEAST_NODES / crowd, _WINDOW, _WIDEST)
    means = np.zeros((len(radii), len(values)))
    for mean, radius, width in zip(means, radii, widths, strict=True):
        part = slice(*np.searchsorted(distances, [radius - 3.5 * width, radius + 3.5 * width]))
        offsets = (distances[part] - radius) / width
        weights = np.exp(-(offsets**2) / 2)
        design = np.vstack([angular[:, part], offsets])
        normal = (design * weights) @ design.T
        normal += np.diag(np.r_[0, np.full(len(design) - 1, _RIDGE * weights.sum())])
        mean[:] = np.linalg.solve(normal, (design * weights) @ values[:, part].T)[0]
    return means.T


def _channel_profiles(
    result: Result, index: int, centres: np.ndarray, radii: np.ndarray, channels: int
) -> np.ndarray:
    """The mean of F·R_l(r̂) over spheres about the centres, for a species' first channels."""
    degrees = result.solvent.species[index].basis.degrees[:channels]
    parts, spacing = channel_slices(degrees), float(result.placement.spacing.max())
    moments = fields.whole(result, fields.moments_of(result, index)[: parts[-1].stop])
    total = np.zeros((channels, len(radii)))
    reach = radii[-1] + 3.5 * _WIDEST * spacing
    for group in np.array_split(centres, -(-len(centres) // _POOLED)):
        nodes, spheres = zip(*(nodes_near(result.placement, c, reach) for c in group), strict=True)
        (x, y, z), arms = np.hstack(nodes), np.vstack(spheres)
        outward = arms.T / np.maximum(np.linalg.norm(arms, axis=1), 1e-9)
        harmonics, near = solid_harmonics(max(degrees), outward), moments[:, x, y, z]
        pairs = zip(parts, degrees, strict=True)
        values = [(near[part] * harmonics[shell(l)]).sum(axis=0) for part, l in pairs]
        total += len(group) * _shell_means(arms, np.array(values), radii, spacing)
    total[0] = np.maximum(total[0], 0)
    return total / len(centres)


def _displaced(
    profile: np.ndarray, known: np.ndarray, degree: int, distance: float, radii: np.ndarray
) -> np.ndarray:
    """One channel's part in the density at `radii` of sites that lie `distance` from their centre.

    With μ the cosine between a site's radius and its arm d, the centre is at R = r - d, and the
    part is the mean over μ of profile(R) P_l(d̂·R̂).
    """
    cosines, weights = np.polynomial.legendre.leggauss(64)
    along = radii[:, None] * cosines
    centres = np.sqrt(radii[:, None] ** 2 + distance**2 - 2 * distance * along)
    turn = eval_legendre(degree, (along - distance) / np.maximum(centres, 1e-9))
    return (np.interp(centres, known, profile) * turn) @ weights / 2


def radial_distribution(
    result: Result,
    atoms: Atoms,
    site: str | None = None,
    species: str | None = None,
    reach: float | None = None,
    step: float = 0.02,
) -> RadialDistribution:
    """The solvent's distribution about some atoms, averaged over them. Collective.

    `atoms` is an index from 0, several, or text such as "O1" or "2,5-7", which counts from 1. By
    default it is the distribution of the molecules' centres (water's oxygen); `site` may name
    another, such as "H". It ends at `reach`: by default, at the nearest face of the box or 12 Å.
    """
    placement, index = result.placement, fields.species_index(result.solvent, species)
    centres = placement.to_grid(result.solute.positions[choose_atoms(result.solute, atoms)])
    room = float(np.minimum(centres, placement.lengths - centres).min())
    room = min(float(placement.lengths.min()) / 2 if placement.periodic else room, _LONGEST_REACH)
    reach = min(room, 12.0) if reach is None else reach
    if not 0.002 <= step < reach <= room:
        raise InputError(
            f"the reach must lie between the step, {step:g} Å, and {room:.2f} Å, not at {reach:g}: "
            "a larger --buffer in the solve leaves more room"
        )
    one, radii = result.solvent.species[index], np.arange(0, reach, step)
    weights = np.ones(1) if site is None else fields.sites_named(one, site)
    terms = [(0, 0.0, 1.0)] if site is None else list(fields.site_terms(one, weights))
    known = np.arange(0, reach + max(term[1] for term in terms) + step, step)
    profiles = _channel_profiles(result, index, centres, known, terms[-1][0] + 1)
    density = sum(
        share * _displaced(profiles[channel], known, one.basis.degrees[channel], distance, radii)
        for channel, distance, share in terms
    )
    shells = 4 * np.pi * radii**2 * density * step
    g = density / (one.density * weights.sum())
    return RadialDistribution(radii, g, np.cumsum(shells) - shells / 2)
