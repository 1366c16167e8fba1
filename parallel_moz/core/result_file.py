"""Result files. docs/formats.md gives the layout."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, Protocol

import h5py
import numpy as np

from parallel_moz.core.provenance import describe_origin
from parallel_moz.parallel.blocks import Distributed, block_reader, write_file
from parallel_moz.parallel.team import Team
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement
from parallel_moz.solvent.model import Solvent
from parallel_moz.solvent.storage import read_solvent, version_for, write_solvent
from parallel_moz.solvers.monitor import Step
from parallel_moz.support.hdf5_files import reading

FORMAT_VERSION = 3
_TABLES = ("thermodynamics", "settings", "run", "provenance")


class Storable(Protocol):
    """The parts of a `Result` that a file holds, beside its four tables."""

    @property
    def forces(self) -> np.ndarray | None: ...
    @property
    def solute(self) -> Solute: ...
    @property
    def solvent(self) -> Solvent: ...
    @property
    def placement(self) -> Placement: ...
    @property
    def history(self) -> list[Step]: ...
    @property
    def fields(self) -> Mapping[str, np.ndarray]: ...
    @property
    def slices(self) -> tuple[slice, ...]: ...
    @property
    def team(self) -> Team: ...


def _write_record(group: h5py.Group, record: Any) -> None:
    """A dataclass: arrays become datasets, and everything else a JSON string dataset."""
    for item in fields(record):
        value = getattr(record, item.name)
        if isinstance(value, Mapping) and not value:  # so that earlier releases open the file
            continue
        group[item.name] = value if isinstance(value, np.ndarray) else json.dumps(value)


def _read_record(group: h5py.Group) -> dict[str, Any]:
    values = {name: dataset[()] for name, dataset in group.items()}
    values = {k: json.loads(v) if isinstance(v, bytes) else v for k, v in values.items()}
    return {k: tuple(v) if isinstance(v, list) else v for k, v in values.items()}


def _write_header(file: h5py.File, result: Storable) -> None:
    tables = {table: dict(getattr(result, table)) for table in _TABLES}
    tables["provenance"] = describe_origin(result.solute, result.solvent) | tables["provenance"]
    file.attrs.update({table: json.dumps(values) for table, values in tables.items()})
    _write_record(file.create_group("solute"), result.solute)
    _write_record(file.create_group("placement"), result.placement)
    write_solvent(file.create_group("solvent"), result.solvent)
    for name, column in zip(Step._fields, zip(*result.history, strict=True), strict=True):
        file[f"history/{name}"] = np.array(column, "S" if isinstance(column[0], str) else None)
    if result.forces is not None:
        file["forces"] = result.forces


def save_result(result: Storable, path: str | Path) -> None:
    """Write a result. Collective."""
    datasets = {
        f"fields/{name}": Distributed(
            (*field.shape[:-3], *result.placement.shape),
            field.dtype,
            result.slices,
            field.__getitem__,
        )
        for name, field in result.fields.items()
    }
    mark = ("result", version_for([result.solvent]))
    write_file(path, mark, result.team, lambda file: _write_header(file, result), datasets)


def _read_tables(file: h5py.File) -> dict[str, Any]:
    return {table: json.loads(file.attrs[table]) for table in _TABLES}


def read_tables(path: str | Path) -> dict[str, Any]:
    """A result's thermodynamics, settings, run and provenance, without its fields."""
    with reading(path, "result", FORMAT_VERSION) as file:
        return _read_tables(file)


def _read_history(group: h5py.Group) -> list[Step]:
    columns = [group[name][()] for name in Step._fields]
    lists = [(c.astype(str) if c.dtype.kind == "S" else c).tolist() for c in columns]
    return [Step(*row) for row in zip(*lists, strict=True)]


def read_result(path: str | Path, team: Team) -> dict[str, Any]:
    """The keywords of a stored `Result`. Each rank gets one slab of the fields."""
    with team.together(), reading(path, "result", FORMAT_VERSION) as file:
        placement = Placement(**_read_record(file["placement"]))
        parts: dict[str, Any] = {
            **_read_tables(file),
            "forces": file["forces"][()] if "forces" in file else None,
            "solute": Solute(**_read_record(file["solute"])),
            "solvent": read_solvent(file["solvent"]),
            "history": _read_history(file["history"]),
        }
        kinds = {name: (data.shape[:-3], data.dtype) for name, data in file["fields"].items()}
    edges = np.linspace(0, placement.shape[0], team.size + 1).astype(int).tolist()
    slices = (slice(*edges[team.rank :][:2]), *(slice(0, n) for n in placement.shape[1:]))
    slab = [part.stop - part.start for part in slices]
    arrays = {name: np.empty((*leading, *slab), dtype) for name, (leading, dtype) in kinds.items()}
    with block_reader(path, "result", team, slices) as read:
        for name, array in arrays.items():
            for index in np.ndindex(array.shape[:-3]):  # MPI-IO moves at most 2 GB in one call
                array[index] = read(f"fields/{name}", index)
    return dict(parts, placement=placement, fields=arrays, slices=slices, team=team)
