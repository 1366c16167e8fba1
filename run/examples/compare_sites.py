"""Compare `moz sites` about paracetamol with the simulation of run/simulation/water_map.py."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from parallel_moz import Result, solvate
from parallel_moz.analysis.sites import RADIUS, Site, find_sites

SIMULATION = Path(__file__).resolve().parents[2] / "tests" / "data" / "sites" / "paracetamol.npz"
BLUR = 0.5  # Å


class Comparison(NamedTuple):
    """A site; the way (Å) to the simulation's peak; its occupancy and mean dipole in the site."""

    site: Site
    shift: float
    occupancy: float
    dipole: np.ndarray

    @property
    def angle(self) -> float:
        """Between the two mean dipoles, in degrees."""
        first, second = self.site.dipole, self.dipole
        return float(
            np.degrees(np.arctan2(np.linalg.norm(np.cross(first, second)), first @ second))
        )


def compare(result: Result) -> list[Comparison]:
    """The sites within hydrogen-bonding distance of an N or O atom."""
    data, solute, found = np.load(SIMULATION), result.solute, []
    np.testing.assert_allclose(data["positions"], solute.positions)
    seen = data["counts"] > 0
    points, counts = data["origin"] + data["voxel"] * np.argwhere(seen), data["counts"][seen]
    for site in find_sites(result):
        if solute.atomic_numbers[site.nearest] not in (7, 8) or site.distance > 3.3:
            continue
        top = site.centre
        for _ in range(12):
            weights = counts * np.exp(-((points - top) ** 2).sum(axis=1) / (2 * BLUR**2))
            top = weights @ points / weights.sum()
        depth = RADIUS - np.linalg.norm(points - site.centre, axis=1)
        inside = np.clip(depth / data["voxel"] + 0.5, 0, 1)
        total, shift = inside @ counts, float(np.linalg.norm(top - site.centre))
        dipole = data["dipoles"][:, seen] @ inside / total
        found.append(Comparison(site, shift, total / data["frames"], dipole))
    return found


def table(result: Result) -> str:
    """The comparison in Markdown."""
    lines = [
        "| beside | shift, Å | occupancy | simulated | alignment | simulated | angle |",
        "|---|---|---|---|---|---|---|",
    ]
    for one in compare(result):
        numbers = (
            one.shift,
            one.site.occupancy,
            one.occupancy,
            *np.linalg.norm([one.site.dipole, one.dipole], axis=1),
        )
        cells = [result.solute.names[one.site.nearest], *(f"{number:.2f}" for number in numbers)]
        lines.append(f"| {' | '.join(cells)} | {one.angle:.0f}° |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(table(solvate("example:paracetamol")))
