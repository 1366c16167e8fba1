"""Signs that a solute's files were not what their user meant. Every check is linear in atoms."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parallel_moz.chemistry.elements import initial
from parallel_moz.solute.model import Solute
from parallel_moz.solute.neighbours import close_pairs
from parallel_moz.support.errors import InputError

LARGEST_COORDINATE, LARGEST_SPAN = 1e5, 2000.0  # Å
LARGEST = {"charges": 100.0, "sigma": 200.0, "epsilon": 1000.0}  # e, Å, kcal/mol
_CHARGE_TOLERANCE = 0.05  # e
_OVERLAP, _LONGEST_BOND = 0.5, 6.0  # Å


def check_positions(positions: np.ndarray, names: np.ndarray, source: object) -> None:
    """Coordinates are finite and within the limit."""
    bad = ~(abs(positions) <= LARGEST_COORDINATE).all(axis=1)
    if bad.any():
        atom = int(np.argmax(bad))
        finite = np.isfinite(positions[atom]).all()
        fault = (
            f"is beyond {LARGEST_COORDINATE:,.0f} Å" if finite else "is not a finite number (NaN)"
        )
        raise InputError(
            f"{source}: a coordinate of atom {atom + 1} ({names[atom]}) {fault}: "
            "correct it, or use a frame from before the simulation failed"
        )


def check_order(names: np.ndarray, others: Sequence[str], source: object) -> bool:
    """Refuse the topology's names in another order; say whether the elements seem to agree."""
    ours, theirs = names.tolist(), list(others)
    for _ in range(2):
        if ours == theirs:
            return True
        if sorted(ours) == sorted(theirs):
            atom = next(i for i, name in enumerate(ours) if name != theirs[i])
            raise InputError(
                f"{source} lists the atoms in another order, with {others[atom]} where the "
                f"topology has {names[atom]}: use coordinates that were written with it"
            )
        ours, theirs = list(map(initial, ours)), list(map(initial, theirs))
    return False


def check_parameters(solute: Solute) -> None:
    """No parameter is beyond its limit."""
    for key, limit in LARGEST.items():
        values = abs(getattr(solute, key))
        if values.max() > limit:
            raise InputError(
                f"{solute.name}: {key.removesuffix('s')} {values.max():g} of "
                f"{solute.label(np.argmax(values))} is beyond the limit of {limit:g}: "
                "check its unit and its decimal mark"
            )


def check_net_charge(charge: float, what: str) -> None:
    """The charge is a whole number, within the rounding of ordinary files."""
    if abs(charge - round(charge)) > _CHARGE_TOLERANCE:
        raise InputError(
            f"{what} has a net charge of {charge:+.3f} e, which is not an integer: look for "
            "missing atoms or a selection that cuts a molecule, or pass --fractional-charge"
        )


def check_geometry(solute: Solute, bonds: np.ndarray, source: object, periodic: bool) -> None:
    """The solute is in Å and in one piece, and no atoms coincide but virtual or inert ones."""
    positions = solute.positions
    if (span := np.ptp(positions, axis=0).max()) > LARGEST_SPAN:
        raise InputError(
            f"{source}: the solute spans {span:.0f} Å, beyond the limit of {LARGEST_SPAN:.0f} Å: "
            "check the unit, or choose a part with --select"
        )
    is_real = ((solute.atomic_numbers > 0) & (solute.charges != 0)) | (solute.epsilon > 0)
    real = np.flatnonzero(is_real)
    pairs = real[close_pairs(positions[real], positions[real], _OVERLAP, most=8)]
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    if len(pairs):
        gaps = np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1)
        if np.count_nonzero(np.bincount(pairs[:, 0])) > 0.8 * len(real) and gaps.min() > 0.05:
            raise InputError(
                f"{source}: atoms are only {gaps.min():.2f} Å apart, so the coordinates look like "
                "nm: multiply them by 10, or else remove the atoms that overlap"
            )
        first, second = sorted(pairs[np.argmin(gaps)])
        raise InputError(
            f"{source}: {solute.label(first)} and {solute.label(second)} overlap, "
            f"{gaps.min():.2f} Å apart: remove the duplicate, or minimise the structure"
        )
    lengths = np.linalg.norm(positions[bonds[:, 0]] - positions[bonds[:, 1]], axis=1)
    if not periodic and lengths.max(initial=0) > _LONGEST_BOND:
        first, second = bonds[np.argmax(lengths)]
        cure = "the coordinates are for another topology, or split over a box that they do not give"
        if lengths.min() > _LONGEST_BOND:
            cure = "the coordinates look ten times too large, as Å does in a file that holds nm"
        raise InputError(
            f"{source}: {solute.label(first)} and {solute.label(second)} are bonded, but "
            f"{lengths.max():.1f} Å apart: {cure}"
        )
