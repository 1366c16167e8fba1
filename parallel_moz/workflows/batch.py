"""Many solutes, each solved on one rank."""

from __future__ import annotations

import hashlib
import logging
import re
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from parallel_moz.chemistry.ligands import require_rdkit
from parallel_moz.chemistry.ligands.amber_tools import find_program, while_waiting
from parallel_moz.chemistry.ligands.parameters import check_choices
from parallel_moz.core.settings import Settings
from parallel_moz.core.solvent_choice import resolve_solvent
from parallel_moz.functional.closures import closure_named
from parallel_moz.io.batch_table import OK, BatchTable, settings_in
from parallel_moz.parallel.task_queue import run_tasks
from parallel_moz.parallel.team import Team
from parallel_moz.readers.guard import require_extra
from parallel_moz.readers.load import load_solute
from parallel_moz.readers.molecule_files import Record
from parallel_moz.readers.sources import Reading, read_ligand
from parallel_moz.solute.model import Solute
from parallel_moz.solute.rotors import has_polar_rotor
from parallel_moz.solvent.loading import first_model
from parallel_moz.solvent.model import Solvent
from parallel_moz.solvent.storage import FIRST_MODEL, is_shipped
from parallel_moz.support.errors import ConvergenceError, InputError
from parallel_moz.support.text import csv_text
from parallel_moz.support.units import in_units, require_units
from parallel_moz.workflows.batch_sources import Entry, batch_inputs
from parallel_moz.workflows.batch_sources import Files as Files
from parallel_moz.workflows.solvation import FIRST_MODEL_NOTE, solvate

BAD_INPUT, NOT_CONVERGED, FAULT = "bad_input", "not_converged", "error"
# These change how a row is computed, but not its value, so a rerun may differ in them.
_FREE_SETTINGS = ("backend", "threads", "solver", "max_evaluations")
_LIGAND_DEFAULTS = {key: getattr(Reading, key) for key in ("gaff", "charges", "charge_timeout")}
_log = logging.getLogger(__name__)


