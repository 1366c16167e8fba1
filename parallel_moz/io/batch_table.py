"""The CSV table of a batch: one row a solute, on disk as soon as it is finished."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from parallel_moz.support.atomic import reason, replacing, wait_for_disk
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import read_text

FORMAT_VERSION = 1
OK = "ok"
_RESULT_COLUMNS = (
    *("free_energy", "nonpolar", "polar", "partial_molar_volume", "excess_charge"),
    *("converged", "evaluations", "grid", "ranks", "seconds"),
)
_THERMO_COLUMNS = ("enthalpy", "minus_t_entropy", "raw", "pc", "pc_plus")
_FLEXIBLE_COLUMNS = (
    *("free_energy", "standard_error", "precise", "rare_isomer", "frames"),
    *("converged", "evaluations", "seconds"),
)
_MOLECULE_COLUMNS = ("smiles", "net_charge", "notes", "input_digest")


def settings_in(path: Path) -> set[str]:
    """The settings of the finished rows of a table, if there is one."""
    rows = csv.DictReader(io.StringIO(read_text(path) if path.exists() else ""))
    return {
        row["settings"]
        for row in rows
        if row.get("status") == OK and row.get("format_version") and "settings" in row
    }


class BatchTable:
    """Opening an earlier table keeps its finished rows, and drops those to be done again.

    `digests` has one for each id that stands for a molecule's text. A row whose molecule has
    changed since is done again.
    """

    def __init__(
        self,
        path: Path,
        settings: str,
        ids: Iterable[str],
        thermo: bool,
        flexible: bool = False,
        digests: Mapping[str, str] | None = None,
    ) -> None:
        self.path, self._constants = path, {"settings": settings, "format_version": FORMAT_VERSION}
        results = (*_RESULT_COLUMNS, *(_THERMO_COLUMNS if thermo else ()))
        results = (
            *(_FLEXIBLE_COLUMNS if flexible else results),
            *(_MOLECULE_COLUMNS * bool(digests)),
        )
        self._columns = ["id", "status", *results, "message", *self._constants]
        wanted = {name: (digests or {}).get(name, "") for name in ids}
        rows = [
            row
            for row in self._earlier()
            if row["id"] not in wanted
            or (row["status"] == OK and (row.get("input_digest") or "") == wanted[row["id"]])
        ]
        self.finished = {row["id"] for row in rows}
        with replacing(path) as partial:
            partial.write_bytes(self._encode([{name: name for name in self._columns}, *rows]))

    def _earlier(self) -> list[dict[str, str]]:
        text = read_text(self.path) if self.path.exists() else ""
        reader = csv.DictReader(io.StringIO(text))
        if text.strip() and not {"id", "status", *self._constants} <= set(reader.fieldnames or ()):
            raise InputError(f"{self.path} exists and is not a table of moz batch: name another")
        rows = [row for row in reader if row["format_version"]]  # a killed run can tear a row
        for row in rows:
            if row["format_version"] != str(FORMAT_VERSION):
                raise InputError(f"{self.path} has format version {row['format_version']}")
            if row["status"] == OK and row["settings"] != self._constants["settings"]:
                raise InputError(
                    f"{self.path} holds results for other settings ({row['settings']}): "
                    "repeat those, or name another file"
                )
        self._columns += [name for name in reader.fieldnames or () if name not in self._columns]
        return rows

    def _encode(self, rows: Iterable[Mapping[str, Any]]) -> bytes:
        text = io.StringIO()
        writer = csv.DictWriter(text, self._columns, extrasaction="ignore", lineterminator="\n")
        writer.writerows(rows)
        return text.getvalue().encode()

    def append(self, row: Mapping[str, Any]) -> None:
        """Add a row, and wait for the disk."""
        try:
            with self.path.open("ab") as file:
                file.write(self._encode([{**row, **self._constants}]))
                file.flush()
                wait_for_disk(file.fileno())
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {reason(error)}") from error
