"""HDF5 files that name their kind and format version, and appear whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from parallel_moz import __version__
from parallel_moz.errors import InputError


def stamp(file: h5py.File, kind: str, version: int) -> None:
    """Mark a new file."""
    file.attrs.update(format=f"parallel-moz {kind}", format_version=version, program=__version__)


def partial_name(path: Path) -> Path:
    """Where a file is written before it replaces `path`."""
    return path.with_name(f".{path.name}.partial")


@contextmanager
def writing(path: str | Path, kind: str, version: int) -> Iterator[h5py.File]:
    """A new file, written by one process, that replaces `path` only once it is complete."""
    partial = partial_name(Path(path))
    try:
        with h5py.File(partial, "w") as file:
            stamp(file, kind, version)
            yield file
        os.replace(partial, path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {reason(error)}") from error
    finally:
        if os.path.exists(partial):
            os.unlink(partial)


@contextmanager
def reading(path: str | Path, kind: str, version: int) -> Iterator[h5py.File]:
    """An existing file of this kind, in format `version` or an older one."""
    try:
        with h5py.File(path, "r") as file:
            found = file.attrs.get("format", "some other HDF5")
            if found != f"parallel-moz {kind}":
                raise InputError(f"{path} is not a {kind} file, but a {found} file")
            if file.attrs["format_version"] > version:
                raise InputError(
                    f"{path} has format version {file.attrs['format_version']}, and this release "
                    f"reads up to {version}: upgrade parallel-moz"
                )
            yield file
    except (OSError, KeyError) as error:
        raise InputError(f"cannot read the {kind} file {path}: {reason(error)}") from error


def reason(error: Exception) -> str:
    """An error's cause in a few words, without HDF5's internals."""
    number = getattr(error, "errno", None)
    return os.strerror(number) if number else f"it is damaged or incomplete ({error})"
