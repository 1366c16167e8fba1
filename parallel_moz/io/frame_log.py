"""The finished frames of a series: a JSON object on each line, on disk as soon as it is known."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from parallel_moz.io.problem_identity import differences
from parallel_moz.support.atomic import reason, replacing, wait_for_disk, write_errors
from parallel_moz.support.errors import InputError

FORMAT, FORMAT_VERSION = "parallel-moz frames", 1


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        value = json.loads(line)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


class FrameLog:
    """Opening an earlier file checks that it is of this `problem`, and keeps its whole lines.

    `digests` identifies the structure under each frame's number. `finished` holds the values of
    those among them that the file has. Other frames stay in the file.
    """

    def __init__(
        self, path: str | Path, problem: Mapping[str, Any], digests: Mapping[int, str]
    ) -> None:
        self.path, self._digests = Path(path), digests
        self.finished: dict[int, dict[str, Any]] = {}
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "problem": problem}
        rows = self._earlier(problem)
        for row in rows:
            if row["sha256"] != digests.get(row["frame"], row["sha256"]):
                raise self._refusal(f"holds another structure as frame {row['frame']}")
            if row["frame"] in digests:
                self.finished[row["frame"]] = row["values"]
        with replacing(path) as partial:
            partial.write_text("".join(json.dumps(row) + "\n" for row in [header, *rows]), "ascii")

    def _refusal(self, fault: str) -> InputError:
        return InputError(f"the checkpoint {self.path} {fault}: name another file")

    def _earlier(self, problem: Mapping[str, Any]) -> list[dict[str, Any]]:
        if not os.path.isfile(self.path):
            return []
        try:
            with self.path.open("rb") as file:
                first = file.readline(1 << 20)
                header = _parsed(first)
                if first and header.get("format") != FORMAT:
                    raise self._refusal("exists, and is not one of moz bind or moz trajectory")
                rows = list(map(_parsed, file))
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {reason(error)}") from error
        if first and (version := header.get("format_version")) != FORMAT_VERSION:
            raise self._refusal(f"has format version {version}, and not {FORMAT_VERSION}")
        if first and (changed := differences(header.get("problem", {}), problem)):
            raise self._refusal(f"is of another calculation, which differs in {', '.join(changed)}")
        # A run that is killed can tear a line, and that frame is solved again.
        return [row for row in rows if {"frame", "sha256", "values"} <= row.keys()]

    def append(self, number: int, values: Mapping[str, Any]) -> None:
        """Add a frame, and wait for the disk."""
        row = {"frame": number, "sha256": self._digests[number], "values": values}
        with write_errors(self.path), self.path.open("a", encoding="ascii") as file:
            file.write(json.dumps(row) + "\n")
            file.flush()
            wait_for_disk(file.fileno())
