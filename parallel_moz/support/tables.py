"""CSV files of numbers and names."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from parallel_moz.support.atomic import replacing
from parallel_moz.support.text import csv_text


def _cell(value: Any) -> str:
    return csv_text(value) if isinstance(value, str) else f"{value:.8g}"


def write_table(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table in UTF-8. No name in it becomes a formula or breaks a line."""
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)
