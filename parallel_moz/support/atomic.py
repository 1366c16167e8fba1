"""Files that appear whole or not at all, whenever the process dies or the disk fills."""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from parallel_moz.support.errors import InputError

# How file systems say that they lack a call. 524 is the Linux kernel's own ENOTSUPP, which has no
# name in Python, and which Cray's DVS and some NFS servers let through.
_UNSUPPORTED = (errno.EINVAL, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, 524)


def _system_message(error: Exception) -> str:
    quoted = re.search(r"errno = (\d+)", str(error))
    number = getattr(error, "errno", None) or (quoted and int(quoted[1]))
    return os.strerror(number) if number else ""


def reason(error: Exception) -> str:
    """Why a file cannot be used, in a few words and without HDF5's internals."""
    return _system_message(error) or f"it is damaged or incomplete ({error})"


@contextmanager
def write_errors(path: str | Path) -> Iterator[None]:
    """Turn a failure of the system or of HDF5 into an InputError that names `path`."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot write {path}: {_system_message(error) or error}") from error


@contextmanager
def _where_supported() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def _target(path: str | Path) -> Path:
    """The file to replace. A link is followed, and a device or a protected file is refused."""
    target = Path(os.path.realpath(path))
    if target.is_dir() or str(path).endswith(os.sep):
        fault = "it is a folder"
    elif not target.parent.is_dir():
        fault = f"there is no folder {target.parent}"
    elif target.exists() and not target.is_file():
        fault = "it is not a regular file"
    elif target.exists() and not os.access(target, os.W_OK):
        fault = "it is read-only"
    else:
        return target
    raise InputError(f"cannot write {path}: {fault}")


@contextmanager
def _partial(target: Path) -> Iterator[Path]:
    """A hidden, empty file beside `target`. Those that killed processes left are removed."""
    leftover = re.compile(rf"\.{re.escape(target.name)}\.[0-9a-f]{{8}}\.partial")
    for name in filter(leftover.fullmatch, os.listdir(target.parent)):
        with suppress(OSError):
            target.with_name(name).unlink()
    # With a name of its own, two runs that share an output cannot publish a mixture.
    partial = target.with_name(f".{target.name}.{os.urandom(4).hex()}.partial")
    partial.touch(exist_ok=False)
    try:
        yield partial
    finally:
        with suppress(OSError):
            partial.unlink()


def wait_for_disk(descriptor: int) -> None:
    """Wait until an open file's data are on disk, where the file system can tell."""
    with _where_supported():
        os.fsync(descriptor)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        wait_for_disk(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """The name of a new file, which takes the place of `path` if the block ends well."""
    with write_errors(path), _partial(target := _target(path)) as partial:
        yield partial
        _flush(partial)
        os.replace(partial, target)
        with suppress(OSError):  # some file systems cannot flush a folder
            _flush(target.parent)


def reserve(path: Path, size: int) -> None:
    """Claim the disk space for a file of `size` bytes, where the file system can."""
    if hasattr(os, "posix_fallocate"):
        with path.open("r+b") as file, _where_supported():
            os.posix_fallocate(file.fileno(), 0, size)


def require_writable(path: str | Path, size: int = 0) -> None:
    """Refuse a path where a file of `size` bytes cannot be written now. Nothing is changed."""
    with write_errors(path), _partial(target := _target(path)) as partial:
        disk = os.statvfs(target.parent)
        free = disk.f_bavail * disk.f_frsize
        if disk.f_blocks and free < size:
            raise InputError(
                f"cannot write {path}: it needs {size / 1e6:.1f} MB, "
                f"and its disk has {free / 1e6:.1f} MB of space left"
            )
        partial.write_bytes(b"\0")
        os.truncate(partial, size)  # meets `ulimit -f`
