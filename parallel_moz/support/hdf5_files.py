"""HDF5 files that name their kind and format version, and appear whole or not at all."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from parallel_moz import __version__
from parallel_moz.support.atomic import reason, replacing
from parallel_moz.support.errors import InputError, MozError

_PREFIX = "parallel-moz "


@contextmanager
def open_unlocked(path: str | Path) -> Iterator[h5py.File]:
    """Any HDF5 file, for reading, without the lock that many cluster file systems refuse.

    Our files are replaced and never changed, so a lock protects nothing. HDF5 gets an open stream
    because `locking=False` fails if the caller has the same file open in the ordinary way.
    """
    with open(path, "rb") as stream, h5py.File(stream, "r") as file:
        yield file


@contextmanager
def composing(path: Path, kind: str, version: int) -> Iterator[h5py.File]:
    """A marked file, built in memory and then put at `path`: HDF5 copes badly with a full disk."""
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs.update(format=_PREFIX + kind, format_version=version, program=__version__)
        yield file
    path.write_bytes(image.getvalue())


@contextmanager
def writing(path: str | Path, kind: str, version: int) -> Iterator[h5py.File]:
    """A small new file, written by one process, that replaces `path` only once it is complete."""
    with replacing(path) as partial, composing(partial, kind, version) as file:
        yield file


@contextmanager
def read_errors(path: str | Path, kind: str) -> Iterator[None]:
    """Turn what a missing or damaged file raises into an InputError that names it."""
    try:
        yield
    except MozError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        foreign = "file signature not found" in str(error)
        cause = "it is not an HDF5 file" if foreign else reason(error)
        raise InputError(f"cannot read the {kind} file {path}: {cause}") from error


def kind_of(path: str | Path) -> str:
    """The kind that a file says it is, such as "result"."""
    with read_errors(path, "HDF5"), open_unlocked(path) as file:
        return _kind(file)


def _kind(file: h5py.File) -> str:
    mark = str(file.attrs.get("format", ""))
    return mark.removeprefix(_PREFIX) if mark.startswith(_PREFIX) else "foreign HDF5"


@contextmanager
def reading(path: str | Path, kind: str, version: int) -> Iterator[h5py.File]:
    """An existing file of this kind, in format `version` or an older one."""
    with read_errors(path, kind), open_unlocked(path) as file:
        if _kind(file) != kind:
            raise InputError(f"{path} is not a {kind} file, but a {_kind(file)} file")
        if file.attrs["format_version"] > version:
            raise InputError(
                f"{path} has format version {file.attrs['format_version']}, and this release "
                f"reads up to {version}: upgrade parallel-moz"
            )
        yield file
