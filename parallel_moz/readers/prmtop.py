"""Amber and CHAMBER topologies."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from parallel_moz.chemistry.elements import guess_atomic_numbers
from parallel_moz.readers.guard import limit_atoms, parsing
from parallel_moz.readers.pair_terms import from_tables, water_sites
from parallel_moz.readers.prmtop_sections import Sections
from parallel_moz.readers.topology import Topology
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
        bonds = [
            section(flag, 3 * size).reshape(-1, 3)[:, :2] // 3
            for flag, size in zip(
                ("BONDS_INC_HYDROGEN", "BONDS_WITHOUT_HYDROGEN"), pointers[[2, 12]], strict=True
            )
        ]
        system = Topology(
            names,
            np.maximum(numbers, 0),
            section("CHARGE", count) / (_CHARMM_CHARGE if "CTITLE" in section else _AMBER_CHARGE),
            sigma,
            epsilon,
            np.searchsorted(starts, np.arange(count), side="right") - 1,
            section("RESIDUE_LABEL", len(starts)),
            np.vstack(bonds),
            combining_rule=rule,
            pair_terms=terms,
        )
        if "POLARIZABILITY" in section:
            system.polarizability = section("POLARIZABILITY", count)
        if "LENNARD_JONES_CCOEF" in section:
            object_to_r4_terms(system, types, square_table(section, "CCOEF"))
        return system
