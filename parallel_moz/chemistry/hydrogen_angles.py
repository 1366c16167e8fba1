"""The angles at which tleap builds the hydrogens of standard residues."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Rule(NamedTuple):
    """Each hydrogen's angle anchor-parent-H, and its dihedral guide-anchor-parent-H, in degrees."""

    anchor: str
    guide: str
    places: np.ndarray


def _rules(residues: str, **parents: tuple) -> dict[tuple[str, str], Rule]:
    """A keyword spells a prime as p. A rule lists the anchor, the guide, and angles with turns."""
    return {
        (residue, parent.replace("p", "'")): Rule(anchor, guide, np.reshape(places, (-1, 2)))
        for residue in residues.split()
        for parent, (anchor, guide, *places) in parents.items()
    }


_NUCLEOTIDES = "A C G U DA DC DG DT"
#: Where tleap's residues depart from the bisector or the regular tetrahedron. "*" is any residue.
RULES = {
    **_rules("*", N=("CA", "C", 118, 180), CA=("CB", "N", 109.5, 120)),
    **_rules("ALA", CA=("CB", "C", 109.5, 118)),
    **_rules("ARG", NE=("CZ", "CD", 118.5, 180)),
    **_rules("ARG", NH1=("CZ", "NE", 120, 0, 120, 180), NH2=("CZ", "NE", 120, 0, 120, 180)),
    **_rules("CYM", CB=("CA", "SG", 110, 120, 110, -120)),
    **_rules("CYS", CB=("SG", "CA", 107, -121, 107, 121)),
    **_rules("HIS", CE1=("NE2", "ND1", 131, 180), CD2=("NE2", "CG", 120, 180)),
    **_rules("HIS PHE TRP", CB=("CG", "CA", 106.5, -121.5, 106.5, 121.5)),
    **_rules("ILE THR", CB=("CG2", "CA", 109.5, 120)),
    **_rules("LEU", CG=("CD1", "CB", 109.5, 120)),
    **_rules("NH2", N=("C", "CA", 120, 0, 120, 180)),
    **_rules("PRO", CA=("C", "N", 109.5, 120), N=("CD", "CA", 110, 112, 104, -118)),
    **_rules("PRO", CB=("CA", "CG", 110, 116.5, 110, -123), CG=("CB", "CD", 111, 119, 111, -119)),
    **_rules("PRO", CD=("CG", "N", 112.5, 118, 112.5, -118)),
    **_rules("TRP", CD1=("NE1", "CG", 133, 180), CE3=("CD2", "CZ3", 123, 180)),
    **_rules("TRP", CZ2=("CH2", "CE2", 124, 180), CZ3=("CE3", "CH2", 118, 180)),
    **_rules("TRP", NE1=("CE2", "CD1", 125.5, 180)),
    **_rules("TYR", CE1=("CZ", "CD1", 120, 180)),
    **_rules("VAL", CB=("CG1", "CA", 109.5, 120)),
    **_rules(_NUCLEOTIDES, C5p=("C4'", "O5'", 109.5, 120, 109.5, -120)),
    **_rules(_NUCLEOTIDES, C4p=("O4'", "C3'", 105, 119), C3p=("C2'", "O3'", 109.5, 120)),
    # tleap puts the hydrogens on C2' up to 35° off the tetrahedron, which is not followed.
    **_rules("DA DC DG DT", C2p=("C3'", "C1'", 110, 120, 110, -120)),
    **_rules("A G DA DG", C1p=("N9", "O4'", 103.5, 120), C8=("N7", "N9", 126, 180)),
    **_rules("C U DC DT", C1p=("N1", "O4'", 103.5, 120), C6=("C5", "N1", 119, 180)),
    **_rules("A DA", C2=("N3", "N1", 111, 180)),
    **_rules("C DC", C5=("C4", "C6", 123, 180), N4=("C4", "C5", 118, 180, 120, 0)),
    **_rules("G DG", N1=("C2", "C6", 117, 180), N2=("C2", "N1", 127, 0, 117, 180)),
    **_rules("U", C5=("C4", "C6", 119, 180)),
    **_rules("U DT", N3=("C2", "C4", 117, 180)),
}
#: The pairs of branches that tleap takes in the other order.
REVERSED = {"N C", "OXT O", "ND1 CD2", "CD2 CZ2", "OG1 CG2", "ILE CG1 CG2"}
REVERSED |= {"C4 C8", "C2 C6", "N3 N4", "N3 O4", "N1 O2", "C4 C7"}
