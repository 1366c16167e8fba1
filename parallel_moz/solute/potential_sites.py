"""The sites that a solute gains when its charges are fitted to an electrostatic potential."""

from __future__ import annotations

import numpy as np

from parallel_moz.solute.model import Solute

#: Such a site has this name, no element and no Lennard-Jones term.
SITE_NAME = "ESP"


def without_sites(solute: Solute) -> Solute:
    """What sets the grid: the solute itself, or if it has such sites, its atoms alone.

    They then share the net charge evenly, as fitted charges can be large enough to pass for ions.
    """
    if solute.names[-1] != SITE_NAME:
        return solute
    is_site = (np.array(solute.names) == SITE_NAME) & (solute.atomic_numbers == 0)
    atoms = np.flatnonzero(~is_site | (solute.epsilon > 0))
    if len(atoms) in (0, len(solute)):
        return solute
    charges = np.full(len(atoms), solute.net_charge / len(atoms))
    cores = solute.sigma[atoms], solute.epsilon[atoms]
    return Solute(solute.positions[atoms], charges, *cores, name=solute.name, cell=solute.cell)
