"""Site tables: one row a site, with x, y, z, charge, sigma, epsilon and perhaps polarizability."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parallel_moz.readers.guard import limit_atoms, parsing
from parallel_moz.readers.spreadsheet import DELIMITERS, heading, is_number, number, rows, tidy
from parallel_moz.readers.topology import Frame, Frames, Topology
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import one_line, read_text
from parallel_moz.support.units import BOLTZMANN, KILOJOULES_PER_KILOCALORIE

REQUIRED = ("x", "y", "z", "charge", "sigma", "epsilon")
_SPELLINGS = {
    "charge": ("q", "charges", "chg"),
    "sigma": ("sig", "σ"),
    "epsilon": ("eps", "ε"),
    "polarizability": ("polarisability", "alpha", "α", "pol"),
    "name": ("atom", "site", "label"),
    "element": ("symbol",),
}
_COLUMNS = {
    word: key for key in (*REQUIRED, *_SPELLINGS) for word in (key, *_SPELLINGS.get(key, ()))
}
# U+FFFD is what remains of Å or ³ in a legacy code page.
_ANGSTROM = ("å", "a", "ang", "angstrom", "angstroms", "ångström", "ångstrom", "\ufffd")
_LENGTHS = dict.fromkeys(_ANGSTROM, 1.0) | {"nm": 10.0, "pm": 0.01, "bohr": 0.529177211}
_UNITS = {
    **dict.fromkeys(("x", "y", "z", "sigma"), _LENGTHS),
    "charge": {"e": 1.0},
    "epsilon": {"kcalmol": 1.0, "kcal": 1.0, "k": BOLTZMANN}
    | dict.fromkeys(("kjmol", "kj"), 1 / KILOJOULES_PER_KILOCALORIE),
    "polarizability": {unit + cube: v**3 for unit, v in _LENGTHS.items() for cube in "3\ufffd"},
}
_PREAMBLE = 200  # rows that may come before the header
_CURE = f"start it with the header {','.join(REQUIRED)}"


class _Layout(NamedTuple):
    """`header` is empty if the file has none. Sites start at line `start`."""

    delimiter: str
    header: list[str]
    start: int


def _layouts(text: str) -> Iterator[tuple[int, _Layout]]:
    """How each delimiter would split the file, with a score: the columns that it accounts for."""
    for delimiter in DELIMITERS:
        with suppress(csv.Error):
            for line, cells, is_comment in islice(rows(text[:200_000], delimiter), _PREAMBLE):
                named = {_COLUMNS.get(heading(cell)[0]) for cell in cells}.intersection(REQUIRED)
                numbers = sum(map(is_number, cells))
                if len(named) >= (6 if is_comment else 3):
                    yield 2 * len(named) + 1, _Layout(delimiter, cells, line + 1)
                elif numbers >= 4 and not is_comment:
                    yield 2 * min(numbers, 6) - 1, _Layout(delimiter, [], line)
                    break


def is_table(text: str) -> bool:
    """Whether text starts as a site table does."""
    return any(score >= 7 and (one.header or score >= 11) for score, one in _layouts(tidy(text)))


def has_site_header(text: str) -> bool:
    """Whether a header names every required column."""
    return any(score == 13 for score, _ in _layouts(tidy(text)))


def _implied_header(path: Path, text: str, layout: _Layout, body: list[list[str]]) -> list[str]:
    """The usual order, perhaps after a name, if nothing else can be meant."""
    for line, cells, is_comment in rows(text[:200_000], layout.delimiter):
        if line < layout.start and not is_comment and len(cells) == len(body[0]):
            raise InputError(f"{path}, line {line}: this is neither a site nor a header: {_CURE}")
    first = int(not is_number(body[0][0]))
    count = len(body[0]) - first
    counted = [row[0] for row in body] == [str(index + 1) for index in range(len(body))]
    if count not in (6, 7) or (count == 7 and counted):
        raise InputError(
            f"{path}, line {layout.start}: cannot tell what {count} columns hold: {_CURE}"
        )
    return ["name"] * first + [*REQUIRED, "polarizability"][:count]


def _find_columns(path: Path, header: list[str]) -> dict[str, tuple[int, float]]:
    """Each known column's place, and the factor that converts its unit."""
    found: dict[str, tuple[int, float]] = {}
    for index, cell in enumerate(header):
        word, unit = heading(cell)
        key = _COLUMNS.get(word)
        if key is None or (key in found and key not in _UNITS):
            continue
        if key in found:
            raise InputError(f"{path} has two columns for {key}: keep one")
        if unit and key in _UNITS and unit not in _UNITS[key]:
            raise InputError(
                f"{path}: the unit in {one_line(cell)!r} is unknown: use Å or nm, e, "
                "kcal/mol or kJ/mol, and Å^3"
            )
        found[key] = index, _UNITS.get(key, {}).get(unit, 1.0)
    if missing := [key for key in REQUIRED if key not in found]:
        raise InputError(f"{path} has no column for {' or '.join(missing)}: {_CURE}")
    return found


