"""Many solutes, each solved on one rank."""

from __future__ import annotations

import logging
import re
import shlex
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from parallel_moz.core.settings import Settings
from parallel_moz.core.solvent_choice import resolve_solvent
from parallel_moz.functional.closures import closure_named
from parallel_moz.io.batch_table import OK, BatchTable, settings_in
from parallel_moz.parallel.task_queue import run_tasks
from parallel_moz.parallel.team import Team
from parallel_moz.readers.load import find_solutes, load_solute
from parallel_moz.solvent.loading import first_model
from parallel_moz.solvent.model import Solvent
from parallel_moz.solvent.storage import FIRST_MODEL, is_shipped
from parallel_moz.support.errors import ConvergenceError, InputError
from parallel_moz.support.text import COMPRESSED_SUFFIXES, csv_text, read_text
from parallel_moz.support.units import in_units, require_units
from parallel_moz.workflows.solvation import FIRST_MODEL_NOTE, solvate

Files = tuple[Path, Path | None]
BAD_INPUT, NOT_CONVERGED, FAULT = "bad_input", "not_converged", "error"
# These change how a row is computed, but not its value, so a rerun may differ in them.
_FREE_SETTINGS = ("backend", "threads", "solver", "max_evaluations")
_log = logging.getLogger(__name__)


def _stem(path: Path) -> str:
    bare = path.with_suffix("") if path.suffix.lower() in COMPRESSED_SUFFIXES else path
    return csv_text(bare.stem.removeprefix("example:"))


def _listed(path: Path) -> list[Files]:
    """A line is TOPOLOGY [COORDINATES], relative to the list or else to the working folder."""

    def locate(name: str) -> Path:
        beside = path.parent / name
        as_given = name.startswith("example:") or (Path(name).exists() and not beside.exists())
        return Path(name) if as_given else beside

    pairs = []
    for number, line in enumerate(map(str.strip, read_text(path).splitlines()), start=1):
        try:
            words = re.split(r"\s*[,;\t]\s*", line) if re.search("[,;\t]", line) else None
            words = [word.strip('"') for word in words] if words else shlex.split(line, True)
        except ValueError:
            words = [line]
        words = [line] if line and locate(line).is_file() else [word for word in words if word]
        if not words or line.startswith("#"):
            continue
        if len(words) > 2:
            raise InputError(
                f"{path}, line {number}: expected TOPOLOGY [COORDINATES], "
                "with quotes around a name that has spaces"
            )
        pairs.append((locate(words[0]), locate(words[1]) if words[1:] else None))
    return pairs


def batch_inputs(source: Path) -> dict[str, Files]:
    """The solutes of a folder or a list, by id: the topology's stem, or else the coordinates'."""
    pairs = list(dict.fromkeys(find_solutes(source) if source.is_dir() else _listed(source)))
    if not pairs:
        raise InputError(f"{source} names no solutes")
    uses = Counter(_stem(topology) for topology, _ in pairs)
    inputs: dict[str, Files] = {}
    for topology, coordinates in pairs:
        name = _stem(coordinates if coordinates and uses[_stem(topology)] > 1 else topology)
        if name in inputs:
            raise InputError(f"{inputs[name][0]} and {topology} would share the id {name}")
        inputs[name] = (topology, coordinates)
    return inputs


def _describe(options: Settings, others: Mapping[str, Any]) -> str:
    defaults = Settings().as_dict()
    chosen = {key: value for key, value in others.items() if value} | {
        key: value
        for key, value in options.as_dict().items()
        if value != defaults[key] and key not in _FREE_SETTINGS
    }
    return csv_text(" ".join(f"{key}={value}" for key, value in chosen.items()))


def _model_for(
    table: Path, name: str | Path, liquid: Solvent, options: Settings, others: Mapping[str, Any]
) -> tuple[str | Path, str]:
    """The solvent that goes on with a table, and the settings that its rows record.

    A row names a learned model. One that names none was made with the first, whose waters then
    had no suffix.
    """
    finished, label = settings_in(table), str(name)
    if liquid.source and is_shipped(liquid.source):
        label = re.sub(f"(?i){FIRST_MODEL}$", "", label)
    unnamed = _describe(options, {"solvent": label, **others})
    if not liquid.constants.learned:
        return name, unnamed
    if finished == {unnamed} and first_model(liquid):
        _log.warning(FIRST_MODEL_NOTE, f"the table {table}", liquid.model)
        return label + FIRST_MODEL, unnamed
    return name, f"{unnamed} model={liquid.model}"


def solvate_batch(
    source: str | Path,
    output: str | Path,
    solvent: str | Path = "tip3p",
    *,
    comm: Any = None,
    report: Callable[[dict[str, Any], int, int], None] | None = None,
    reading: Mapping[str, Any] | None = None,
    units: str = "kcal/mol",
    **settings: Any,
) -> Counter[str]:
    """Solve each solute of a folder or a list, and write a CSV row for it. Collective.

    A failure is recorded and the rest go on; rows already finished are skipped. Rank 0 calls
    report(row, done, total). Returns how many rows ended with each status, or were `skipped`.
    `reading` holds keywords for `load_solute`, and `units` is that of the table's energies.
    """
    team = Team.of(comm)
    with team.together():
        options = Settings.of(settings)
        if options.forces:
            raise InputError("a batch has no column for forces: use moz solvate")
        if isinstance(options.closure, str):
            closure_named(options.closure)
        liquid = resolve_solvent(solvent, options)
        reading = {**(reading or {}), "periodic": options.periodic}
        require_units(units)
        if team.rank == 0:
            inputs = batch_inputs(Path(source))
            others = {"units": units, **reading}
            solvent, made_with = _model_for(Path(output), solvent, liquid, options, others)
            table = BatchTable(Path(output), made_with, inputs, options.thermo)
    solvent = team.on_root(lambda: solvent)
    tasks = team.on_root(lambda: [item for item in inputs.items() if item[0] not in table.finished])
    counts: Counter[str] = Counter()

    def work(index: int, attend: Callable[[], None]) -> dict[str, Any]:
        name, files = tasks[index]
        try:
            solute = load_solute(*files, **reading)
            result = solvate(solute, solvent, comm=Team(), progress=lambda _: attend(), **settings)
        except Exception as error:  # one solute must not end a screen
            kinds = ((InputError, BAD_INPUT), (ConvergenceError, NOT_CONVERGED), (object, FAULT))
            status = next(status for kind, status in kinds if isinstance(error, kind))
            message = csv_text(repr(error) if status == FAULT else str(error))
            return {"id": name, "status": status, "converged": False, "message": message}
        grid = "x".join(map(str, result.grid))
        return in_units(result.summary(), units) | {"id": name, "status": OK, "grid": grid}

    def record(row: dict[str, Any]) -> None:
        table.append(row)
        counts[row["status"]] += 1
        if report:
            report(row, counts.total(), len(tasks))

    run_tasks(team, len(tasks), work, record)
    return team.on_root(lambda: counts + Counter(skipped=len(inputs) - len(tasks)))
