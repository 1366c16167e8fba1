"""Rows, numbers and headings, as people type them and spreadsheets export them."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Iterator

DELIMITERS = ("\t", ";", ",", "|", " ")
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
_MINUS = str.maketrans(dict.fromkeys("−–‐‑", "-") | {"\u200b": None, "\ufeff": None})
# A spreadsheet's #N/A or #REF! is a broken cell, not the start of a comment.
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|!)')


def tidy(text: str) -> str:
    """Text with plain digits, spaces and minus signs."""
    return unicodedata.normalize("NFKC", text).translate(_MINUS)


def is_number(cell: str) -> bool:
    """With a decimal point or a decimal comma."""
    return bool(_NUMBER.fullmatch(cell))


def number(cell: str) -> float:
    """The value of a cell that `is_number`."""
    return float(cell.lower().replace(",", ".").replace("d", "e"))


def heading(cell: str) -> tuple[str, str]:
    """A column's name and unit, in lower case: "Sigma (nm)" and "sigma_nm" give sigma and nm."""
    text = cell.lower().lstrip("#! ").replace("partial", "").strip(" _-")
    text = re.sub(r"^(lj|atom(?!ic)|site)[ _-]?(?=[a-z])", "", text)
    name, *unit = re.split(r"[\s_(\[/]+", text, maxsplit=1)
    return name, re.sub(r"[\s()\[\]^*_/.·]|^in\b|per|-1", "", "".join(unit))


def _spaced(text: str) -> Iterator[tuple[int, list[str]]]:
    for index, line in enumerate(text.split("\n"), start=1):
        line = re.sub(r"(?<=\S)\s+[#!].*", "", line)
        line = re.sub(r"^\s*([#!])\s+", r"\1", line)
        line = re.sub(
            r"\s*([(\[][^()\[\]]{0,30}[)\]])", lambda m: "".join(m[1].split()), line[:9999]
        )
        yield index, [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]


def _delimited(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    # A quote in a comment must not swallow the lines after it.
    text = re.sub(r"(?m)^ *[#!].*", lambda match: match[0].replace('"', ""), text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, row


def rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str], bool]]:
    """Each row that is not blank: its line number, its cells, and whether it is a comment."""
    for line, row in _spaced(text) if delimiter == " " else _delimited(text, delimiter):
        cells = [re.sub(r"""^(?:'|="(?=.*"$))(.*?)"?$""", r"\1", cell.strip()) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, cells, bool(_COMMENT.match(cells[0]))
