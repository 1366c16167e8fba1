"""Result files. docs/formats.md gives the layout."""

from __future__ import annotations

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parallel_moz.io.blocks import blocks_on_root
from parallel_moz.result import Result
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement
from parallel_moz.solvent.storage import read_solvent, write_solvent
from parallel_moz.solvers.monitor import Step
from parallel_moz.space.team import Team
from parallel_moz.versioned import reading, writing

FORMAT_VERSION = 1
_TABLES = ("thermodynamics", "settings", "run")


def _write_record(group: h5py.Group, record: Any) -> None:
    """A dataclass: arrays become datasets, and everything else a JSON string dataset."""
    for item in fields(record):
        value = getattr(record, item.name)
        group[item.name] = value if isinstance(value, np.ndarray) else json.dumps(value)


def _read_record(group: h5py.Group) -> dict[str, Any]:
    values = {name: dataset[()] for name, dataset in group.items()}
    values = {k: json.loads(v) if isinstance(v, bytes) else v for k, v in values.items()}
    return {k: tuple(v) if isinstance(v, list) else v for k, v in values.items()}


def _write_header(file: h5py.File, result: Result) -> None:
    for table in _TABLES:
        file.attrs[table] = json.dumps(dict(getattr(result, table)))
    _write_record(file.create_group("solute"), result.solute)
    _write_record(file.create_group("placement"), result.placement)
    write_solvent(file.create_group("solvent"), result.solvent)
    for name, column in zip(Step._fields, zip(*result.history, strict=True), strict=True):
        file[f"history/{name}"] = np.array(column, "S" if isinstance(column[0], str) else None)
    if result.forces is not None:
        file["forces"] = result.forces


def save_result(result: Result, path: str | Path) -> None:
    """Write a result, block by block through rank 0. Collective."""
    team = result.team
    blocks = (
        (name, place, block)
        for name, field in result.fields.items()
        for place, block in blocks_on_root(team, field, result.slices)
    )
    with team.together():
        try:
            if team.rank == 0:
                with writing(path, "result", FORMAT_VERSION) as file:
                    _write_header(file, result)
                    for name, field in result.fields.items():
                        shape = (*field.shape[:-3], *result.grid)
                        file.create_dataset(f"fields/{name}", shape, field.dtype)
                    for name, place, block in blocks:
                        file[f"fields/{name}"][place] = block
        finally:
            for _ in blocks:  # the other ranks send here, and a failed rank 0 still receives
                pass


def load_result(path: str | Path, comm: Any = None) -> Result:
    """Read a result. With a communicator, each rank gets one slab of the fields."""
    team = Team() if comm is None else Team.of(comm)
    with team.together(), reading(path, "result", FORMAT_VERSION) as file:
        placement = Placement(**_read_record(file["placement"]))
        edges = np.linspace(0, placement.shape[0], team.size + 1).astype(int).tolist()
        slices = (slice(*edges[team.rank :][:2]), *(slice(0, n) for n in placement.shape[1:]))
        columns = [file[f"history/{name}"][()] for name in Step._fields]
        rows = zip(
            *(c.astype(str if c.dtype.kind == "S" else c.dtype).tolist() for c in columns),
            strict=True,
        )
        return Result(
            **{table: json.loads(file.attrs[table]) for table in _TABLES},
            forces=file["forces"][()] if "forces" in file else None,
            solute=Solute(**_read_record(file["solute"])),
            solvent=read_solvent(file["solvent"]),
            placement=placement,
            history=[Step(*row) for row in rows],
            fields={name: data[..., *slices] for name, data in file["fields"].items()},
            slices=slices,
            team=team,
        )
