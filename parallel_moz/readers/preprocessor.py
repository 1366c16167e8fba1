"""The #include, #define and #ifdef lines of GROMACS topologies."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from parallel_moz.readers.guard import ends_within_a_line, truncated
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import read_text

_DEEPEST, _MOST_INCLUDES = 30, 10_000


def _library_folders() -> list[Path]:
    folders = [Path(name) for name in os.environ.get("GMXLIB", "").split(os.pathsep) if name]
    if data := os.environ.get("GMXDATA"):
        folders.append(Path(data, "top"))
    for program in filter(None, map(shutil.which, ("gmx", "gmx_mpi"))):
        folders.append(Path(program).resolve().parents[1] / "share" / "gromacs" / "top")
    return folders


class Preprocessor:
    """Includes are sought beside the including file, in `folders`, then in GROMACS's library."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders, self._includes = [*folders, *_library_folders()], 0
        self._macros: dict[str, list[str]] = {}

    def lines(self, path: Path, depth: int = 0) -> Iterator[tuple[str, list[str]]]:
        """Where each active line stands, and its words, without comments."""
        conditions: list[bool] = []
        held = ""
        for number, line in enumerate(read_text(path, "replace").split("\n"), start=1):
            line, held = held + line.partition(";")[0].strip(), ""
            place = f"{path}, line {number}"
            if line.endswith("\\"):
                held = line[:-1] + " "
            elif line.startswith("#"):
                directive, _, rest = " ".join(line[1:].split()).partition(" ")
                if directive in ("ifdef", "ifndef"):
                    conditions.append((rest in self._macros) == (directive == "ifdef"))
                elif directive in ("else", "endif") and conditions:
                    last = conditions.pop()
                    conditions += [not last] * (directive == "else")
                elif all(conditions):
                    yield from self._obey(directive, rest, place, path, depth)
            elif line and all(conditions):
                yield (
                    place,
                    [new for word in line.split() for new in self._macros.get(word, [word])],
                )
        if conditions and ends_within_a_line(path):
            raise truncated(path, "it stops before an #endif")
        if conditions:
            raise InputError(f"{path} lacks an #endif: add it, or copy the file again")

    def _obey(
        self, directive: str, rest: str, place: str, path: Path, depth: int
    ) -> Iterator[tuple[str, list[str]]]:
        if directive == "define" and rest:
            self._macros[rest.split()[0]] = rest.split()[1:]
        elif directive == "undef":
            self._macros.pop(rest, None)
        elif directive == "include":
            name, self._includes = rest.strip('"<>'), self._includes + 1
            if depth > _DEEPEST or self._includes > _MOST_INCLUDES:
                raise InputError(f"{place}: the includes never end: does {name} include itself?")
            found = [f / name for f in (path.parent, *self._folders) if os.path.isfile(f / name)]
            if not found:
                raise InputError(
                    f"{place}: cannot find {name}: name the folder that holds it "
                    "with --parameters, or in GMXLIB"
                )
            yield from self.lines(found[0], depth + 1)
        else:
            raise InputError(f"{place}: cannot follow #{directive} {rest}")
