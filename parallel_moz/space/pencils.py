"""The distributed transform, on mpi4py-fft's plans and pencils."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py_fft import PFFT
from mpi4py_fft.fftw import aligned
from mpi4py_fft.pencil import Transfer

from parallel_moz.space.layout import Shape
from parallel_moz.space.team import Team
from parallel_moz.space.transforms import Visitor
from parallel_moz.space.wisdom import remembered_plans
from parallel_moz.space.yielding import Yielding

# Moments share one all-to-all up to this many points a rank. More would fall out of the cache.
_BATCH_POINTS = 500_000
_BATCH_MOST = 16


class PencilTransform:
    """One local FFTW plan a stage, looped over moments, with a transposition between stages.

    PFFT lays out the stages. They are run here without its copies and its normalisation, and
    several moments cross in each transposition.
    """

    name = "fftw"

    def __init__(
        self, shape: Shape, dtype: np.dtype, threads: int, team: Team, process_grid: tuple[int, int]
    ) -> None:
        with remembered_plans(dtype, writer=team.rank == 0):
            self._plan = PFFT(
                MPI.COMM_SELF if team.comm is None else team.comm,
                shape,
                dtype=dtype,
                grid=(*process_grid, 1),
                collapse=True,
                planner_effort="FFTW_MEASURE",
                threads=threads,
            )
        self.real_slices = self._plan.local_slice(False)
        self.spectral_slices = self._plan.local_slice(True)
        self._stages, self._yielding = self._plan.xfftn, team.oversubscribed
        fitting = _BATCH_POINTS * team.size // math.prod(shape)
        self._batch = max(1, min(_BATCH_MOST, fitting)) if self._plan.transfer else 1
        self._transfers: dict[int, list[Any]] = {}
        # The arrays on the two sides of each transposition.
        self._before = [self._buffer(stage.fwd.output_array) for stage in self._stages[:-1]]
        self._after = [self._buffer(stage.fwd.input_array) for stage in self._stages[1:]]

    def _buffer(self, planned: np.ndarray) -> np.ndarray:
        if self._batch == 1:
            return planned[None]
        return aligned((self._batch, *planned.shape), dtype=planned.dtype)

    def _transpositions(self, count: int) -> list[Any]:
        if count not in self._transfers:
            self._transfers[count] = [
                Transfer(
                    Yielding(one.comm) if self._yielding else one.comm,
                    (count, *one.shape),
                    one.dtype,
                    *((count, *one.subshapeA), one.axisA + 1),
                    *((count, *one.subshapeB), one.axisB + 1),
                )
                for one in self._plan.transfer
            ]
        return self._transfers[count]

    def forward(self, fields: np.ndarray, take: Visitor) -> None:
        for first in range(0, len(fields), self._batch):
            data = fields[first : first + self._batch]
            count = len(data)
            for level, transfer in enumerate(self._transpositions(count)):
                for source, target in zip(data, self._before[level], strict=False):
                    _execute(self._stages[level].fwd, source, target)
                data = self._after[level][:count]
                transfer.forward(self._before[level][:count], data)
            for index, source in enumerate(data, start=first):
                take(index, self._stages[-1].fwd(source))

    def backward(self, give: Visitor, fields: np.ndarray) -> None:
        last = self._stages[-1].bck
        for first in range(0, len(fields), self._batch):
            targets = [fields[first : first + self._batch]]
            count = len(targets[0])
            targets += [buffer[:count] for buffer in self._after]
            for index, target in enumerate(targets[-1], start=first):
                last.input_array.view(np.uint8).fill(0)
                give(index, last.input_array)
                _execute(last, last.input_array, target)
            for level, transfer in reversed(list(enumerate(self._transpositions(count)))):
                transfer.backward(targets[level + 1], self._before[level][:count])
                for source, target in zip(self._before[level], targets[level], strict=False):
                    _execute(self._stages[level].bck, source, target)

    def close(self) -> None:
        for transfers in self._transfers.values():
            for transfer in transfers:
                transfer.destroy()
        self._plan.destroy()


def _execute(plan: Any, source: np.ndarray, target: np.ndarray) -> None:
    if target.ctypes.data % 32:  # FFTW planned for aligned memory
        target[...] = plan(source)
    else:
        plan(source, target)
