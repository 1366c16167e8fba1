"""What every reader needs around another program's parser."""

from __future__ import annotations

import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from parallel_moz.support.errors import InputError
from parallel_moz.support.text import one_line, read_text

MOST_ATOMS = 5_000_000


class CutShortError(ValueError):
    """Within `parsing`, it says that the file stops early."""


@contextmanager
def parsing(path: object, kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into one message, and hide its warnings."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except CutShortError as error:
        raise truncated(path, str(error)) from error
    except Exception as error:
        cause = re.sub(r" ?<[^<>]* at 0x\w+>", "", str(error))  # a parser may name its stream
        raise damaged(path, kind, cause[:200] or type(error).__name__) from error


def damaged(path: object, kind: str, cause: str) -> InputError:
    """The error for a file that cannot be parsed."""
    return InputError(
        f"{path} cannot be read as {kind} ({one_line(cause)}): correct it, or write it again"
    )


def truncated(path: object, sign: str) -> InputError:
    """The error for a file that stops early."""
    return InputError(f"{path} is truncated ({one_line(sign)}): copy or write it again")


def ends_within_a_line(path: Path, number: int | None = None) -> bool:
    """Whether a text file's last line lacks its end, and has this number if one is given."""
    text = read_text(path, "replace")
    return not text.endswith("\n") and number in (None, text.count("\n") + 1)


def ends_within_a_number(text: str, numbers: Sequence[str]) -> bool:
    """Whether the last line lacks its end, and its `numbers` are too few or unequally long."""
    decimals = {len(number.partition(".")[2]) for number in numbers}
    return "\n" not in text[len(text.rstrip()) :] and (len(numbers) < 3 or len(decimals) != 1)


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
