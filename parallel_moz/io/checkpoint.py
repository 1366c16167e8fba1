"""Checkpoints: the unknown γ of each stage, in real space, so that any ranks can resume it."""

from __future__ import annotations

import json
import logging
import os
import signal
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parallel_moz.functional.constraint import NumberConstraint
from parallel_moz.grid.grid import Grid
from parallel_moz.io.problem_identity import differences
from parallel_moz.parallel.blocks import Distributed, block_reader, write_file
from parallel_moz.parallel.team import Team
from parallel_moz.support import signals
from parallel_moz.support.errors import InputError, Interrupted
from parallel_moz.support.hdf5_files import reading

FORMAT_VERSION = 1
_KIND = "checkpoint"
_BY_FILE = signal.NSIG  # stands for the stop file among the numbers of signals
_log = logging.getLogger(__name__)


def read_header(path: str | Path) -> dict[str, Any]:
    """A checkpoint's `solute` name, the identity of its `inputs`, and its `stages`."""
    with reading(path, _KIND, FORMAT_VERSION) as file:
        return {key: json.loads(file.attrs[key]) for key in ("solute", "inputs", "stages")}


def belongs_to(path: str | Path, inputs: Mapping[str, Any]) -> bool:
    """Whether a file is a checkpoint of the problem with this identity."""
    try:
        return not differences(read_header(path)["inputs"], inputs)
    except InputError:
        return False


class Checkpoint:
    """A `StateStore` in a file. Every method is collective.

    It saves each converged stage, the current one every `interval` seconds, and the current one
    when any rank holds a signal or the file that MOZ_STOP_FILE names exists, after which it raises
    Interrupted. The file is for containers, whose helper processes a signal may kill.
    """

    def __init__(
        self, path: str | Path, name: str, inputs: Mapping[str, Any], team: Team, interval: float
    ) -> None:
        self.path, self.team, self.interval = path, team, interval
        self._name, self._inputs = name, inputs
        self._stop_file = os.environ.get("MOZ_STOP_FILE", "")
        #: If set, its multiplier is saved and restored with γ.
        self.constraint: NumberConstraint | None = None
        #: The stages that were taken from the file.
        self.resumed: list[str] = []
        self._stages = team.on_root(self._stored_stages)
        self._saved_at, self._unsaved = time.monotonic(), 0

    def _stored_stages(self) -> dict[str, dict[str, Any]]:
        if not os.path.exists(self.path) or os.path.getsize(self.path) == 0:
            return {}
        cure = "name another checkpoint file, or delete this one to start afresh"
        try:
            header = read_header(self.path)
        except InputError as error:
            raise InputError(f"{error}; {cure}") from error
        if changed := differences(header["inputs"], self._inputs):
            raise InputError(
                f"the checkpoint {self.path} belongs to another calculation, of "
                f"{header['solute']}. It differs in {' and '.join(changed)}: {cure}"
            )
        return header["stages"]

    def restore(self, stage: str, grid: Grid, reaction: np.ndarray) -> bool:
        self._unsaved = 0
        if stage not in self._stages:
            return False
        with block_reader(self.path, _KIND, self.team, grid.slices) as read:
            for index in np.ndindex(reaction.shape[:-1]):
                block = grid.field()
                block[...] = read(f"stages/{stage}", index)
                grid.forward(block, reaction[index])
        if self.team.max(not np.isfinite(reaction).all()):
            raise InputError(f"the checkpoint {self.path} is damaged: delete it to start afresh")
        if self.constraint:
            self.constraint.multiplier = self._stages[stage]["multiplier"]
        self.resumed.append(stage)
        self._unsaved = -1  # the first update only brings this state back
        return True

    def update(self, stage: str, grid: Grid, reaction: np.ndarray, converged: bool) -> None:
        self._unsaved += not converged
        due = time.monotonic() - self._saved_at >= self.interval
        stop, due = self.team.max([self._stop_request(), due])
        is_news = self._unsaved > 0 or (converged and not self._is_converged(stage))
        if is_news and (stop or due or converged):
            try:
                self._save(stage, grid, reaction, converged)
            except InputError as error:
                if stop:
                    signals.forget()
                    raise InputError(f"{error}; stopped, with the last checkpoint kept") from error
                if self.team.rank == 0:
                    _log.warning("warning: %s; going on, with the last checkpoint kept", error)
            self._saved_at = time.monotonic()
        if stop:
            raise self._interruption(int(stop))

    def stop_if_signalled(self) -> None:
        """Obey a signal that came before the first step."""
        if stop := self.team.max(self._stop_request()):
            if not self._stages:
                self._write({}, {})
            raise self._interruption(int(stop))

    def _stop_request(self) -> int:
        if self.team.rank == 0 and os.path.exists(self._stop_file):
            return _BY_FILE
        return signals.pending()

    def _is_converged(self, stage: str) -> bool:
        return self._stages.get(stage, {}).get("converged", False)

    def _interruption(self, number: int) -> Interrupted:
        signals.forget()
        if number == _BY_FILE:
            cause, first = f"the file {self._stop_file}", "remove that file, and "
        else:
            cause, first = signal.Signals(number).name, ""
        return Interrupted(
            f"stopped by {cause}, with the checkpoint {self.path} written: "
            f"{first}run the same command to resume"
        )

    def _save(self, stage: str, grid: Grid, reaction: np.ndarray, converged: bool) -> None:
        multiplier = self.constraint.multiplier if self.constraint else 0.0
        record = {stage: {"converged": converged, "multiplier": multiplier}}
        shape = (*reaction.shape[:-1], *grid.shape)
        field = Distributed(shape, grid.dtype, grid.slices, lambda i: grid.backward(reaction[i]))
        self._write(record, {f"stages/{stage}": field})
        self._unsaved = 0

    def _write(self, records: dict[str, Any], fields: Mapping[str, Distributed]) -> None:
        # Earlier stages are copied from the old file, unless someone has removed it.
        earlier = self._stages if self.team.on_root(lambda: os.path.exists(self.path)) else {}
        stages = earlier | records

        def header(file: h5py.File) -> None:
            tables = {"solute": self._name, "inputs": self._inputs, "stages": stages}
            file.attrs.update({key: json.dumps(value) for key, value in tables.items()})
            file.create_group("stages")

        kept = [f"stages/{stage}" for stage in earlier if stage not in records]
        write_file(self.path, (_KIND, FORMAT_VERSION), self.team, header, fields, kept)
        self._stages = stages
