"""What every reader needs around another program's parser."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from parallel_moz.support.errors import InputError
from parallel_moz.support.text import one_line

MOST_ATOMS = 5_000_000


@contextmanager
def parsing(path: object, kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into one message, and hide its warnings."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise damaged(path, kind, str(error)[:200] or type(error).__name__) from error


def damaged(path: object, kind: str, cause: str) -> InputError:
    """The error for a file that cannot be parsed."""
    return InputError(
        f"{path} is truncated or not {kind} ({one_line(cause)}): copy or write it again"
    )


@contextmanager
def plain_copy(text: str, suffix: str) -> Iterator[str]:
    """The name of a temporary ASCII file with this text, for a parser that takes only names."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"copy{suffix}")
        path.write_text(text, "ascii", errors="replace")
        yield str(path)


def limit_atoms(count: int, source: object) -> None:
    """Refuse a count beyond the limit, before anything of that size is made."""
    if count > MOST_ATOMS:
        raise InputError(
            f"{source} has more than the limit of {MOST_ATOMS:,} atoms: strip its solvent first"
        )


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Say how to install an optional package that is needed now."""
    if find_spec(module) is None:
        raise InputError(
            f"{purpose} needs {module}: run pip install '.[{extra}]' in the source folder"
        )
