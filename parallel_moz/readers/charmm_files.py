"""Which CHARMM parameter files to read: those named, those in a folder, and those in a list."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from parallel_moz.readers.paths import beside, plain_name
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import read_text

#: In the order in which CHARMM's own scripts read them.
SUFFIXES = (".rtf", ".prm", ".par", ".str")
_LIST = "toppar.str"
_DEEPEST = 10
_NAMES_A_FILE = re.compile(
    r"""stre\w*\s+(\S+)
    | (?:open(?!.*\bwrit)|read\s+(?:rtf|para))\b.*\bname\s+(\S+).*
    | (\S+\.(?:rtf|prm|par|str|inp)(?:\.gz|\.bz2|\.xz)?"?)""",
    re.IGNORECASE | re.VERBOSE,
)


class Line(NamedTuple):
    """The words of a line. `rank` is shared by files whose order only their names decided."""

    path: Path
    number: int
    words: list[str]
    rank: tuple[Path, str] | None = None

    def __str__(self) -> str:
        return f"{self.path}, line {self.number}"


def default_files(psf: Path) -> list[Path]:
    """The files with the psf file's stem, or else CHARMM-GUI's list or folder beside it."""
    shared = [path for name in (_LIST, "toppar") if os.path.exists(path := psf.with_name(name))]
    return beside(psf, SUFFIXES) or shared[:1]


def _suffix(path: Path) -> str:
    return plain_name(path).suffix.lower()


def _named_file(name: str, line: Line, variables: dict[str, str]) -> Path:
    name = re.sub(r"@\{?(\w+)\}?", lambda m: variables.get(m[1].upper(), m[0]), name).strip('"')
    folders = (line.path.parent, Path(), line.path.parent / "toppar")
    # CHARMM takes a name that is not quoted in lower case.
    for path in (folder / one for one in (name, name.lower()) for folder in folders):
        if os.path.isfile(path):
            return path
    raise InputError(
        f"{line}: cannot find {name}: restore it, or name the files themselves with --parameters"
    )


def _file_lines(path: Path, rank: tuple[Path, str] | None, depth: int) -> Iterator[Line]:
    if depth > _DEEPEST:
        raise InputError(f"the files that {path} names never end: does it name itself?")
    variables: dict[str, str] = {}
    held = ""
    for number, text in enumerate(read_text(path, "replace").split("\n"), start=1):
        text, held = (held + text.partition("!")[0]).strip(), ""
        if text.startswith("*"):  # a title
            continue
        if text.endswith((" -", "\t-")):
            held = text[:-1]
        elif named := _NAMES_A_FILE.fullmatch(text):
            other = _named_file(named[named.lastindex or 0], Line(path, number, []), variables)
            if _suffix(other) not in (".crd", ".cor", ".pdb", ".psf"):
                yield from _file_lines(other, rank, depth + 1)
        elif text:
            if setting := re.fullmatch(r"(?i)set\s+(\w+)[\s=]+(\S+)", text):
                variables[setting[1].upper()] = setting[2]
            yield Line(path, number, text.upper().split(), rank)
    yield Line(path, 0, [], rank)


def _in_folder(folder: Path) -> list[Path]:
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"cannot list the folder {folder}: {error.strerror}") from error
    if folder / _LIST in paths:
        return [folder / _LIST]
    found = [path for suffix in SUFFIXES for path in paths if _suffix(path) == suffix]
    if not found:
        raise InputError(f"the folder {folder} holds no {', '.join(SUFFIXES)} file")
    return found


def parameter_lines(paths: Sequence[Path]) -> Iterator[Line]:
    """Every line in upper case, without comments. A line without words ends each file."""
    for path in paths:
        if os.path.isdir(path):
            for member in _in_folder(path):
                rank = None if member.name == _LIST else (path, _suffix(member))
                yield from _file_lines(member, rank, 0)
        elif _suffix(path) not in (".crd", ".cor"):  # which toppar/* brings along
            yield from _file_lines(path, None, 0)
