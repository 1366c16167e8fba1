"""From a structure as it was drawn to one molecule that GAFF can describe."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from rdkit import Chem, rdBase
from rdkit.Chem.MolStandardize import rdMolStandardize

from parallel_moz.support.errors import InputError

ELEMENTS = ("H", "C", "N", "O", "F", "P", "S", "Cl", "Br", "I")
MOST_ATOMS = 300
_BONDS = ("SINGLE", "DOUBLE", "TRIPLE", "AROMATIC")
# The organic counterions and solvents of crystallisation that drugs are commonly sold with.
_COMPANIONS = {
    "formate": "OC=O",
    "acetate": "CC(=O)O",
    "trifluoroacetate": "OC(=O)C(F)(F)F",
    "carbonate": "OC(=O)O",
    "oxalate": "OC(=O)C(=O)O",
    "lactate": "CC(O)C(=O)O",
    "succinate": "OC(=O)CCC(=O)O",
    "maleate and fumarate": "OC(=O)C=CC(=O)O",
    "malate": "OC(=O)CC(O)C(=O)O",
    "tartrate": "OC(=O)C(O)C(O)C(=O)O",
    "citrate": "OC(=O)CC(O)(CC(=O)O)C(=O)O",
    "gluconate": "OCC(O)C(O)C(O)C(O)C(=O)O",
    "benzoate": "OC(=O)c1ccccc1",
    "pamoate": "OC(=O)c1cc2ccccc2c(Cc2c(O)c(C(=O)O)cc3ccccc23)c1O",
    "mesylate": "CS(=O)(=O)O",
    "triflate": "OS(=O)(=O)C(F)(F)F",
    "besylate": "OS(=O)(=O)c1ccccc1",
    "tosylate": "Cc1ccc(cc1)S(=O)(=O)O",
    "tromethamine": "NC(CO)(CO)CO",
    "meglumine": "CNCC(O)C(O)C(O)C(O)CO",
}


@contextmanager
def quietly() -> Iterator[None]:
    """Keep RDKit's own messages off the terminal."""
    with rdBase.BlockLogs():
        yield


def label(atom: Chem.Atom) -> str:
    """An atom as a message names it."""
    return f"atom {atom.GetIdx() + 1} ({atom.GetSymbol()})"


def smiles_of(molecule: Chem.Mol) -> str:
    """The canonical SMILES, with stereochemistry and without hydrogens."""
    return Chem.MolToSmiles(Chem.RemoveHs(molecule, sanitize=False))


def sanitized(molecule: Chem.Mol) -> Chem.Mol:
    """A copy whose valences and rings RDKit has checked, or an error that names the atom."""
    molecule = Chem.Mol(molecule)
    try:
        Chem.SanitizeMol(molecule)
    except Chem.AtomValenceException as error:
        atom = label(molecule.GetAtomWithIdx(error.cause.GetAtomIdx()))
        raise InputError(f"{atom} has too many bonds for its valence and charge") from error
    except (Chem.KekulizeException, Chem.AtomKekulizeException) as error:
        raise InputError(
            "its aromatic atoms cannot be given alternating bonds: look for a ring nitrogen that "
            "lacks its hydrogen, as in [nH], or its charge"
        ) from error
    except (ValueError, RuntimeError) as error:
        raise InputError(f"RDKit rejects the structure ({error})") from error
    return molecule


def from_smiles(text: str) -> Chem.Mol:
    """The molecule of a SMILES string, with its atoms in the order written."""
    text = text.strip()
    if not text:
        raise InputError("the SMILES is empty")
    options = Chem.SmilesParserParams()
    options.sanitize = options.removeHs = options.parseName = False
    # RDKit would stop at a line break or an odd letter, and take what came before it.
    is_plain = re.fullmatch(r"[!-~]+( +\|[ -~]*\|)?", text)
    with quietly():
        molecule = Chem.MolFromSmiles(text, options) if is_plain else None
        if molecule is None:
            raise InputError(f"{text[:200]!r} is not a valid SMILES string")
        molecule = sanitized(molecule)
        Chem.SetBondStereoFromDirections(molecule)
        Chem.AssignStereochemistry(molecule, cleanIt=True, force=True)
    return molecule


def _skeleton(molecule: Chem.Mol) -> str:
    neutral = rdMolStandardize.Uncharger().uncharge(Chem.RemoveHs(molecule, sanitize=False))
    return Chem.MolToSmiles(neutral, isomericSmiles=False)


@cache
def _companions() -> set[str]:
    return {_skeleton(Chem.MolFromSmiles(smiles)) for smiles in _COMPANIONS.values()}