def _numbers(
    path: Path, lines: list[int], cells: list[str], key: str, marks: set[str]
) -> np.ndarray:
    """One column. `marks` gathers the decimal marks of the whole file."""
    for line, cell in zip(lines, cells, strict=True):
        if not is_number(cell):
            fault = f"is {one_line(cell)[:40]!r}" if cell else "is missing"
            raise InputError(f"{path}, line {line}: {key} {fault}: write a plain number there")
        marks.update(mark for mark in ".," if mark in cell)
        if len(marks) > 1:
            raise InputError(
                f"{path}, line {line}: {cell!r} and an earlier number have different decimal "
                "marks: use points throughout, and no thousands separator"
            )
    return np.array([number(cell) for cell in cells])


def _ends_in_a_total(label: str, columns: np.ndarray) -> bool:
    sums_up = np.allclose(columns[:, :-1].sum(axis=1), columns[:, -1], atol=1e-3)
    is_named = label.lower().rstrip("s:") in ("total", "grand total", "sum", "mean", "average")
    return is_named or (sums_up and columns.shape[1] > 2 and columns[-1, -1] > 0)


def _atomic_numbers(symbols: list[str]) -> np.ndarray:
    from parmed.periodic_table import AtomicNum

    return np.array([int(s) if s.isdecimal() else AtomicNum.get(s.title(), 0) for s in symbols])


def read_table(path: Path) -> Topology:
    """The sites of a table, as one residue with its coordinates."""
    text = tidy(read_text(path, "replace"))
    limit_atoms(text.count("\n") - _PREAMBLE, path)
    _, layout = max(_layouts(text), key=lambda scored: scored[0], default=(0, None))
    if layout is None:
        raise InputError(f"{path} is not a site table: {_CURE}")
    with parsing(path, "a site table"):
        sites = {
            line: cells
            for line, cells, is_comment in rows(text, layout.delimiter)
            if line >= layout.start and not is_comment and cells != layout.header
        }
    if not sites:
        raise InputError(f"{path} lists no sites: add one row for each under the header")
    header = layout.header or _implied_header(path, text, layout, list(sites.values()))
    found, lines = _find_columns(path, header), list(sites)
    for line, cells in sites.items():
        if len(cells) > len(header) and not cells[len(header)].startswith("#"):
            raise InputError(
                f"{path}, line {line}: there are {len(cells)} cells for {len(header)} columns: "
                "name every column, and put semicolons between numbers with decimal commas"
            )
    text_of = {
        key: [row[index] if index < len(row) else "" for row in sites.values()]
        for key, (index, _) in found.items()
    }
    marks: set[str] = set()
    value = {
        k: found[k][1] * _numbers(path, lines, text_of[k], k, marks) for k in found if k in _UNITS
    }
    if 0 < value["sigma"][value["epsilon"] > 0].max(initial=0) < 0.7:
        raise InputError(
            f"{path}: every sigma is below 0.7 Å, so the lengths look like nm: convert them to Å, "
            "or write the units in the header, as in 'x (nm)' and 'epsilon (kJ/mol)'"
        )
    labels = text_of.get("name") or text_of.get("element") or [""] * len(lines)
    if _ends_in_a_total(labels[-1], np.array([value[key] for key in REQUIRED])):
        raise InputError(f"{path}, line {lines[-1]}: this is a total, not a site: remove the row")
    unused = [cell for cell in header if cell and heading(cell)[0] not in _COLUMNS]
    return Topology(
        np.array([one_line(label)[:80] or f"X{i + 1}" for i, label in enumerate(labels)]),
        _atomic_numbers(text_of["element"]) if "element" in found else np.zeros(len(lines), int),
        value["charge"],
        value["sigma"],
        value["epsilon"],
        np.zeros(len(lines), int),
        np.array([""]),
        np.empty((0, 2), int),
        polarizability=value.get("polarizability"),
        notes=[f"ignored the columns {one_line(', '.join(unused))[:200]}"] * bool(unused),
        frames=Frames.of(Frame(np.column_stack([value[axis] for axis in "xyz"]))),
    )
