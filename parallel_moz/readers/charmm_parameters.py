"""The masses, bond lengths and Lennard-Jones terms in CHARMM's parameter files.

ParmEd is not used: it forgets a type's terms when a later file declares the type again, drops the
terms of a type that is declared later, and gives a number to the last type that claims it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from parallel_moz.readers.charmm_files import Line, parameter_lines
from parallel_moz.readers.guard import damaged, ends_within_a_line, truncated
from parallel_moz.support.errors import InputError

_SECTIONS = {
    "BOND": ("BOND", "BONDS"),
    "NONB": ("NONB", "NONBOND", "NONBONDED", "NBON", "NBOND", "NBONDS", "NBONDED"),
    "NBFI": ("NBFI", "NBFIX"),
    "other": (
        *("ATOM", "ATOMS", "ANGL", "ANGLE", "ANGLES", "THET", "THETA", "THETAS", "PHI", "DIHE"),
        *("DIHEDRAL", "DIHEDRALS", "IMPH", "IMPHI", "IMPR", "IMPROPER", "IMPROPERS", "CMAP"),
        *("HBON", "HBOND", "HBONDS", "THOLE", "NBTHOLE"),
    ),
}
_SECTION_OF = {word: section for section, words in _SECTIONS.items() for word in words}
_NONBONDED_OPTIONS = ("CUTNB", "CTOFNB", "CTONNB", "NBXMOD", "E14FAC", "WMIN")
_WILDCARDS = str.maketrans({"%": "?", "#": "[0-9]*", "+": "[0-9]"})


class Claim(NamedTuple):
    """A MASS line's type."""

    name: str
    mass: float
    line: Line


class Term(NamedTuple):
    """Epsilon in kcal/mol, and in Å the Rmin of a pair or half that of an atom."""

    epsilon: float
    radius: float
    line: Line


class Parameters:
    """What the files say, in their order. `claims` holds the types that have each number."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.claims: dict[int, dict[str, Claim]] = {}
        self.lengths: dict[tuple[str, str], float] = {}
        self.terms: list[tuple[str, Term]] = []
        self.pairs: dict[tuple[str, str], list[Term]] = {}
        self.is_geometric = False
        self._section = ""
        for line in parameter_lines(paths):
            if not line.words:
                self._end_file(line.path)
                continue
            try:
                self._read(line)
            except (ValueError, IndexError) as error:
                if ends_within_a_line(line.path, line.number):
                    raise truncated(line.path, "its last line is cut short") from error
                raise damaged(line, "CHARMM parameters", " ".join(line.words)[:80]) from error

    def _end_file(self, path: Path) -> None:
        if self._section and ends_within_a_line(path):
            raise truncated(path, "it stops before END")
        if self._section:
            raise InputError(
                f"{path} stops before END: add that line if nothing is missing, "
                "or else copy the file again"
            )

    def _read(self, line: Line) -> None:
        first, *rest = line.words
        if first in ("END", "RETURN", "STOP"):
            self._section = ""
        elif first == "READ":
            is_inline = rest[0].startswith(("RTF", "PARA")) and "UNIT" not in rest
            self._section = "other" if is_inline else ""
        elif first == "MASS":
            self._section = self._section or "other"
            self.claims.setdefault(int(rest[0]), {})[rest[1]] = Claim(rest[1], float(rest[2]), line)
        elif first[:4] in ("RESI", "PRES"):
            self._section = "residue"
        elif self._section == "residue":
            return
        elif first in _SECTION_OF or (self._section == "NONB" and first in _NONBONDED_OPTIONS):
            self._section = _SECTION_OF.get(first, "NONB")
            self.is_geometric |= self._section == "NONB" and any(w[:4] == "GEOM" for w in rest)
        elif self._section == "BOND":
            self.lengths[min(first, rest[0]), max(first, rest[0])] = float(rest[2])
        elif self._section == "NONB":
            self.terms.append((first, Term(float(rest[1]), float(rest[2]), line)))
        elif self._section == "NBFI":
            term = Term(float(rest[1]), float(rest[2]), line)
            self.pairs.setdefault((min(first, rest[0]), max(first, rest[0])), []).append(term)

    def terms_of(self, name: str) -> list[Term]:
        """Each of a type's own terms, in order. Wildcards serve a type that has none by name."""
        exact = [term for key, term in self.terms if key == name]
        return exact or [t for key, t in self.terms if fnmatchcase(name, key.translate(_WILDCARDS))]


def last_of(terms: Iterable[Term], what: str, notes: list[str]) -> Term:
    """The term that counts. A file that overrules another is noted."""
    *earlier, last = terms
    for term in earlier:
        same = (abs(term.epsilon), term.radius) == (abs(last.epsilon), last.radius)
        if same or term.line.path == last.line.path:
            continue
        if last.line.rank is not None and term.line.rank == last.line.rank:
            raise InputError(
                f"{term.line.path} and {last.line.path} differ on {what}, and a folder gives no "
                "order: name the files with --parameters, the one that is to count last"
            )
        notes.append(f"{last.line.path.name} overrules {term.line.path.name} for {what}")
    return last
