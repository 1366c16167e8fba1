"""A ligand's bond orders, charges and hydrogens, laid on the heavy atoms that the entry gives."""

from __future__ import annotations

from collections import Counter
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from parallel_moz.chemistry.elements import atomic_number, usual_bond_lengths
from parallel_moz.chemistry.preparation.building import Obstacles, build
from parallel_moz.chemistry.preparation.model import Changes, Residue, positions_of
from parallel_moz.chemistry.preparation.shapes import Shape
from parallel_moz.support.errors import InputError

_TOLERANCE = 0.35  # Å beyond a single bond's length
_SHORTENING = 0.21  # Å for each further bond order
_MOST_MATCHES = 20_000


class Request(NamedTuple):
    """An RDKit molecule for the residues of this `name`, or for any that it fits if that is ""."""

    name: str
    molecule: Any


class KeptLigand(NamedTuple):
    """`molecule` has the heavy atoms of `residue` first, then hydrogens. `names` names them all.

    The copies of one `request` have their atoms in the same order.
    """

    residue: Residue
    molecule: Any
    names: list[str]
    request: Request


def _symbols(group: list[Residue]) -> list[str]:
    return [one.elements[name].capitalize() for one in group for name in one.atoms]


def _formula(symbols: list[str]) -> str:
    return " ".join(f"{symbol}{number}" for symbol, number in sorted(Counter(symbols).items()))


def _bare_graph(numbers: list[int], bonds: list[list[int]]) -> Any:
    from rdkit import Chem

    graph = Chem.RWMol()
    for number in numbers:
        graph.AddAtom(Chem.Atom(number))
    for first, second in bonds:
        graph.AddBond(first, second, Chem.BondType.SINGLE)
    return graph


def _match(group: list[Residue], heavy: Any) -> tuple[int, ...] | None:
    """Each given atom's place in the molecule. Bond lengths tell C=O from C-OH, and the like."""
    numbers, points = np.array(list(map(atomic_number, _symbols(group)))), positions_of(group)
    pairs = np.transpose(np.triu_indices(len(numbers), 1))
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    singles = usual_bond_lengths(numbers[pairs])[1]
    is_bond = lengths < singles + _TOLERANCE
    orders = np.zeros((heavy.GetNumAtoms(),) * 2)
    for bond in heavy.GetBonds():
        ends = bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()
        orders[ends] = orders[ends[::-1]] = bond.GetBondTypeAsDouble()
    whole = _bare_graph(
        [atom.GetAtomicNum() for atom in heavy.GetAtoms()], np.argwhere(np.triu(orders)).tolist()
    )
    part = _bare_graph(numbers.tolist(), pairs[is_bond].tolist())

    def misfit(match: tuple[int, ...]) -> float:
        order = orders[tuple(np.array(match)[pairs].T)]
        errors = lengths - singles + _SHORTENING * (order - 1)
        return round(float((errors[order > 0] ** 2).sum()), 9)

    matches = whole.GetSubstructMatches(part, uniquify=False, maxMatches=_MOST_MATCHES)
    best = min(matches, key=misfit, default=None)
    return best if best and misfit(best) < 0.05 * len(numbers) + 0.2 else None


def _shape(heavy: Any, names: list[str], label: str) -> Shape:
    from rdkit import Chem
    from rdkit.Chem import rdDistGeom

    model = Chem.AddHs(heavy)
    if rdDistGeom.EmbedMolecule(model, randomSeed=1) < 0:
        raise InputError(f"cannot build the missing atoms of {label}: give only those it has")
    atoms = dict(zip(names, model.GetConformer().GetPositions(), strict=False))
    bonds = [(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()) for bond in heavy.GetBonds()]
    is_flat = [atom.GetHybridization() == Chem.HybridizationType.SP2 for atom in heavy.GetAtoms()]
    return Shape(atoms, bonds, [name for name, flat in zip(names, is_flat, strict=True) if flat])


def _all_names(symbols: list[str], given: dict[int, str]) -> list[str]:
    """The entry's names, each once, and new ones for the other atoms."""
    names: list[str] = []
    for at, symbol in enumerate(symbols):
        fresh = (f"{symbol.upper()}{number}" for number in count(1))
        unused = (name for name in fresh if name not in names and name not in given.values())
        names.append(given[at] if at in given and given[at] not in names else next(unused))
    return names


def heavy_atoms(request: Request) -> Any:
    """The request's molecule, with its hydrogens as mere counts."""
    from rdkit import Chem

    return Chem.RemoveAllHs(request.molecule)


def is_meant(group: list[Residue], request: Request) -> bool:
    """Whether a request is for this molecule of the entry."""
    if request.name:
        return any(one.name.upper() == request.name.upper() for one in group)
    heavy = heavy_atoms(request)
    return len(_symbols(group)) == heavy.GetNumAtoms() and _match(group, heavy) is not None


def keep(
    group: list[Residue], request: Request, obstacles: Obstacles, changes: Changes
) -> KeptLigand:
    """The group as one residue, with every atom. Those that the entry gives stay in place."""
    from rdkit import Chem

    heavy, first = heavy_atoms(request), group[0]
    symbols = [atom.GetSymbol() for atom in heavy.GetAtoms()]
    if (match := _match(group, heavy)) is None or 2 * len(match) < len(symbols):
        raise InputError(
            f"the chemistry given for {first.label} does not fit it: the entry has the heavy atoms "
            f"{_formula(_symbols(group))}, and {Chem.MolToSmiles(heavy)} has {_formula(symbols)}"
            + ", bonded otherwise"
            * (sorted(symbols) == sorted(_symbols(group)))
        )
    given = dict(zip(match, (name for one in group for name in one.atoms), strict=True))
    names = _all_names([atom.GetSymbol() for atom in Chem.AddHs(heavy).GetAtoms()], given)
    own = names[: len(symbols)]
    atoms = dict(zip((own[at] for at in match), positions_of(group), strict=True))
    if wanted := [name for name in own if name not in atoms]:
        if (built := build(_shape(heavy, own, first.label), atoms, wanted, obstacles)) is None:
            raise InputError(f"{first.label} has too few atoms to be completed")
        atoms |= built
        changes.add("built missing atoms", f"{first.label} ({' '.join(wanted)})")
    residue = Residue(first.name, first.number, first.chain, is_hetero=True, suffix=first.suffix)
    residue.atoms = {name: atoms[name] for name in own}
    residue.elements = dict(zip(own, map(str.upper, symbols), strict=True))
    conformer = Chem.Conformer(len(own))
    conformer.SetPositions(residue.positions)
    heavy.RemoveAllConformers()
    heavy.AddConformer(conformer)
    molecule = Chem.AddHs(heavy, addCoords=True)
    Chem.AssignStereochemistryFrom3D(molecule)
    placed = Chem.RemoveHs(molecule)
    label = " + ".join(one.label for one in group)
    if not placed.HasSubstructMatch(heavy, useChirality=True):
        changes.add("took the entry's stereochemistry, which differs from that given", label)
    topic = "kept ligands, protonated as given, with GAFF and AM1-BCC charges"
    changes.add(topic, f"{label} as {Chem.MolToSmiles(placed)}")
    return KeptLigand(residue, molecule, names, request)
