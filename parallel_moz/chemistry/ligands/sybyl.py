"""Formal charges and double bonds from SYBYL's atom and bond types, which leave them unsaid.

RDKit's own reader expects one program's conventions, and fails on files with only polar hydrogens.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

from rdkit import Chem

_SINGLE, _DOUBLE, _AROMATIC = Chem.BondType.SINGLE, Chem.BondType.DOUBLE, Chem.BondType.AROMATIC
_ORDERS = {"1": _SINGLE, "am": _SINGLE, "2": _DOUBLE, "3": Chem.BondType.TRIPLE, "ar": _AROMATIC}
_VALENCES = {7: 3, 8: 2, 16: 2}


def _localize(molecule: Chem.Mol, types: Sequence[str]) -> None:
    """Outside rings, "ar" bonds and the types C.cat and O.co2 mark a delocalised ion."""
    for bond in molecule.GetBonds():
        if bond.GetBondType() == _AROMATIC:
            bond.SetIsAromatic(bond.IsInRing())
            bond.SetBondType(_AROMATIC if bond.IsInRing() else _SINGLE)
    for atom in molecule.GetAtoms():
        atom.SetIsAromatic(any(bond.GetIsAromatic() for bond in atom.GetBonds()))
    for atom, kind in zip(molecule.GetAtoms(), types, strict=True):
        ends = [(bond, bond.GetOtherAtom(atom)) for bond in atom.GetBonds()]
        oxygens = [bond for bond, end in ends if (end.GetAtomicNum(), end.GetDegree()) == (8, 1)]
        doubles = sum(bond.GetBondType() != _SINGLE for bond, _ in ends)
        if kind == "C.cat" or (kind == "C.2" and len(ends) == 3 and not oxygens):
            free, wanted = [bond for bond, end in ends if end.GetAtomicNum() == 7], 1
        elif atom.GetAtomicNum() == 16 and len(ends) > 2:
            free, wanted = oxygens, len(ends) - 2
        elif (atom.GetAtomicNum(), len(ends)) == (15, 4) or kind == "C.2":
            free, wanted = oxygens, 1
        else:
            free, wanted = oxygens, int(kind[0] == "N" and len(oxygens) > 1)
        for bond in [one for one in free if one.GetBondType() == _SINGLE][
            : max(wanted - doubles, 0)
        ]:
            bond.SetBondType(_DOUBLE)


def _is_n_oxide(atom: Chem.Atom) -> bool:
    return atom.GetAtomicNum() == 8 and any(
        one.GetAtomicNum() == 7 and sum(b.GetBondTypeAsDouble() for b in one.GetBonds()) > 3
        for one in atom.GetNeighbors()
    )


def _charge(molecule: Chem.Mol, types: Sequence[str], has_hydrogens: bool) -> None:
    """A file that has any hydrogens has all the polar ones, so an open valence is an anion's."""
    for atom, kind in zip(molecule.GetAtoms(), types, strict=True):
        usual = _VALENCES.get(atom.GetAtomicNum())
        if usual is None or atom.GetIsAromatic():
            continue
        excess = round(sum(bond.GetBondTypeAsDouble() for bond in atom.GetBonds())) - usual
        if excess == 1 or kind == "N.4":
            atom.SetFormalCharge(1)
        elif excess == -1 and (has_hydrogens or _is_n_oxide(atom) or kind == "O.co2"):
            atom.SetFormalCharge(-1)


def _kekulized(molecule: Chem.Mol, has_hydrogens: bool) -> Chem.Mol | None:
    """With the fewest ring nitrogens given a charge or a hydrogen that lets the bonds alternate."""
    nitrogens = [a for a in molecule.GetAtoms() if a.GetIsAromatic() and a.GetAtomicNum() == 7]
    indices = [
        a.GetIdx() for a in sorted(nitrogens, key=lambda a: a.GetDegree() != 2 + has_hydrogens)
    ]
    for chosen in (one for count in range(4) for one in combinations(indices[:16], count)):
        trial = Chem.Mol(molecule)
        for atom in map(trial.GetAtomWithIdx, chosen):
            if atom.GetDegree() == 2 and not has_hydrogens:
                atom.SetNumExplicitHs(1)
            else:
                atom.SetFormalCharge(1 if atom.GetDegree() == 3 else -1)
        if not Chem.SanitizeMol(trial, catchErrors=True):
            return trial
    return None


def from_sybyl(
    numbers: Sequence[int], types: Sequence[str], bonds: Sequence[tuple[int, int, str]]
) -> Chem.Mol | None:
    """The molecule, with the hydrogens that it lacks implied, or None if the types make none."""
    molecule = Chem.RWMol()
    for number in numbers:
        molecule.AddAtom(Chem.Atom(number))
    for first, second, kind in bonds:
        if kind not in _ORDERS:
            return None
        molecule.AddBond(first, second, _ORDERS[kind])
    Chem.FastFindRings(molecule)
    _localize(molecule, types)
    _charge(molecule, types, 1 in numbers)
    return _kekulized(molecule.GetMol(), 1 in numbers)
