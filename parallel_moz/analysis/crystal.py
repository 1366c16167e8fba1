"""How well the sites agree with the waters that a crystal structure shows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from parallel_moz.analysis import fields
from parallel_moz.analysis.hydration import WITHIN, is_near, nearest_points
from parallel_moz.core.result import Result

#: Å. A site matches a water within `MATCH`. Waters count if they lie in the `SHELL` about the
#: solute's heavy atoms; one that is nearer clashes with the solute.
MATCH, SHELL = 1.4, (1.9, 4.0)
_OPEN, _TRIALS = 0.1, 20_000  # of the bulk density; random places for the chance of a match


class Waters(NamedTuple):
    """The `labels` of water molecules, and their oxygens' `positions` (n, 3) in Å."""

    labels: Sequence[str]
    positions: np.ndarray


class Comparison(NamedTuple):
    """`waters` are those that count, and `distances` lead from each to its nearest site.

    `partners` gives each site's matching water and its distance, or None. `chance` is the share of
    random places in the same shell that would match, and `clashes` counts waters inside the solute.
    """

    waters: list[str]
    distances: np.ndarray
    partners: list[tuple[str, float] | None]
    chance: float | None
    clashes: int

    def summary(self) -> dict[str, Any]:
        """The `crystal` entry of `moz sites --json`."""
        median = float(np.median(self.distances)) if self.waters else np.inf
        missed = [w for w, far in zip(self.waters, self.distances > MATCH, strict=True) if far]
        return {
            "waters": len(self.waters),
            "matched": len(self.waters) - len(missed),
            "within": MATCH,
            "chance": self.chance,
            "median_distance": median if np.isfinite(median) else None,
            "missed": missed,
            "clashes": self.clashes,
        }


def recorded_waters(result: Result) -> Waters | None:
    """The waters of the entry that the solute was prepared from, if it had any."""
    waters = result.solute.preparation.get("waters")
    if not waters:
        return None
    several = len({one["chain"] for one in waters}) > 1
    labels = [
        one["residue"] + f" (chain {one['chain']})" * (several and "chain" not in one["residue"])
        for one in waters
    ]
    return Waters(labels, np.array([one["position"] for one in waters]))


def compare_with_crystal(
    result: Result, centres: Any, waters: Waters, around: Any = None, within: float = WITHIN
) -> Comparison:
    """Sites at `centres` (n, 3) against the first shell's waters, in any region. Collective."""
    solute, placement, centres = result.solute, result.placement, np.reshape(centres, (-1, 3))
    is_heavy = solute.atomic_numbers != 1
    heavy = solute.positions[is_heavy] if is_heavy.any() else solute.positions

    def in_shell(places: np.ndarray) -> np.ndarray:
        gaps = nearest_points(result, places, heavy)[0]
        return (gaps >= SHELL[0]) & (gaps <= SHELL[1]) & is_near(result, places, around, within)

    counted = np.flatnonzero(in_shell(waters.positions))
    density = fields.whole(result, fields.moments_of(result, 0)[0])
    nodes = np.argwhere(density > _OPEN * result.solvent.species[0].density)
    places = placement.to_user(nodes * placement.spacing)
    places = np.random.default_rng(0).permutation(places[is_near(result, places, around, within)])
    places = places[:_TRIALS][in_shell(places[:_TRIALS])]
    hits = nearest_points(result, places, centres)[0] <= MATCH
    gaps, nearest = nearest_points(result, centres, waters.positions)
    return Comparison(
        waters=[waters.labels[index] for index in counted.tolist()],
        distances=nearest_points(result, waters.positions[counted], centres)[0],
        partners=[
            (waters.labels[index], gap) if gap <= MATCH else None
            for gap, index in zip(gaps.tolist(), nearest.tolist(), strict=True)
        ],
        chance=float(hits.mean()) if len(hits) else None,
        clashes=int((nearest_points(result, waters.positions, heavy)[0] < SHELL[0]).sum()),
    )
