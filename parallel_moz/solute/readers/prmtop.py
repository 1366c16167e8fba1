"""Amber and CHAMBER topologies.

The dozen sections that are needed are sliced here, since importing ParmEd would add a quarter to
the time of a small calculation. The tests compare the two.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from parallel_moz.errors import InputError
from parallel_moz.solute.readers.elements import guess_atomic_numbers
from parallel_moz.solute.readers.guard import limit_atoms, parsing
from parallel_moz.solute.readers.pair_terms import from_tables, water_sites
from parallel_moz.solute.readers.topology import Topology
from parallel_moz.text import read_text

_CHARGE_UNITS = {"amber": 18.2223, "chamber": 332.0716**0.5}
_FORMAT = re.compile(r"^%FORMAT *\(\d*\(?([AIEF])(\d+).*\n", re.IGNORECASE | re.MULTILINE)
_ONE_AN_ATOM = ("AMBER_ATOM_TYPE", "JOIN_ARRAY", "IROTAT", "RADII", "SCREEN", "POLARIZABILITY")
_KINDS = {"I": int, "E": float, "F": float}


class _Sections:
    """The text under each %FLAG, converted when it is asked for."""

    def __init__(self, text: str) -> None:
        parts = (part.partition("\n") for part in f"\n{text}".split("\n%FLAG")[1:])
        self.bodies = {flag.strip(): body for flag, _, body in parts}

    def __call__(self, flag: str, count: int | None = None) -> np.ndarray:
        layout = _FORMAT.search(self.bodies.get(flag, "") + "\n")
        if layout is None:
            raise ValueError(f"it has no {flag} section")
        kind, width = _KINDS.get(layout[1].upper()), int(layout[2])
        lines = [line.rstrip() for line in self.bodies[flag][layout.end() :].split("\n")]
        lines = [line for line in lines if not line.startswith("%COMMENT")]
        if kind is None:
            cells = [
                row[at : at + width].strip() for row in lines for at in range(0, len(row), width)
            ]
            values = np.array(cells, str)
        elif any(len(line) % width for line in lines):
            raise ValueError(f"a number in {flag} is cut short")
        else:
            values = np.frombuffer("".join(lines).encode(), f"S{width}").astype(kind)
        if count not in (None, len(values)):
            raise ValueError(f"{flag} has {len(values)} values, not {count}")
        return values

    def check_end(self, atoms: int) -> None:
        """A cut in a section that is not needed may have taken one that is."""
        flag, body = list(self.bodies.items())[-1]
        self("AMBER_ATOM_TYPE", atoms)
        if flag in _ONE_AN_ATOM:
            self(flag, atoms)
        elif not body.endswith("\n") and not (len(self(flag)) and self(flag).dtype.kind != "U"):
            raise ValueError(f"it ends within {flag}")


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
    section = _Sections(read_text(path, "replace"))
    if "AMOEBA_FORCEFIELD" in section.bodies:
        raise InputError(f"{path} is an AMOEBA topology: use a point-charge force field")
    with parsing(path, "an Amber topology"):
        pointers = section("POINTERS")
        count = int(pointers[0])
        limit_atoms(count, path)
        section.check_end(count)
        names, types = section("ATOM_NAME", count), section("ATOM_TYPE_INDEX", count) - 1
        numbers = section("ATOMIC_NUMBER", count) if "ATOMIC_NUMBER" in section.bodies else None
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
        unit = _CHARGE_UNITS["chamber" if "CTITLE" in section.bodies else "amber"]
        system = Topology(
            names,
            np.maximum(numbers, 0),
            section("CHARGE", count) / unit,
            sigma,
            epsilon,
            np.searchsorted(starts, np.arange(count), side="right") - 1,
            section("RESIDUE_LABEL", len(starts)),
            np.vstack(bonds),
            combining_rule=rule,
            pair_terms=terms,
        )
        if "POLARIZABILITY" in section.bodies:
            system.polarizability = section("POLARIZABILITY", count)
        if "LENNARD_JONES_CCOEF" in section.bodies:
            object_to_r4_terms(system, types, square_table(section, "CCOEF"))
        return system
