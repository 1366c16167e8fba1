"""The ideal geometry of each standard residue's heavy atoms, from PDBFixer's templates."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from importlib.resources import files

import numpy as np
from scipy.sparse.csgraph import shortest_path

from parallel_moz.chemistry.hydrogens import directions, outward

AMINO_ACIDS = frozenset(
    {"ALA", "ARG", "ASN", "ASP", "CYS", "GLN", "GLU", "GLY", "HIS", "ILE"}
    | {"LEU", "LYS", "MET", "PHE", "PRO", "SER", "THR", "TRP", "TYR", "VAL"}
)
NUCLEOTIDES = frozenset({"A", "C", "G", "U", "DA", "DC", "DG", "DT"})
#: Each cap's atoms, with their names in the shape of the amino acid that bears the cap.
CAPS = {
    "ACE": {"CH3": "-CA", "C": "-C", "O": "-O"},
    "NME": {"N": "+N", "C": "+CA"},
    "NH2": {"N": "+N"},
}
PHOSPHATE = ("P", "OP1", "OP2", "OP3")
_LONGEST_BOND = 1.95  # Å, in a template


class Shape:
    """A molecule's atoms in one conformation. `planar` marks its sp² atoms.

    `steps` holds the number of bonds between any two atoms, and `lengths` their distance.
    """

    def __init__(
        self, atoms: Mapping[str, np.ndarray], bonds: Sequence[Sequence[int]], planar: Collection
    ) -> None:
        self.names, self.positions = list(atoms), np.array(list(atoms.values()))
        self.index = {name: at for at, name in enumerate(self.names)}
        self.is_planar = np.array([name in planar for name in self.names])
        self._is_bonded = np.zeros((len(atoms), len(atoms)), bool)
        for first, second in bonds:
            self._is_bonded[first, second] = self._is_bonded[second, first] = True
        self.partners = [np.flatnonzero(row).tolist() for row in self._is_bonded]
        self.steps = shortest_path(self._is_bonded, unweighted=True)
        self.lengths = np.linalg.norm(self.positions[:, None] - self.positions, axis=2)

    def is_rotatable(self, first: int, second: int) -> bool:
        """Whether a bond is neither in a ring nor between two planar atoms."""
        if self.is_planar[first] and self.is_planar[second]:
            return False
        rest = self._is_bonded.copy()
        rest[first, second] = rest[second, first] = False
        return bool(np.isinf(shortest_path(rest, unweighted=True, indices=first)[second]))


def _template(kind: str) -> dict[str, np.ndarray]:
    text = (files("pdbfixer") / "templates" / f"{kind}.pdb").read_text()
    return {
        line[12:16].strip(): np.array([line[30:38], line[38:46], line[46:54]], float)
        for line in text.splitlines()
        if line.startswith("ATOM")
    }


def _bonds(atoms: Mapping[str, np.ndarray]) -> list[list[int]]:
    points = np.array(list(atoms.values()))
    gaps = np.linalg.norm(points[:, None] - points, axis=2)
    return np.argwhere(np.triu(gaps < _LONGEST_BOND, 1)).tolist()


def _planar(atoms: Mapping[str, np.ndarray], bonds: list[list[int]]) -> set[str]:
    """The atoms with three bonds in a plane, and the nitrogens that lie next to one."""
    names, points, planar = list(atoms), np.array(list(atoms.values())), set()
    for at, name in enumerate(names):
        partners = [sum(bond) - at for bond in bonds if at in bond]
        if len(partners) == 3 and abs(np.linalg.det(points[partners] - points[at])) < 1:
            planar |= {name, *(names[one] for one in partners if "N" in names[one])}
    return planar


def _with_peptide_links(atoms: dict[str, np.ndarray], kind: str, has_oxt: bool) -> None:
    def place(name: str, frame: str, length: float, angle: float, turn: float) -> None:
        points = np.array([atoms[one] for one in frame.split()])
        atoms[name] = points[2] + length * directions(points, [(angle, turn)])[0]

    place("O", "N CA C", 1.23, 120.5, -40)
    if has_oxt:
        place("OXT", "N CA C", 1.25, 117, 140)
    else:
        place("+N", "N CA C", 1.33, 116.5, 140)
        place("+CA", "CA C +N", 1.46, 121.7, 180)
    place("-C", "C CA N", 1.33, 121.7, -80)
    if kind == "PRO":
        atoms["-C"] = atoms["N"] + 1.33 * outward(atoms["N"], np.array([atoms["CA"], atoms["CD"]]))
    place("-O", "CA N -C", 1.23, 123, 0)
    place("-CA", "CA N -C", 1.52, 116.5, 180)


@cache
def shape_of(kind: str, has_oxt: bool = False) -> Shape:
    """A residue with the nearest atoms of its neighbours, whose names begin with - or +.

    A nucleotide's OP3 stands for the O3' of the one before it, if there is one.
    """
    atoms = _template(kind)
    if kind in AMINO_ACIDS:
        _with_peptide_links(atoms, kind, has_oxt)
    else:
        oxygens = np.array([atoms[name] for name in ("O5'", "OP1", "OP2")])
        atoms = {"OP3": atoms["P"] + 1.6 * outward(atoms["P"], oxygens)} | atoms
    bonds = _bonds(atoms)
    return Shape(atoms, bonds, _planar(atoms, bonds))


def own_atoms(kind: str) -> list[str]:
    """The heavy atoms that a residue or a cap can have, those of a chain's ends included."""
    if kind in CAPS:
        return list(CAPS[kind])
    return [name for name in shape_of(kind, True).names if name[0] not in "+-"]
