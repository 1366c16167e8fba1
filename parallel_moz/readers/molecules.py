"""A chemical structure as a solute: a SMILES string, a molecule's file or an RDKit molecule."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parallel_moz.chemistry.ligands.parameters import Ligand, about, parameterize
from parallel_moz.readers import formats
from parallel_moz.readers.molecule_files import KINDS, Record, read_records
from parallel_moz.readers.prmtop import read_prmtop
from parallel_moz.readers.topology import Frame, Frames, Topology
from parallel_moz.support.errors import InputError

if TYPE_CHECKING:
    from rdkit import Chem

SMILES_PREFIX = "smiles:"


def is_smiles(given: Any) -> bool:
    """Whether a solute's name is smiles:CCO or the like."""
    return isinstance(given, str) and given.startswith(SMILES_PREFIX)


def is_molecule(given: Any, kind: str) -> bool:
    """Whether an input, with its format or "object", is a structure that needs parameters."""
    chem = sys.modules.get("rdkit.Chem")
    classes = (Ligand, Record, *([chem.Mol] if chem else []))
    return kind in KINDS or is_smiles(given) or isinstance(given, classes)


def _records(path: Path) -> list[Record]:
    if (kind := formats.format_of(path)) not in KINDS:
        raise InputError(f"{path} is not an SDF, MOL, mol2 or SMILES file")
    stem = formats.plain_name(path).stem
    return [replace(record, name=stem) for record in read_records(path, kind)]


def _several(path: object, count: int) -> InputError:
    return InputError(f"{path} holds {count} molecules: solve for them all with 'moz batch'")


def read_molecule(path: str | Path) -> Chem.Mol:
    """The one molecule of an SDF, MOL, mol2 or SMILES file, named after the file."""
    records = _records(Path(path))
    if len(records) > 1:
        raise _several(path, len(records))
    return records[0].molecule()


def _graph(molecule: Chem.Mol) -> tuple[list, set]:
    atoms = [
        (a.GetAtomicNum(), a.GetTotalNumHs(), a.GetFormalCharge()) for a in molecule.GetAtoms()
    ]
    bonds = {frozenset((b.GetBeginAtomIdx(), b.GetEndAtomIdx())) for b in molecule.GetBonds()}
    return atoms, bonds


def poses_of(given: Any) -> Sequence[Any]:
    """One RDKit molecule for each conformer of the input, or else the SMILES or `Ligand` itself."""
    if is_smiles(given):
        return [given.removeprefix(SMILES_PREFIX)]
    if isinstance(given, Record):
        return [given.molecule()]
    if isinstance(given, Path):
        records = _records(given)
        poses = [records[0].molecule()]
        for record in records[1:]:
            poses.append(record.molecule())
            if record.kind == "smi" or _graph(poses[-1]) != _graph(poses[0]):
                raise _several(given, len(records))
        return poses
    if isinstance(given, Ligand) or given.GetNumConformers() < 2:
        return [given]
    from rdkit import Chem

    return [Chem.Mol(given, confId=conformer.GetId()) for conformer in given.GetConformers()]


def ligand_system(poses: Sequence[Any], **choices: Any) -> tuple[Ligand, Topology]:
    """The first pose with parameters, and its system, which has a frame for each pose.

    The keywords are those of `parameterize`.
    """
    ligand = poses[0] if isinstance(poses[0], Ligand) else parameterize(poses[0], **choices)
    with ligand.prmtop_file() as path:
        system = read_prmtop(path)

    def read(index: int) -> Frame:
        if index == 0:
            return Frame(ligand.positions)
        uncharged: dict[str, Any] = choices | {"charges": "none"}
        other = parameterize(poses[index], **uncharged)
        if other.smiles != ligand.smiles:
            with about(ligand.name):
                raise InputError(
                    f"pose {index + 1} is {other.smiles}, another isomer than the first: "
                    "solve for different molecules with 'moz batch'"
                )
        return Frame(other.positions)

    system.notes += ligand.notes
    system.frames = Frames(len(poses), read)
    return ligand, system
