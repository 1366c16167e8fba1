"""A figure together with the numbers that it shows."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from parallel_moz.readers.formats import first_text
from parallel_moz.readers.table import has_site_header
from parallel_moz.support.atomic import replacing
from parallel_moz.support.errors import InputError
from parallel_moz.support.tables import write_table
from parallel_moz.support.text import one_line


def picture_format(path: str | Path) -> str:
    """A picture's format, from its suffix."""
    kind = Path(path).suffix.lower()[1:]
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"cannot tell the format of {path}: end it in .png, .svg or .pdf")
    return kind


def literal(name: str) -> str:
    """A user's name as a label, which Matplotlib neither sets as mathematics nor hides."""
    return (" " * name.startswith("_") + one_line(name)[:60]).replace("$", r"\$")


def panels(rows: int, columns: int, width: float, height: float) -> tuple[Figure, list[Any]]:
    """A figure of this size in inches, and its axes."""
    figure = Figure((width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


class Chart(NamedTuple):
    """`columns` are of equal length."""

    figure: Figure
    columns: Mapping[str, Sequence[Any] | np.ndarray]

    def save(self, path: str | Path) -> None:
        """Write the picture, and the numbers to the same name with .csv."""
        kind, numbers = picture_format(path), Path(path).with_suffix(".csv")
        if numbers.is_file() and has_site_header(first_text(numbers)):
            raise InputError(f"{numbers} is a site table: give the picture another name")
        with replacing(path) as partial, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
            self.figure.savefig(partial, format=kind, dpi=150)
        write_table(numbers, list(self.columns), zip(*self.columns.values(), strict=True))
