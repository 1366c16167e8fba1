"""The %FLAG sections of a prmtop file, each read only when it is asked for.

ParmEd is not used: importing it takes a quarter of a small molecule's whole run, and ranks cannot
share that work.
"""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from parallel_moz.readers.guard import CutShortError

_FORMAT = re.compile(r"^%FORMAT *\( *\d*\(?([aiedf])(\d+)(?:\.\d+)?\)? *\)", re.I | re.M)
_TYPES: dict[str, Callable[[str], object]] = {"a": str.strip, "i": int}
_ONE_AN_ATOM = ("AMBER_ATOM_TYPE", "JOIN_ARRAY", "IROTAT", "RADII", "SCREEN", "POLARIZABILITY")


class Sections:
    """Call it with a flag for the values under it. Damage raises ValueError."""

    def __init__(self, text: str) -> None:
        parts = [part.partition("\n") for part in f"\n{text}".split("\n%FLAG")[1:]]
        if not parts:
            fault = CutShortError if text.startswith("%VERSION") else ValueError
            raise fault("it has no %FLAG sections")
        self._bodies = {flag.strip(): body for flag, _, body in parts}
        self._last = parts[-1][0].strip()
        if end := text.rpartition("\n")[2]:  # with no line end, only a whole number is safe
            found = _FORMAT.search(parts[-1][2])
            if not found or end[0] == "%" or found[1] in "aA" or len(end) % int(found[2]):
                raise CutShortError(f"it ends within {self._last}")

    def __contains__(self, flag: str) -> bool:
        return flag in self._bodies

    def __call__(self, flag: str, count: int | None = None) -> np.ndarray:
        if flag not in self:
            is_cut = not any(later in self for later in _ONE_AN_ATOM)
            raise (CutShortError if is_cut else ValueError)(f"it has no {flag} section")
        fault = CutShortError if flag == self._last else ValueError
        found = _FORMAT.search(self._bodies[flag])
        if not found:
            raise fault(f"{flag} has no %FORMAT of one kind of value")
        convert, width = _TYPES.get(found[1].lower(), float), int(found[2])
        lines = [line.rstrip() for line in self._bodies[flag].split("\n") if line[:1] != "%"]
        fields = (line[at : at + width] for line in lines for at in range(0, len(line), width))
        try:
            values = [convert(field) for field in fields]
        except ValueError as error:
            raise ValueError(f"in {flag}, {error}") from None
        if count not in (None, len(values)):
            raise fault(f"{flag} has {len(values)} values, not {count}")
        return np.array(values, None if values else int)

    def check_end(self, atoms: int) -> None:
        """A cut in a section that is not needed may have taken one that is."""
        self("AMBER_ATOM_TYPE", atoms)
        if self._last in _ONE_AN_ATOM:
            self(self._last, atoms)
