"""The grid that a small ion needs.

Water's first shell about a small ion is about 0.3 Å thick. A coarser grid samples it unevenly, and
the free energy then depends by 1 kcal/mol or more on where the ion lies between the points. A
molecular ion's hydrogen bonds do the same, by about half as much.
"""

from __future__ import annotations

import numpy as np

from parallel_moz.solute.model import Solute

_LEAST_CHARGE, _BOND, _WATER_SIGMA = 0.9, 1.75, 3.15  # e; Å; Å
_SHARE = 0.12  # of the contact distance, for a unit charge
# A molecule of up to this many atoms gets this spacing (Å) for a unit charge.
_SMALL, _MOLECULAR = 20, 0.36
#: A coarser spacing asks for a quick answer, and is left alone.
COARSEST = 0.75
#: A grid is refined only up to this many points, since one ion is little of a large solute.
MOST_POINTS = 1_000_000


def spacing_for_ions(solute: Solute, spacing: float, volume: float) -> float:
    """The spacing, or a finer one if a small ion or a bare charged atom needs it in this volume."""
    affordable = (volume / MOST_POINTS) ** (1 / 3)
    if not affordable < spacing <= COARSEST:
        return spacing
    needed, charge = spacing, abs(solute.net_charge)
    if 1 < len(solute) <= _SMALL and charge >= _LEAST_CHARGE:
        needed = _MOLECULAR / round(charge) ** 0.25
    for atom in np.flatnonzero((abs(solute.charges) >= _LEAST_CHARGE) & (solute.epsilon > 0)):
        distances = np.linalg.norm(solute.positions - solute.positions[atom], axis=1)
        if np.count_nonzero((distances < _BOND) & (solute.epsilon > 0)) == 1:
            contact = (solute.sigma[atom] + _WATER_SIGMA) / 2
            needed = min(needed, _SHARE * contact / abs(solute.charges[atom]) ** 0.5)
    # Steps of 0.02 Å keep the grid the same when the atoms or their charges change a little.
    return min(spacing, round(0.02 * np.ceil(max(needed, affordable) / 0.02 - 1e-9), 2))
