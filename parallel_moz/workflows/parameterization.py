"""Amber files for one molecule or for many, which the ranks share."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from parallel_moz.chemistry.ligands.amber_tools import while_waiting
from parallel_moz.parallel.task_queue import run_tasks
from parallel_moz.parallel.team import Team
from parallel_moz.readers.molecules import is_smiles
from parallel_moz.readers.sources import read_ligand
from parallel_moz.support.atomic import require_writable, write_errors
from parallel_moz.support.errors import InputError
from parallel_moz.workflows.batch_sources import molecules_in


class Outcome(NamedTuple):
    """The files that were written for a molecule, or else the `fault`."""

    name: str = ""
    paths: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    fault: str = ""


def _file_names(ids: Iterable[str]) -> list[str]:
    """Names that stay within a folder, and differ even where letter case does not count."""
    names: dict[str, str] = {}
    for one in ids:
        name = re.sub(r"^\.|[^\w#+,.-]|\.(?=prmtop$)", "_", one)[:60]
        while name.lower() in names:
            name += "_"
        names[name.lower()] = name
    return list(names.values())


def _tasks(source: str, output: Path, *columns: str | None) -> list[tuple[Any, Path]]:
    found = {} if is_smiles(source) else molecules_in(Path(source), *columns)
    molecules = [molecule for molecule, _ in found.values()] if found else [source]
    if not (found or is_smiles(source)):
        raise InputError(f"{source} holds no molecules: give an SDF, MOL, mol2, .smi or CSV file")
    if len(molecules) == 1:
        require_writable(f"{output}.prmtop")
        return [(molecules[0], output)]
    with write_errors(output):
        output.mkdir(exist_ok=True)
    return [(one, output / name) for one, name in zip(molecules, _file_names(found), strict=True)]


def save_parameters(
    source: str,
    output: Path,
    team: Team,
    report: Callable[[Outcome], None],
    smiles_column: str | None = None,
    id_column: str | None = None,
    **choices: Any,
) -> list[str]:
    """Write OUTPUT.prmtop and .inpcrd, or a folder of such pairs. Collective.

    Rank 0 reports each outcome. Returns the messages of the molecules that failed.
    """
    tasks = team.on_root(lambda: _tasks(source, output, smiles_column, id_column))
    faults: list[str] = []

    def work(index: int, attend: Callable[[], None]) -> Outcome:
        molecule, stem = tasks[index]
        try:
            with while_waiting(attend):
                ligand = read_ligand(molecule, **choices)
            assert ligand is not None
            return Outcome(ligand.name, ligand.save(stem), ligand.notes)
        except Exception as error:  # one molecule must not stop the rest
            is_known = isinstance(error, InputError)
            return Outcome(fault=str(error) if is_known else f"{stem.name}: {error!r}")

    def record(outcome: Outcome) -> None:
        faults.extend(filter(None, [outcome.fault]))
        report(outcome)

    run_tasks(team, len(tasks), work, record)
    return team.on_root(lambda: faults)
