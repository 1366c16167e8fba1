"""Show how a result was made, what a checkpoint holds, or what is installed."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import import_module
from typing import Any

from parallel_moz.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", help="a result or a checkpoint (default: describe the installation)"
    )
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print one JSON object")
    form.add_argument("--job", action="store_true", help="print a job file that repeats the run")


def run(options: argparse.Namespace) -> None:
    from parallel_moz.parallel.team import Team

    if options.job and not options.file:
        raise InputError("--job needs a result file")
    team = Team.of()
    launch = {"ranks": team.size, "nodes": team.count_nodes()}

    def text() -> str:
        if options.job:
            return _job(options.file)
        record = _record(options.file) if options.file else _installation() | launch
        return json.dumps(record) if options.json else "\n".join(_lines(record))

    printed = team.on_root(text)
    if team.rank == 0:
        print(printed)


def _installation() -> dict[str, Any]:
    from parallel_moz.core.provenance import versions
    from parallel_moz.support.memory import memory_limits

    for name in ("scipy", "parmed", "mpi4py.MPI", "mpi4py_fft"):
        with suppress(ImportError, RuntimeError):  # mpi4py may find no MPI library
            import_module(name)
    return {"versions": versions(), "memory_gb": min(one.size for one in memory_limits()) / 1e9}


def _record(path: str) -> dict[str, Any]:
    from parallel_moz.core.provenance import file_digest
    from parallel_moz.core.result_file import read_tables
    from parallel_moz.io.checkpoint import read_header
    from parallel_moz.support.hdf5_files import kind_of

    if kind_of(path) == "checkpoint":
        return {"kind": "checkpoint", **read_header(path)}
    tables = read_tables(path)
    for file in tables["provenance"].get("files", {}).values():
        states = {file["sha256"]: "unchanged", None: "missing"}
        file["now"] = states.get(file_digest(file["path"]), "changed")
    return {"kind": "result", **tables}


def _job(path: str) -> str:
    from parallel_moz.core.result_file import read_tables
    from parallel_moz.io.job_file import format_job
    from parallel_moz.support.text import one_line

    tables = read_tables(path)
    origin = tables["provenance"]
    if "arguments" not in origin:
        raise InputError(f"{path} was made from objects in Python, which a job file cannot name")
    notes = [f"Repeats {path}, made by parallel-moz {origin['versions']['parallel-moz']}."]
    notes += [f"{role} SHA-256 {file['sha256']}" for role, file in origin["files"].items()]
    job = format_job(origin["arguments"] | tables["settings"])
    return "\n".join([*(f"# {one_line(note)}" for note in notes), job])


def _lines(record: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    for key, value in record.items():
        if isinstance(value, list) and value and all(isinstance(one, dict) for one in value):
            value = {str(number): one for number, one in enumerate(value, start=1)}
        if isinstance(value, dict):
            yield indent + key
            yield from _lines(value, indent + "  ")
        else:
            yield f"{indent + key:<27} {_shown(value)}"


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value)) or "-"
    return f"{value:.6g}" if isinstance(value, float) else "-" if value is None else str(value)
