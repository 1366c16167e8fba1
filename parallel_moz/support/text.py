"""Text as people's programs save it, and people's names as other programs must read them."""

from __future__ import annotations

import codecs
from importlib import import_module
from pathlib import Path
from typing import IO

from parallel_moz.support.errors import InputError

#: The most that a text file may hold, once it is unpacked.
MOST_BYTES = 2_000_000_000
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")

_PACKERS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\x00": "lzma"}
# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _packer(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(6)
    return next((name for magic, name in _PACKERS.items() if start.startswith(magic)), None)


def is_compressed(path: Path) -> bool:
    """Whether a file's first bytes are those of gzip, bzip2 or xz."""
    return _packer(path) is not None


def open_bytes(path: Path) -> IO[bytes]:
    """A file's bytes as a stream, unpacked if it is compressed, whatever its name."""
    packer = _packer(path)
    return import_module(packer).open(path, "rb") if packer else path.open("rb")


def read_bytes(path: str | Path, count: int = MOST_BYTES + 1) -> bytes:
    """Up to `count` bytes from the start of a file, unpacked if it is compressed."""
    path = Path(path)
    try:
        if not path.is_file():
            state = "is a folder" if path.is_dir() else "is not a regular file"
            raise InputError(f"{path} {state if path.exists() else 'is missing'}")
        parts: list[bytes] = []
        with open_bytes(path) as file:
            while count and (part := file.read(min(count, 1 << 24))):
                parts.append(part)
                count -= len(part)
        return b"".join(parts)
    except InputError:
        raise
    except Exception as error:  # each unpacker has its own kinds
        fault = "truncated" if isinstance(error, EOFError) else "damaged"
        cause = getattr(error, "strerror", None) or f"it is {fault} ({error})"
        raise InputError(f"cannot read {path}: {cause}") from error


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    even, odd = (data[start:400:2] for start in (0, 1))
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 0 not in letters and 2 * zeros.count(0) > len(zeros):
            return name
    return "utf-8-sig"


def decode(data: bytes, errors: str = "strict") -> str:
    """Bytes in UTF-8, UTF-16 or UTF-32 as text whose lines end in a line feed."""
    text = data.decode(_encoding(data), errors)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").lstrip("\ufeff")


def read_text(path: str | Path, errors: str = "strict") -> str:
    """A text file, with or without a byte-order mark, CRLF or compression.

    A legacy code page is refused, unless `errors` is "replace": that suits a format in which only
    titles and labels can hold such letters.
    """
    data = read_bytes(path)
    if len(data) > MOST_BYTES:
        raise InputError(f"{path} is larger than the limit of {MOST_BYTES / 1e9:g} GB of text")
    try:
        text = decode(data, errors)
    except UnicodeDecodeError as error:
        if error.encoding != "utf-8":
            fault = "truncated" if "truncated" in error.reason else f"not valid {error.encoding}"
            raise InputError(f"{path} is {fault}: save it again as UTF-8") from error
        line = data.count(b"\n", 0, error.start) + 1
        text = "\0" if 0 in data else ""
        if not text:
            raise InputError(
                f"{path}, line {line}: byte {data[error.start]:#x} is not UTF-8: "
                "save the file as UTF-8"
            ) from error
    if "\0" in text:
        raise InputError(f"{path} is not a text file: save it as plain text, in UTF-8")
    return text


def one_line(name: str) -> str:
    """A name with each line break or other control character replaced by a space."""
    return "".join(letter if letter.isprintable() else " " for letter in name)


def ascii_text(name: str) -> str:
    """A name for the header of a PDB file or a map: one line of ASCII, with no quotes."""
    return one_line(name).replace('"', "'").encode("ascii", "replace").decode()


def csv_text(name: str) -> str:
    """A name for `csv.writer`: one line, with an apostrophe before the start of a formula."""
    name = one_line(name)
    return f"'{name}" if name.lstrip().startswith(tuple("=+-@＝＋－＠")) else name
