"""Amber and CHAMBER topologies."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from parallel_moz.chemistry.elements import guess_atomic_numbers
from parallel_moz.readers import bonded
from parallel_moz.readers.guard import limit_atoms, parsing
from parallel_moz.readers.pair_terms import from_tables, water_sites
from parallel_moz.readers.prmtop_sections import Sections
from parallel_moz.readers.topology import Topology, residue_labels
from parallel_moz.solute.unit_cell import USUAL_ANGLES, real_cell
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import read_text

# Charges are stored times the root of each program's own Coulomb constant.
_AMBER_CHARGE, _CHARMM_CHARGE = 18.2223, 332.0716**0.5


def square_table(section: Callable[[str], np.ndarray], name: str) -> np.ndarray:
    """The coefficients ACOEF, BCOEF or CCOEF for each pair of types."""
    index = section("NONBONDED_PARM_INDEX")
    table = np.where(index > 0, section(f"LENNARD_JONES_{name}")[np.maximum(index, 1) - 1], 0.0)
    return table.reshape(round(len(index) ** 0.5), -1)


def object_to_r4_terms(system: Topology, types: np.ndarray, table: np.ndarray) -> None:
    """Bar the atoms that have an r⁻⁴ term with water, or the ions that have any."""
    oxygens = water_sites(system, 8)
    barred = np.count_nonzero(table[:, oxygens] if oxygens else table, axis=1)[types] > 0
    if not oxygens and system.is_ion.any():
        barred &= system.is_ion
    reason = (
        "has a 12-6-4 term (LENNARD_JONES_CCOEF), which is not supported: "
        "build the topology with 12-6 ion parameters"
    )
    system.objections[reason] = barred & ~system.is_water


def object_to_10_12_terms(
    system: Topology, types: np.ndarray, section: Callable[[str], np.ndarray]
) -> None:
    """Bar the atoms that have a 10-12 term with water or, if the file shows none, with any atom."""
    index = section("NONBONDED_PARM_INDEX")
    in_use = np.flatnonzero(abs(section("HBOND_ACOEF")) + abs(section("HBOND_BCOEF")))
    table = np.isin(-index - 1, in_use).reshape(round(len(index) ** 0.5), -1)
    partners = water_sites(system, 8) + water_sites(system, 1)
    reason = (
        "has a 10-12 hydrogen-bond term (HBOND_ACOEF), which is not supported: "
        "build the topology with a force field that has only 12-6 terms"
    )
    barred = (table[:, partners] if system.is_water.any() else table)[types].any(axis=1)
    system.objections[reason] = barred & ~system.is_water


def _bonds(section: Sections, pointers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each bond's two atoms, and its length at rest."""
    flags = {"BONDS_INC_HYDROGEN": pointers[2], "BONDS_WITHOUT_HYDROGEN": pointers[12]}
    rows = np.vstack([section(flag, 3 * size).reshape(-1, 3) for flag, size in flags.items()])
    lengths = np.where(section("BOND_FORCE_CONSTANT") > 0, section("BOND_EQUIL_VALUE"), np.nan)
    return rows[:, :2] // 3, lengths[rows[:, 2] - 1]


def _labels(section: Sections, names: np.ndarray) -> list[str]:
    """The numbers that add_pdb has copied from a PDB file, if any."""
    if "RESIDUE_NUMBER" not in section or len(numbers := section("RESIDUE_NUMBER")) != len(names):
        return []
    chains = section("RESIDUE_CHAINID").tolist() if "RESIDUE_CHAINID" in section else []
    chains += [""] * (len(names) - len(chains))
    # Solvent that was added later has the number 0.
    is_added = np.arange(len(names)) > np.flatnonzero(numbers).max(initial=-1)
    numbers = np.where(is_added, np.arange(len(names)) + 1, numbers)
    return residue_labels(zip(names, numbers, chains, strict=False))


def _cells(section: Sections, kind: int) -> list[np.ndarray]:
    """The file has only the angle β. `kind` is 1 for a brick, 2 for an octahedron, or else 3."""
    if kind < 1 or "BOX_DIMENSIONS" not in section or len(box := section("BOX_DIMENSIONS")) != 4:
        return []
    beta, *edges = box
    shapes = [angles for angles in USUAL_ANGLES if abs(angles[1] - beta) < 0.6]
    if kind == 2 or (kind == 1 and shapes and beta > 89):
        shapes = [USUAL_ANGLES[1]] if kind == 2 else shapes[:1]
    else:
        shapes += [(90.0, beta, 90.0), (beta, beta, beta)]
    cells = (real_cell(np.r_[edges, angles]) for angles in shapes)
    return [cell for cell in cells if cell is not None]


def read_prmtop(path: Path) -> Topology:
    """The atoms of a prmtop file."""
    text = read_text(path, "replace")
    if "%FLAG AMOEBA_FORCEFIELD" in text:
        raise InputError(f"{path} is an AMOEBA topology: use a point-charge force field")
    with parsing(path, "an Amber topology"):
        section = Sections(text)
        pointers = section("POINTERS")
        count = int(pointers[0])
        limit_atoms(count, path)
        section.check_end(count)
        names, types = section("ATOM_NAME", count), section("ATOM_TYPE_INDEX", count) - 1
        numbers = section("ATOMIC_NUMBER", count) if "ATOMIC_NUMBER" in section else None
        if numbers is None or (numbers[section("MASS", count) > 0.5] < 1).any():
            numbers = guess_atomic_numbers(names, section("MASS", count))
        tables = [square_table(section, name) for name in ("ACOEF", "BCOEF")]
        sigma, epsilon, rule, terms = from_tables(types, *tables)
        starts = section("RESIDUE_POINTER", pointers[11]) - 1
        bonds, lengths = _bonds(section, pointers)
        residue_names = section("RESIDUE_LABEL", len(starts))
        system = Topology(
            names,
            np.maximum(numbers, 0),
            section("CHARGE", count) / (_CHARMM_CHARGE if "CTITLE" in section else _AMBER_CHARGE),
            sigma,
            epsilon,
            np.searchsorted(starts, np.arange(count), side="right") - 1,
            residue_names,
            bonds,
            combining_rule=rule,
            pair_terms=terms,
            bond_lengths=lengths,
            residue_labels=_labels(section, residue_names),
            cells=_cells(section, pointers[27]),
            mechanics=bonded.of_prmtop(path, text),
        )
        if "HBOND_ACOEF" in section:
            object_to_10_12_terms(system, types, section)
        if "POLARIZABILITY" in section:
            system.polarizability = section("POLARIZABILITY", count)
        if "LENNARD_JONES_CCOEF" in section:
            object_to_r4_terms(system, types, square_table(section, "CCOEF"))
        return system
