"""What a force field says of the energy between a receptor and its ligand."""

from __future__ import annotations

import math

import numpy as np

from parallel_moz.readers.topology import Topology
from parallel_moz.solute.complex import CrossTerms


def cross_terms(system: Topology, kept: np.ndarray, ligand: np.ndarray) -> CrossTerms:
    """The terms of the atoms that are `kept`, among which `ligand` marks the ligand's."""
    sigma, epsilon, terms = system.sigma[kept], system.epsilon[kept], system.pair_terms
    types, pairs, obstacle = None, {}, ""
    if terms is not None and terms.pairs:
        types = terms.types[kept]
        for kind in {kind for couple in terms.pairs for kind in couple} & terms.own.keys():
            sigma[types == kind], epsilon[types == kind] = terms.own[kind]
        in_receptor, in_ligand = set(types[~ligand].tolist()), set(types[ligand].tolist())
        pairs = {
            (first, second): pair
            for couple, pair in terms.pairs.items()
            for first, second in (couple, couple[::-1])
            if first in in_receptor and second in in_ligand
        }
    if any(math.isnan(size) for size, _ in pairs.values()):
        obstacle = "a pair-specific term between the partners is not of the Lennard-Jones form"
    side = np.zeros(len(system), int)
    side[kept] = np.where(ligand, 1, -1)
    for bond in system.bonds[side[system.bonds].prod(axis=1) < 0][:1]:
        labels = system.labels()
        ends = (f"{system.names[atom]} of {labels[system.residues[atom]]}" for atom in bond)
        obstacle = f"a bond joins the ligand to the receptor ({' to '.join(ends)})"
    return CrossTerms(np.where(epsilon == 0, 0.0, sigma), epsilon, types, pairs, obstacle)
