"""ParmEd structures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parallel_moz.readers import bonded
from parallel_moz.readers.guard import limit_atoms
from parallel_moz.readers.pair_terms import WATER_TYPES, from_tables, water_type
from parallel_moz.readers.prmtop import object_to_10_12_terms, object_to_r4_terms, square_table
from parallel_moz.readers.topology import Frame, Frames, PairTerms, Topology, residue_labels
from parallel_moz.solute.unit_cell import real_cell
from parallel_moz.support.errors import InputError

NO_PARAMETERS = (
    "has no Lennard-Jones terms: make a topology from it (with tleap, pdb2gmx or psfgen), "
    "use a PDB file with --forcefield, or list sigma and epsilon in a site table"
)
_SIGMA_PER_RMIN = 2 ** (-1 / 6)
_TIP3P_OXYGEN = (3.15057, 0.1521)


def structure_frames(structure: Any) -> Frames | None:
    """The coordinates that a structure holds."""
    models, names = structure.get_coordinates(), [atom.name for atom in structure.atoms]
    if models is None:
        return None
    cell = None if structure.box is None else np.array(structure.box, float)
    return Frames.of(*(Frame(np.array(model, float), cell, names) for model in models))


def _named_pair_terms(atoms: Sequence[Any], fixes: Mapping[tuple, tuple]) -> PairTerms:
    """From `fixes`, (epsilon, Rmin) for pairs of type names, and from the atoms' own types."""
    kinds = np.array([str(getattr(atom.atom_type, "name", atom.type)) for atom in atoms])
    examples = dict(zip(kinds.tolist(), atoms, strict=True))
    pairs = {key: (rmin * _SIGMA_PER_RMIN, abs(depth)) for key, (depth, rmin) in fixes.items()}
    for kind, atom in examples.items():
        for other, (rmin, depth, *_) in getattr(atom.atom_type, "nbfix", {}).items():
            pairs[kind, other] = (rmin * _SIGMA_PER_RMIN, abs(depth))
    own = {kind: (atom.sigma, abs(atom.epsilon)) for kind, atom in examples.items()}
    paired = {kind for pair in pairs for kind in pair}
    water = water_type(paired, pairs) or ("OT" if "HT" in paired else None)
    hydrogen = WATER_TYPES.get(water or "")
    usual = {water: _TIP3P_OXYGEN, hydrogen: (0.0, 0.0)} if water else {}
    return PairTerms(kinds, usual | own, pairs, water, hydrogen)


def read_structure(
    structure: Any, source: object = "this structure", fixes: Mapping[tuple, tuple] | None = None
) -> Topology:
    """The atoms of a structure that has charges and Lennard-Jones terms."""
    atoms, data = structure.atoms, getattr(structure, "parm_data", {})
    limit_atoms(len(atoms), source)
    if str(getattr(getattr(structure, "defaults", None), "comb_rule", "")) == "1":
        raise InputError("ParmEd misreads GROMACS combination rule 1: pass the .top file's name")
    if "AMOEBA_FORCEFIELD" in data or any(type(atom).__name__ == "DrudeAtom" for atom in atoms):
        raise InputError(f"{source} is an AMOEBA or Drude model: use a point-charge force field")
    rows = [(atom.charge, atom.sigma, atom.epsilon) for atom in atoms]
    if any(None in row for row in rows) or not any(row[2] for row in rows):
        raise InputError(f"{source} {NO_PARAMETERS}")
    box = real_cell(None if structure.box is None else np.array(structure.box, float))
    charges, sigma, epsilon = np.array(rows, float).T
    system = Topology(
        np.array([atom.name for atom in atoms]),
        np.maximum([atom.atomic_number for atom in atoms], 0),
        charges,
        sigma,
        abs(epsilon),  # CHARMM writes it with a minus sign
        np.array([atom.residue.idx for atom in atoms]),
        np.array([residue.name for residue in structure.residues]),
        np.array([(bond.atom1.idx, bond.atom2.idx) for bond in structure.bonds]),
        "geometric" if structure.combining_rule == "geometric" else "lorentz-berthelot",
        frames=structure_frames(structure),
        cells=[] if box is None else [box],
        bond_lengths=np.array([getattr(bond.type, "req", None) for bond in structure.bonds], float),
        residue_labels=residue_labels(
            # ParmEd numbers a prmtop file's residues from 0.
            (one.name, f"{one.number}{one.insertion_code}", one.chain)
            if one.number >= 0 and not data
            else (one.name, one.idx + 1, "")
            for one in structure.residues
        ),
        mechanics=bonded.of_structure(structure),
    )
    if not data:
        system.pair_terms = _named_pair_terms(atoms, fixes or {})
        return system

    def section(flag: str) -> np.ndarray:
        return np.array(data[flag])

    types = np.array([atom.nb_idx - 1 for atom in atoms])
    tables = [square_table(section, name) for name in ("ACOEF", "BCOEF")]
    diagonal, _, _, system.pair_terms = from_tables(types, *tables)
    system.sigma[np.isnan(diagonal)] = np.nan
    if "HBOND_ACOEF" in data:
        object_to_10_12_terms(system, types, section)
    if "POLARIZABILITY" in data:
        system.polarizability = section("POLARIZABILITY")
    if "LENNARD_JONES_CCOEF" in data:
        object_to_r4_terms(system, types, square_table(section, "CCOEF"))
    return system