def _describe(options: Settings, others: Mapping[str, Any]) -> str:
    defaults = Settings().as_dict()
    given = {
        key: value
        for key, value in others.items()
        if value and value != _LIGAND_DEFAULTS.get(key) and key != "charge_timeout"
    }
    chosen = given | {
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


def _digests(inputs: Mapping[str, Entry], choices: Mapping[str, Any]) -> dict[str, str]:
    """Of each molecule's text. What would fail for every molecule is refused now."""
    texts = {name: one.text for name, (one, _) in inputs.items() if isinstance(one, Record)}
    if texts:
        check_choices(**choices)
        require_rdkit()
        find_program("antechamber")
    return {name: hashlib.sha256(text.encode()).hexdigest()[:16] for name, text in texts.items()}


def _load(
    entry: Entry, reading: Mapping[str, Any], choices: Mapping[str, Any]
) -> tuple[Solute, dict[str, Any]]:
    """The solute, and what its row says of a molecule."""
    if not (isinstance(entry[0], Record) and (ligand := read_ligand(entry[0], **choices))):
        return load_solute(*entry, **reading), {}
    solute = load_solute(ligand, **reading)
    about = {"smiles": ligand.smiles, "notes": csv_text("; ".join(solute.notes))}
    return solute, about | {"net_charge": round(solute.net_charge)}


def _sampling(
    flexible: bool, seed: int, target_error: float | None, keep_isomer: bool, options: Settings
) -> dict[str, Any]:
    """The keywords of `solvate_flexible`. What would fail for every solute is refused now."""
    if not flexible:
        if seed or target_error is not None or keep_isomer:
            raise InputError("seed, target_error and keep_isomer go with flexible=True")
        return {}
    require_extra("openmm", "openmm", "--flexible")
    if options.thermo or options.periodic:
        raise InputError("a flexible batch takes neither thermo nor periodic")
    from parallel_moz.workflows.flexible import Goal

    goal = Goal(seed, target_error, keep_isomer)
    return {"seed": goal.seed, "target_error": goal.error, "keep_isomer": goal.keep_isomer}


def _solve(
    solute: Solute,
    solvent: str | Path,
    attend: Callable[[], None],
    sampling: Mapping[str, Any],
    settings: Mapping[str, Any],
) -> dict[str, Any]:
    """The summary of a solve on this rank alone, which is flexible if there is `sampling`."""
    if sampling:
        from parallel_moz.workflows.flexible import solvate_flexible

        keywords = {"comm": Team(), "report": lambda _: attend(), **sampling, **settings}
        summary = solvate_flexible(solute, solvent, **keywords).summary()
        return summary | {"rare_isomer": csv_text(summary["rare_isomer"])}
    result = solvate(solute, solvent, comm=Team(), progress=lambda _: attend(), **settings)
    may_flex = not settings.get("periodic") and has_polar_rotor(solute)
    return result.summary() | {"grid": "x".join(map(str, result.grid)), "may_flex": may_flex}


def _failure(error: Exception) -> dict[str, Any]:
    kinds = ((InputError, BAD_INPUT), (ConvergenceError, NOT_CONVERGED), (object, FAULT))
    status = next(status for kind, status in kinds if isinstance(error, kind))
    message = csv_text(repr(error) if status == FAULT else str(error))
    return {"status": status, "converged": False, "message": message}


def solvate_batch(
    source: str | Path,
    output: str | Path,
    solvent: str | Path = "tip3p",
    *,
    comm: Any = None,
    report: Callable[[dict[str, Any], int, int], None] | None = None,
    reading: Mapping[str, Any] | None = None,
    units: str = "kcal/mol",
    smiles_column: str | None = None,
    id_column: str | None = None,
    flexible: bool = False,
    seed: int = 0,
    target_error: float | None = None,
    keep_isomer: bool = False,
    **settings: Any,
) -> Counter[str]:
    """Solve each solute of `source`, and write a CSV row for it. Collective.

    `source` is a folder, a list of files, or a .smi, CSV, SDF or mol2 file of many molecules, in
    which `smiles_column` and `id_column` name the columns that the headings do not give away.
    With `flexible`, each is averaged by `solvate_flexible`, with this `seed`, `target_error` and
    `keep_isomer`.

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
        choices = {key: reading.get(key, usual) for key, usual in _LIGAND_DEFAULTS.items()}
        require_units(units)
        sampling = _sampling(flexible, seed, target_error, keep_isomer, options)
        if team.rank == 0:
            inputs = batch_inputs(Path(source), smiles_column, id_column)
            digests = _digests(inputs, choices)
            others = {"units": units, **reading, "flexible": bool(flexible), **sampling}
            solvent, made_with = _model_for(Path(output), solvent, liquid, options, others)
            table = BatchTable(Path(output), made_with, inputs, options.thermo, flexible, digests)
    solvent = team.on_root(lambda: solvent)
    tasks = team.on_root(lambda: [item for item in inputs.items() if item[0] not in table.finished])
    counts: Counter[str] = Counter()

    def work(index: int, attend: Callable[[], None]) -> dict[str, Any]:
        name, entry = tasks[index]
        about: dict[str, Any] = {}
        try:
            with while_waiting(attend):
                solute, about = _load(entry, reading, choices)
            summary = _solve(solute, solvent, attend, sampling, settings)
        except Exception as error:  # one solute must not end a screen
            return about | _failure(error) | {"id": name}
        return in_units(summary, units) | about | {"id": name, "status": OK}

    def record(row: dict[str, Any]) -> None:
        table.append(row | {"input_digest": digests.get(row["id"])})
        counts[row["status"]] += 1
        if report:
            report(row, counts.total(), len(tasks))

    run_tasks(team, len(tasks), work, record)
    return team.on_root(lambda: counts + Counter(skipped=len(inputs) - len(tasks)))
