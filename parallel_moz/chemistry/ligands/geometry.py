"""Three-dimensional coordinates for a molecule: its own, completed, or new ones."""

from __future__ import annotations

import numpy as np
from rdkit import Chem
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers, rdMolDescriptors

from parallel_moz.chemistry.ligands.molecule import canonical, from_smiles, label, smiles_of
from parallel_moz.support.cache import cached
from parallel_moz.support.errors import InputError

#: Part of the keys in the cache. Raise it when the conformer of a SMILES changes.
RECIPE = 1
_SEED, _MOST_TRIALS, _EMBEDDING_SECONDS = 2718, 30, 60
_DIELECTRIC = 80.0


def bond_lengths(molecule: Chem.Mol, positions: np.ndarray) -> np.ndarray:
    """In the order of the molecule's bonds."""
    ends = np.array([(b.GetBeginAtomIdx(), b.GetEndAtomIdx()) for b in molecule.GetBonds()], int)
    first, second = positions[ends.reshape(-1, 2).T]
    return np.linalg.norm(first - second, axis=1)


def has_geometry(molecule: Chem.Mol) -> bool:
    """Whether it has coordinates that are not a drawing's. Some drawings claim to be 3D."""
    if not molecule.GetNumConformers():
        return False
    conformer = molecule.GetConformer()
    positions = conformer.GetPositions()
    if not np.isfinite(positions).all():
        raise InputError("a coordinate is not a finite number")
    if np.ptp(positions[:, 2]) > 1e-3:
        return True
    atoms = list(molecule.GetAtoms())
    if not conformer.Is3D() or any(a.GetTotalNumHs() or a.GetDegree() > 3 for a in atoms):
        return False
    radii = [Chem.GetPeriodicTable().GetRcovalent(atom.GetAtomicNum()) for atom in atoms]
    single = [radii[b.GetBeginAtomIdx()] + radii[b.GetEndAtomIdx()] for b in molecule.GetBonds()]
    ratios = bond_lengths(molecule, positions) / single
    return bool(((ratios > 0.72) & (ratios < 1.15)).all())


def _relaxed(molecule: Chem.Mol, conformer: int = -1, fixed: int = 0) -> tuple[float, np.ndarray]:
    """The energy and positions at the nearest minimum, with the first `fixed` atoms held."""
    molecule = Chem.Mol(molecule)  # MMFF has its own idea of aromaticity
    terms = rdForceFieldHelpers.MMFFGetMoleculeProperties(molecule, "MMFF94s")
    if terms and molecule.GetNumAtoms() > 2:  # it gives N₂ a single bond's length
        terms.SetMMFFDielectricConstant(_DIELECTRIC)
        field = rdForceFieldHelpers.MMFFGetMoleculeForceField(molecule, terms, confId=conformer)
    else:
        field = rdForceFieldHelpers.UFFGetMoleculeForceField(molecule, confId=conformer)
    for atom in range(fixed):
        field.AddFixedPoint(atom)
    field.Minimize(maxIts=1000)
    return field.CalcEnergy(), molecule.GetConformer(conformer).GetPositions()


def _search(smiles: str) -> list[list[float]]:
    molecule = from_smiles(smiles)
    options = rdDistGeom.ETKDGv3()
    options.randomSeed, options.timeout = _SEED, _EMBEDDING_SECONDS
    trials = min(6 + 4 * rdMolDescriptors.CalcNumRotatableBonds(molecule), _MOST_TRIALS)
    for from_random in (False, True):
        options.useRandomCoords = from_random
        if rdDistGeom.EmbedMolecule(molecule, options) >= 0:
            rdDistGeom.EmbedMultipleConfs(molecule, trials, options)
        if minima := [_relaxed(molecule, one.GetId()) for one in molecule.GetConformers()]:
            return min(minima, key=lambda minimum: minimum[0])[1].round(4).tolist()
    raise InputError(
        "no 3D structure fits it: check the stereocentres in its rings, or give 3D coordinates"
    )


def standard_positions(smiles: str) -> np.ndarray:
    """The best of a seeded search for conformers, for the atoms of a `canonical` SMILES.

    The energy is that of MMFF94s, with the charges screened so that the molecule does not fold
    onto its own hydrogen bonds, as it would in a vacuum.
    """
    key = {"smiles": smiles, "recipe": RECIPE}
    return np.array(cached("conformers", key, lambda: _search(smiles)))


def placed(molecule: Chem.Mol, positions: np.ndarray) -> Chem.Mol:
    """A copy with this one conformer, and the stereochemistry that it shows."""
    molecule, conformer = Chem.Mol(molecule), Chem.Conformer(len(positions))
    conformer.SetPositions(np.ascontiguousarray(positions, float))
    molecule.RemoveAllConformers()
    molecule.AddConformer(conformer, assignId=True)
    Chem.AssignStereochemistryFrom3D(molecule)
    return molecule


def _undefined_stereo(molecule: Chem.Mol) -> list[str]:
    molecule = Chem.Mol(molecule)
    centres, bonds = [], []
    for one in Chem.FindPotentialStereo(molecule):
        if one.specified == Chem.StereoSpecified.Specified:
            continue
        if one.type == Chem.StereoType.Atom_Tetrahedral:
            centres.append(label(molecule.GetAtomWithIdx(one.centeredOn)))
        elif one.type == Chem.StereoType.Bond_Double:
            bonds.append(label(molecule.GetBondWithIdx(one.centeredOn).GetBeginAtom()))
    kinds = {"stereocentre": centres, "double bond": bonds}
    return [f"{kind} at {', '.join(atoms)}" for kind, atoms in kinds.items() if atoms]


def _built(molecule: Chem.Mol, notes: list[str]) -> Chem.Mol:
    if molecule.GetNumConformers():
        notes.append("the coordinates are 2D, so a 3D conformer was built")
    whole = Chem.AddHs(molecule)
    smiles, order = canonical(whole)
    built = placed(whole, standard_positions(smiles)[np.argsort(order)])
    undefined = _undefined_stereo(molecule)
    if undefined and smiles_of(built) != smiles_of(molecule):
        notes.append(f"undefined {' and '.join(undefined)}: took {smiles_of(built)}")
    elif any(group.GetGroupType().name != "STEREO_ABSOLUTE" for group in whole.GetStereoGroups()):
        notes.append(f"the stereochemistry is racemic or relative: took {smiles_of(built)}")
    return built


def with_geometry(molecule: Chem.Mol, notes: list[str]) -> Chem.Mol:
    """With all hydrogens and one 3D conformer. Its own atoms keep their order and 3D positions."""
    if not has_geometry(molecule):
        return _built(molecule, notes)
    molecule = placed(molecule, molecule.GetConformer().GetPositions())
    whole, count = Chem.AddHs(molecule, addCoords=True), molecule.GetNumAtoms()
    if whole.GetNumAtoms() == count:
        return molecule
    notes.append(f"added {whole.GetNumAtoms() - count} missing hydrogens, for {smiles_of(whole)}")
    return placed(whole, _relaxed(whole, fixed=count)[1])
