"""A PDB or mmCIF entry, prepared and given its parameters. docs/proteins.md gives the rules."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from parallel_moz.chemistry.preparation.kept_ligands import Request
from parallel_moz.chemistry.preparation.pipeline import Prepared, prepare
from parallel_moz.readers.amber_templates import AmberTemplates
from parallel_moz.readers.entry import read_entry
from parallel_moz.readers.guard import require_extra
from parallel_moz.readers.openmm_objects import read_system
from parallel_moz.readers.preparation_file import excuse_distorted_bonds
from parallel_moz.readers.prmtop import read_prmtop
from parallel_moz.readers.topology import Frame, Frames, Topology
from parallel_moz.support.errors import InputError

if TYPE_CHECKING:
    from parallel_moz.chemistry.ligands.parameters import Ligand

DEFAULT_PH = 7.0
_MOLECULE_FILES = (".sdf", ".sd", ".mol", ".mol2", ".smi", ".gz")


@dataclass(frozen=True, eq=False)
class PreparedSystem:
    """`atoms` is the whole. `topology` and `system` are OpenMM's, of all but the `ligands`."""

    prepared: Prepared
    atoms: Topology
    topology: Any
    system: Any
    ligands: list[Ligand]


def _chains(given: str | Sequence[str] | None) -> list[str]:
    words = [given] if isinstance(given, str) else given or ()
    names = [name for word in words for name in str(word).replace(",", " ").split()]
    if given is not None and not names:
        raise InputError("--chains needs the chains' names, as in --chains A,B")
    return names


def _request(name: str, chemistry: Any) -> Request:
    from parallel_moz.chemistry.ligands import molecule as molecules
    from parallel_moz.chemistry.ligands.parameters import about
    from parallel_moz.readers.molecules import read_molecule

    with about(f"--keep {name}".strip()), molecules.quietly():
        if isinstance(chemistry, str | os.PathLike):
            text = os.fspath(chemistry)
            is_file = os.path.isfile(text) or text.lower().endswith(_MOLECULE_FILES)
            chemistry = read_molecule(Path(text)) if is_file else molecules.from_smiles(text)
        elif not hasattr(chemistry, "GetAtoms"):
            raise InputError(
                f"give a SMILES string, a file or an RDKit molecule, not {chemistry!r}"
            )
        molecule = molecules.main_fragment(molecules.sanitized(chemistry), [])
        molecules.check_supported(molecule)
    return Request(name, molecule)


def _requests(keep: Any) -> list[Request]:
    """From {name: chemistry}, or from words that are NAME=SMILES, NAME=FILE or FILE."""
    if not keep:
        return []
    require_extra("rdkit", "ligand", "--keep")
    if isinstance(keep, Mapping):
        return [_request(name, chemistry) for name, chemistry in keep.items()]
    requests = []
    for word in map(str, [keep] if isinstance(keep, str | os.PathLike) else keep):
        name, _, chemistry = word.partition("=")
        if os.path.isfile(word) or (not chemistry and word.lower().endswith(_MOLECULE_FILES)):
            name, chemistry = "", word
        elif not (name.isalnum() and chemistry):
            raise InputError(
                f"--keep needs a residue's name and its chemistry, as in --keep LIG=ligand.sdf or "
                f"--keep 'LIG=CC(=O)N', but got {word!r}"
            )
        requests.append(_request(name, chemistry))
    return requests


def _ligands(prepared: Prepared, options: Mapping[str, Any]) -> list[Ligand]:
    """The copies of a ligand share the parameters of the first."""
    from parallel_moz.chemistry.ligands.parameters import parameterize

    known: dict[int, Ligand] = {}
    for one in prepared.ligands:
        if id(one.request) not in known:
            known[id(one.request)] = parameterize(one.molecule, name=one.residue.label, **options)
    return [known[id(one.request)] for one in prepared.ligands]


def _joined(prepared: Prepared, parts: list[Topology]) -> Topology:
    skeleton = prepared.skeleton
    residues = [*prepared.residues, *(one.residue for one in prepared.ligands)]
    charges, sigma, epsilon = (
        np.concatenate([getattr(part, key) for part in parts])
        for key in ("charges", "sigma", "epsilon")
    )
    return Topology(
        *(skeleton.names, skeleton.atomic_numbers, charges, sigma, epsilon, skeleton.residues),
        np.array([one.kind or one.name for one in residues]),
        skeleton.bonds,
        frames=Frames.of(Frame(prepared.positions)),
        residue_labels=[one.final_label for one in residues],
    )


def prepare_system(
    path: Path,
    is_cif: bool,
    *,
    ph: float | None = None,
    chains: str | Sequence[str] | None = None,
    model: int | None = None,
    keep: Any = None,
    forcefield: Sequence[str] = (),
    **ligand_options: Any,
) -> PreparedSystem:
    """The keywords are those of `Reading`. Any others go to `parameterize`."""
    for module in ("openmm", "pdbfixer", "propka"):
        require_extra(module, "prepare", "--prepare")
    ph = DEFAULT_PH if ph is None else ph
    if not (isinstance(ph, int | float) and 0 <= ph <= 14):
        raise InputError(f"the pH must be a number from 0 to 14, not {ph!r}")
    entry, requests = read_entry(path, is_cif, model), _requests(keep)
    templates = AmberTemplates(forcefield)
    prepared = prepare(entry, float(ph), _chains(chains), requests, templates.ion_charge)
    skeleton, residues = prepared.skeleton, prepared.residues
    topology = skeleton.to_openmm(skeleton.residues < len(residues))
    names = dict(zip(topology.residues(), map(templates.name_for, residues), strict=True))
    for ours, theirs in zip(residues, names, strict=True):
        theirs.name = ours.final_name
    system = templates.field.createSystem(topology, residueTemplates=names, removeCMMotion=False)
    parts = [read_system(system, topology)]
    ligands = _ligands(prepared, ligand_options) if requests else []
    for ligand in ligands:
        with ligand.prmtop_file() as file:
            parts.append(read_prmtop(file))
    atoms, changes = _joined(prepared, parts), prepared.changes
    for bond in excuse_distorted_bonds(atoms, prepared.positions):
        changes.add("left distorted bonds as they are in the entry", bond)
    charge = round(atoms.charges.sum())
    changes.add(f"prepared for pH {ph:g} with {templates.title}: the net charge is {charge}")
    atoms.notes = changes.notes()
    atoms.preparation = prepared.record | {"changes": dict(changes.topics)}
    return PreparedSystem(prepared, atoms, topology, system, ligands)
