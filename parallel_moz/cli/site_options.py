"""The flags that limit sites to high peaks, to a pocket, or to the surroundings of a ligand."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from parallel_moz.support.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from parallel_moz.core.result import Result


def add_threshold_argument(parser: argparse.ArgumentParser) -> None:
    """--threshold."""
    parser.add_argument(
        "--threshold",
        type=float,
        default=1.5,
        metavar="G",
        help="least density of a peak, over the bulk's (default: %(default)g)",
    )


def add_region_arguments(parser: argparse.ArgumentParser) -> None:
    """--around, --at and --within."""
    parser.add_argument(
        "--around",
        action="append",
        metavar="WHAT",
        help="only near a ligand's name, residues or atoms, a FILE or a FILE:RESIDUE; repeatable",
    )
    parser.add_argument(
        "--at",
        action="append",
        nargs=3,
        type=float,
        metavar=("X", "Y", "Z"),
        help="only near this point, in Å; repeatable",
    )
    parser.add_argument(
        "--within", type=float, default=4.0, metavar="Å", help="how near (default: %(default)g)"
    )


def region_points(result: Result, options: argparse.Namespace) -> np.ndarray | None:
    """The points (n, 3) that the flags name, in the user's frame, or None if they name none."""
    import numpy as np

    from parallel_moz.analysis.hydration import WITHIN, nearest_points
    from parallel_moz.io.landmarks import points_named

    parts = {text: points_named(result.solute, text) for text in options.around or ()}
    parts |= {f"the point {tuple(point)}": np.array([point]) for point in options.at or ()}
    if not parts:
        if options.within != WITHIN:
            raise InputError("--within needs a place: give --around or --at")
        return None
    for name, points in parts.items():
        if not np.isfinite(points).all():
            raise InputError(f"{name} is not finite")
        gap = nearest_points(result, points, result.solute.positions)[0].min()
        if gap > max(options.within, 0) + result.settings["buffer"]:
            raise InputError(
                f"{name} lies {gap:.0f} Å from {result.solute.name}: "
                "it must be in the frame of the solute's own coordinates"
            )
    return np.vstack(list(parts.values()))