def main_fragment(molecule: Chem.Mol, notes: list[str]) -> Chem.Mol:
    """A salt or a solvate without its counterions and solvent. The charge stays as drawn."""
    parts = Chem.GetMolFrags(molecule, asMols=True)
    if len(parts) == 1:
        return molecule
    organic = [one for one in parts if any(atom.GetAtomicNum() == 6 for atom in one.GetAtoms())]
    rivals = [one for one in organic if _skeleton(one) not in _companions()] or organic or [*parts]
    main = max(rivals, key=lambda one: one.GetNumHeavyAtoms())
    for other in rivals:
        is_large = 2 * other.GetNumHeavyAtoms() > main.GetNumHeavyAtoms()
        if is_large and smiles_of(other) != smiles_of(main):
            raise InputError(
                f"it is a salt or mixture of {smiles_of(main)} and {smiles_of(other)}, "
                "with no clear main part: give one of them"
            )
    dropped = dict.fromkeys(smiles_of(one) for one in parts if one is not main)
    notes.append(f"kept {smiles_of(main)} of a salt or mixture, and dropped {', '.join(dropped)}")
    return main


def check_supported(molecule: Chem.Mol) -> None:
    """Refuse by name what GAFF and AM1-BCC cannot describe."""
    for atom in molecule.GetAtoms():
        if atom.GetAtomicNum() == 0:
            raise InputError(f"atom {atom.GetIdx() + 1} is a wildcard or an R group: draw it out")
        if atom.GetSymbol() not in ELEMENTS:
            element = Chem.GetPeriodicTable().GetElementName(atom.GetAtomicNum()).lower()
            raise InputError(
                f"{label(atom)} is {element}, an element that GAFF does not support: it has only "
                f"{', '.join(ELEMENTS)}, so give a topology from another force field"
            )
    for atom in molecule.GetAtoms():
        if atom.GetNumRadicalElectrons():
            raise InputError(
                f"{label(atom)} is a radical, which GAFF and AM1-BCC do not describe: "
                "check its hydrogens and its charge"
            )
        if atom.GetTotalDegree() > 4:
            raise InputError(f"{label(atom)} has more than four neighbours, which GAFF cannot have")
    for bond in molecule.GetBonds():
        if bond.GetBondType().name not in _BONDS:
            ends = f"{label(bond.GetBeginAtom())} and {label(bond.GetEndAtom())}"
            raise InputError(f"the bond between {ends} is not single, double, triple or aromatic")
    count = sum(1 + atom.GetTotalNumHs() for atom in molecule.GetAtoms())
    if count == 1:
        raise InputError("GAFF has no parameters for a lone ion: give its topology or a site table")
    if count > MOST_ATOMS:
        raise InputError(
            f"it has {count} atoms, beyond the limit of {MOST_ATOMS} for a small molecule: "
            "give a topology"
        )


def standardized(molecule: Chem.Mol, notes: list[str]) -> Chem.Mol:
    """Without isotopes and atom maps, and with S=O and P=O as antechamber expects them."""
    molecule = Chem.Mol(molecule)
    if any(atom.GetIsotope() for atom in molecule.GetAtoms()):
        notes.append("isotopes are treated as the ordinary elements")
    for atom in molecule.GetAtoms():
        atom.SetIsotope(0)
        atom.SetAtomMapNum(0)
    separated = Chem.MolFromSmarts("[#15,#16;+,+2]-[#8,#16;X1;-]")
    while pair := molecule.GetSubstructMatch(separated):
        centre, end = map(molecule.GetAtomWithIdx, pair)
        centre.SetFormalCharge(centre.GetFormalCharge() - 1)
        end.SetFormalCharge(0)
        molecule.GetBondBetweenAtoms(*pair).SetBondType(Chem.BondType.DOUBLE)
    molecule = sanitized(molecule)
    Chem.AssignStereochemistry(molecule, cleanIt=True, force=True)
    return molecule


def canonical(molecule: Chem.Mol) -> tuple[str, list[int]]:
    """The SMILES that has every hydrogen as an atom, and the index here of each of its atoms."""
    copy = Chem.Mol(molecule)
    smiles = Chem.MolToSmiles(copy)
    return smiles, [int(n) for n in re.findall(r"\d+", copy.GetProp("_smilesAtomOutputOrder"))]


def symmetry_classes(molecule: Chem.Mol) -> list[int]:
    """A number that equivalent atoms share, such as a methyl's hydrogens or a nitro's oxygens."""
    graph = Chem.RWMol()
    for atom in molecule.GetAtoms():
        bare = Chem.Atom(atom.GetAtomicNum())
        bare.SetNoImplicit(True)
        graph.AddAtom(bare)
    for bond in molecule.GetBonds():
        graph.AddBond(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx(), Chem.BondType.SINGLE)
    graph.UpdatePropertyCache(strict=False)
    return list(Chem.CanonicalRankAtoms(graph, breakTies=False))
