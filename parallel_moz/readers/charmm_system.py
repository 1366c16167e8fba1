"""A psf file with its parameter files, as an OpenMM System.

OpenMM is given one clean parameter file, with only the types in use. It would stumble on the
scripts and lists that CHARMM-GUI writes, and it takes a periodic improper for a harmonic one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from parallel_moz.readers.charmm_files import Line
from parallel_moz.readers.charmm_parameters import Parameters
from parallel_moz.readers.guard import plain_copy
from parallel_moz.readers.spreadsheet import is_number
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import read_text
from parallel_moz.support.units import KILOJOULES_PER_KILOCALORIE

#: Each section's name, the starts of its other spellings, and the number of types on its lines.
_SECTIONS = {
    "BONDS": (("BOND",), 2),
    "ANGLES": (("ANGL", "THET"), 3),
    "DIHEDRALS": (("DIHE", "PHI"), 4),
    "IMPROPER": (("IMPR", "IMPH"), 4),
    "CMAP": (("CMAP",), 8),
}


class _Bonded(Parameters):
    """It also keeps the lines of the bonded terms among these `types`."""

    def __init__(self, paths: Sequence[Path], types: set[str]) -> None:
        self.rows: dict[str, list[list[str]]] = {name: [] for name in _SECTIONS}
        self.options = {"NBXMOD": "5", "E14FAC": "1.0"}
        self._types, self._heading, self._is_wanted = types | {"X"}, "", False
        super().__init__(paths)

    def _read(self, line: Line) -> None:
        super()._read(line)
        words = line.words
        if self._section == "NONB":
            self.options |= {
                key: words[words.index(key) + 1] for key in self.options if key in words
            }
        if self._section not in ("BOND", "other") or words[0] in ("READ", "MASS"):
            self._heading = ""
        elif len(words) == 1 and not is_number(words[0]):
            found = (name for name, (starts, _) in _SECTIONS.items() if words[0].startswith(starts))
            self._heading = next(found, "")
        elif self._heading:
            if self._heading != "CMAP" or not is_number(words[0]):
                self._is_wanted = self._types.issuperset(words[: _SECTIONS[self._heading][1]])
            if self._is_wanted:
                self.rows[self._heading].append(words)

    def text(self, masses: dict[str, float]) -> str:
        """The parameter file."""
        rows = [["ATOMS"], *(["MASS", "-1", name, str(mass)] for name, mass in masses.items())]
        for name, lines in self.rows.items():
            rows += [[name], *lines]
        rows.append(["NONBONDED", *(word for option in self.options.items() for word in option)])
        rows += [[name, *self.terms_of(name)[-1].line.words[1:]] for name in masses]
        rows.append(["NBFIX"])
        rows += [terms[-1].line.words for key, terms in self.pairs.items() if {*key} <= {*masses}]
        return "".join(" ".join(row) + "\n" for row in [*rows, ["END"]])


def charmm_system(path: Path, parameter_files: Sequence[Path], types: Sequence[str]) -> Any:
    """`types` names each atom's type, which the psf file may give as a number."""
    import openmm
    from openmm import app

    found = _Bonded(parameter_files, set(types))
    if found.is_geometric:
        raise InputError("CHARMM files with geometric mixing cannot be sampled: use GROMACS files")
    with plain_copy(read_text(path, "replace"), ".psf") as copy:
        psf = app.CharmmPsfFile(copy)
    for atom, name in zip(psf.atom_list, types, strict=True):
        atom.attype = name
    with plain_copy(found.text(dict.fromkeys(types, 12.0)), ".prm") as copy:
        parameters = app.CharmmParameterSet(copy)
    periodic, known = {}, parameters.improper_types
    for key, words in {
        min((*row[:4],), (*row[3::-1],)): row for row in found.rows["IMPROPER"]
    }.items():
        if len(words) > 6 and (order := round(float(words[5]))):
            k = KILOJOULES_PER_KILOCALORIE * float(words[4])
            periodic[id(known[key])], known[key].k = (order, math.radians(float(words[6])), k), 0.0
    system = psf.createSystem(parameters, rigidWater=False, removeCMMotion=False)
    force = openmm.PeriodicTorsionForce()
    for one in psf.improper_list:
        if term := periodic.get(id(one.improper_type)):
            force.addTorsion(one.atom1.idx, one.atom2.idx, one.atom3.idx, one.atom4.idx, *term)
    system.addForce(force)
    return system
