"""Files that belong together by their names."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from parallel_moz.support.text import COMPRESSED_SUFFIXES


def plain_name(path: Path) -> Path:
    """A file's name without the suffix of its compression."""
    return path.with_suffix("") if path.suffix.lower() in COMPRESSED_SUFFIXES else path


def beside(path: Path, suffixes: Sequence[str]) -> list[Path]:
    """The files with this stem and each of these suffixes, in either case, compressed or not."""
    stem, found = plain_name(path).stem, []
    packings = ("", *COMPRESSED_SUFFIXES, *map(str.upper, COMPRESSED_SUFFIXES))
    for suffix in suffixes:
        ends = (case + end for end in packings for case in (suffix, suffix.upper(), suffix.title()))
        names = (path.with_name(stem + end) for end in ends)
        found += [name for name in names if os.path.isfile(name)][:1]
    return found
