"""Amber and CHAMBER topologies, through ParmEd's parser and without its slow object model."""

from __future__ import annotations

import io
from collections.abc import Callable
from pathlib import Path

import numpy as np

from parallel_moz.errors import InputError
from parallel_moz.solute.readers.elements import guess_atomic_numbers
from parallel_moz.solute.readers.guard import limit_atoms, parsing
from parallel_moz.solute.readers.pair_terms import from_tables, water_sites
from parallel_moz.solute.readers.topology import Topology
from parallel_moz.text import read_text

_ONE_AN_ATOM = ("AMBER_ATOM_TYPE", "JOIN_ARRAY", "IROTAT", "RADII", "SCREEN", "POLARIZABILITY")
# Most of a large file, and of no use for a rigid solute.
_UNUSED = ("ANGLES_", "DIHEDRALS_", "EXCLUDED_ATOMS_LIST")


class _Sections:
    """The values under each %FLAG. ParmEd takes a file that ends early, so that is checked here."""

    def __init__(self, text: str) -> None:
        from parmed.amber import AmberFormat

        parts = f"\n{text}".split("\n%FLAG")[1:]
        used = "".join(f"\n%FLAG{part}" for part in parts if not part.lstrip().startswith(_UNUSED))
        if not used:
            raise ValueError("it has no %FLAG sections")
        parsed = AmberFormat()
        parsed.rdparm(io.StringIO(f"%VERSION{used}"))
        self.values, self._last = parsed.parm_data, parsed.flag_list[-1]
        layout, end = parsed.formats[self._last], text.rpartition("\n")[2]
        if end and (not self.values[self._last] or layout.type is str or len(end) % layout.itemlen):
            raise ValueError(f"it ends within {self._last}")

    def __call__(self, flag: str, count: int | None = None) -> np.ndarray:
        if flag not in self.values:
            raise ValueError(f"it has no {flag} section")
        values = self.values[flag]
        if count not in (None, len(values)):
            raise ValueError(f"{flag} has {len(values)} values, not {count}")
        return np.array(values, None if values else int)

    def check_end(self, atoms: int) -> None:
        """A cut in a section that is not needed may have taken one that is."""
        self("AMBER_ATOM_TYPE", atoms)
        if self._last in _ONE_AN_ATOM:
            self(self._last, atoms)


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
        section = _Sections(text)
        pointers = section("POINTERS")
        count = int(pointers[0])
        limit_atoms(count, path)
        section.check_end(count)
        names, types = section("ATOM_NAME", count), section("ATOM_TYPE_INDEX", count) - 1
        numbers = section("ATOMIC_NUMBER", count) if "ATOMIC_NUMBER" in section.values else None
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
            section("CHARGE", count),
            sigma,
            epsilon,
            np.searchsorted(starts, np.arange(count), side="right") - 1,
            section("RESIDUE_LABEL", len(starts)),
            np.vstack(bonds),
            combining_rule=rule,
            pair_terms=terms,
        )
        if "POLARIZABILITY" in section.values:
            system.polarizability = section("POLARIZABILITY", count)
        if "LENNARD_JONES_CCOEF" in section.values:
            object_to_r4_terms(system, types, square_table(section, "CCOEF"))
        return system
