"""The pKa of each side chain in its surroundings, from PROPKA."""

from __future__ import annotations

import io
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from string import ascii_uppercase
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from parallel_moz.chemistry.preparation.model import Residue, positions_of
from parallel_moz.chemistry.preparation.pdb_text import atom_line

_PER_CHAIN = 9999
_BACKBONE_REACH = 10.0  # Å: PROPKA's longest cutoff for the backbone is 6, from a group's edge


@contextmanager
def _quietly() -> Iterator[None]:
    log = logging.getLogger("propka")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        log.setLevel(level)


def _text(residues: list[Residue]) -> str:
    """The residues are numbered afresh, as PROPKA confuses those with insertion codes."""
    lines: list[str] = []
    centre = positions_of(residues).mean(axis=0).round()
    for at, residue in enumerate(residues):
        name = residue.kind or (residue.name if len(residue.atoms) == 1 else "LIG")
        place = (name, ascii_uppercase[at // _PER_CHAIN], at % _PER_CHAIN + 1, "")
        for atom, position in residue.atoms.items():
            element, is_hetero = residue.elements[atom], not residue.kind
            lines.append(atom_line(len(lines), atom, element, place, position - centre, is_hetero))
        if not residue.after:
            lines.append("TER   ")
    return "\n".join(lines) + "\n"


def _near(items: list[Any], reach: float) -> Callable[[Any], list[Any]]:
    """A function that lists those of PROPKA's atoms or groups that are near another."""
    tree = KDTree(np.reshape([(one.x, one.y, one.z) for one in items], (-1, 3)))

    def near(one: Any) -> list[Any]:
        found = tree.query_ball_point((one.x, one.y, one.z), reach, return_sorted=True)
        return [items[at] for at in found]

    return near


def _use_neighbour_lists(conformation: Any, version: Any) -> None:
    """PROPKA compares each group with every atom, which takes minutes for a large entry.

    Its three slowest steps are shown only what lies within their cutoffs, which changes no pKa.
    """
    from propka.determinants import set_backbone_determinants

    reach = max(version.parameters.desolv_cutoff, version.parameters.buried_cutoff)
    atoms = _near(conformation.get_non_hydrogen_atoms(), reach + 0.1)
    backbone = _near(conformation.get_backbone_groups(), _BACKBONE_REACH)
    carbonyls = _near(conformation.get_backbone_co_groups(), _BACKBONE_REACH)
    desolvate, reorganise = version.calculate_desolvation, version.calculate_backbone_reorganization

    def desolvate_and_bond(group: Any) -> None:
        conformation.get_non_hydrogen_atoms = partial(atoms, group)
        desolvate(group)
        if group.titratable:
            set_backbone_determinants([group], backbone(group), version)

    def reorganise_each(_: Any) -> None:
        for group in conformation.get_backbone_reorganisation_groups():
            part = SimpleNamespace(
                get_backbone_reorganisation_groups=[group].copy,
                get_backbone_co_groups=partial(carbonyls, group),
            )
            reorganise(part)

    conformation.get_backbone_groups = list
    version.calculate_desolvation = desolvate_and_bond
    version.calculate_backbone_reorganization = reorganise_each


def predict_pkas(residues: list[Residue]) -> dict[tuple[Residue, str], float]:
    """By residue and group. The group is the residue's kind, or N+ or C- for a terminus."""
    from propka.input import read_molecule_file, read_parameter_file
    from propka.lib import loadOptions
    from propka.molecular_container import MolecularContainer
    from propka.parameters import Parameters

    with _quietly():
        options = loadOptions(["entry.pdb"])
        parameters = read_parameter_file(options.parameters, Parameters())
        molecule = MolecularContainer(parameters, options)
        read_molecule_file("entry.pdb", molecule, stream=io.StringIO(_text(residues)))
        (conformation,) = molecule.conformations.values()
        _use_neighbour_lists(conformation, molecule.version)
        conformation.calculate_pka(molecule.version, options)
    pkas = {}
    for group in conformation.get_titratable_groups():
        at = ascii_uppercase.index(group.atom.chain_id) * _PER_CHAIN + group.atom.res_num - 1
        pkas[residues[at], group.residue_type] = float(group.pka_value)
    return pkas
