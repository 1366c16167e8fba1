"""The distributed transform, on mpi4py-fft's plans and pencils."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py_fft import fftw
from mpi4py_fft.pencil import Pencil, Subcomm, Transfer

from parallel_moz.space.dealing import Dealing
from parallel_moz.space.layout import Shape
from parallel_moz.space.team import Team
from parallel_moz.space.transforms import Visitor
from parallel_moz.space.wisdom import remembered_plans
from parallel_moz.space.yielding import Yielding

# Moments share one all-to-all up to this many points a rank. More would fall out of the cache.
_BATCH_POINTS = 500_000
_BATCH_MOST = 16


class _Stage:
    """FFTW's plans for the axes that are whole between two transpositions."""

    def __init__(
        self, shape: tuple[int, ...], dtype: np.dtype, axes: list[int], threads: int
    ) -> None:
        source = fftw.aligned(shape, dtype=dtype)
        there, back = (fftw.fftn, fftw.ifftn) if dtype.kind == "c" else (fftw.rfftn, fftw.irfftn)
        options = {"s": [shape[axis] for axis in axes], "axes": axes, "threads": threads}
        self.fwd = there(source, **options)
        self.bck = back(self.fwd.output_array, output_array=source, **options)


class PencilTransform:
    """z, then y, then x: a local FFTW plan looped over moments, and a transposition if needed.

    The stages are laid out here, and not by mpi4py-fft's PFFT, so that several moments cross in
    one transposition, nothing is copied or normalised, and slabs split k_y instead of k_z.
    """

    name = "fftw"

    def __init__(
        self, shape: Shape, dtype: np.dtype, threads: int, team: Team, process_grid: tuple[int, int]
    ) -> None:
        comm = MPI.COMM_SELF if team.comm is None else team.comm
        self._comms = Subcomm(comm, [*process_grid, 1], reorder=False)
        real = Pencil(self._comms, shape, axis=2)
        pencil = Pencil(self._comms, (*shape[:2], shape[2] // 2 + 1), axis=2)
        spectral = np.result_type(dtype, np.complex64)
        layouts, self._moves = [(real.subshape, dtype, [2])], []
        for axis in (1, 0):
            previous, pencil = pencil, pencil.pencil(axis)
            if process_grid[axis] == 1:
                layouts[-1][2].insert(0, axis)
            else:
                layouts.append((pencil.subshape, spectral, [axis]))
                self._moves.append((previous, pencil))
        with remembered_plans(dtype, writer=team.rank == 0):
            self._stages = [_Stage(*layout, threads) for layout in layouts]

        self.real_slices, self.spectral_slices = _slices(real), _slices(pencil)
        # Two ranks get the positive and the negative k_y, which is an even split already.
        self._is_dealt = process_grid[0] > 2
        if self._is_dealt:
            x, _, z = self.spectral_slices
            self.spectral_slices = (x, slice(self._comms[0].rank, shape[1], process_grid[0]), z)
        self._yielding, self._spectral = team.oversubscribed, spectral
        fitting = _BATCH_POINTS * team.size // math.prod(shape)
        self._batch = max(1, min(_BATCH_MOST, fitting)) if self._moves else 1
        self._transfers: dict[int, list[Any]] = {}
        # The arrays on the two sides of each transposition.
        self._before = [self._buffer(stage.fwd.output_array) for stage in self._stages[:-1]]
        self._after = [self._buffer(stage.fwd.input_array) for stage in self._stages[1:]]

    def _buffer(self, planned: np.ndarray) -> np.ndarray:
        if self._batch == 1:
            return planned[None]
        return fftw.aligned((self._batch, *planned.shape), dtype=planned.dtype)

    def _batched(self, before: Pencil, after: Pencil, count: int) -> Any:
        comm, shape = before.subcomm[after.axis], [count, *before.subshape]
        comm = Yielding(comm) if self._yielding else comm
        shape[after.axis + 1] = before.shape[after.axis]
        if self._is_dealt and after.axis == 0:
            return Dealing(comm, tuple(shape), self._spectral)
        sides = (
            (count, *before.subshape),
            before.axis + 1,
            (count, *after.subshape),
            after.axis + 1,
        )
        return Transfer(comm, shape, self._spectral, *sides)

    def _transpositions(self, count: int) -> list[Any]:
        if count not in self._transfers:
            self._transfers[count] = [self._batched(*move, count) for move in self._moves]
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
        self._comms.destroy()


def _slices(pencil: Pencil) -> tuple[slice, ...]:
    spans = zip(pencil.substart, pencil.subshape, strict=True)
    return tuple(slice(int(start), int(start + size)) for start, size in spans)


def _execute(plan: Any, source: np.ndarray, target: np.ndarray) -> None:
    if target.ctypes.data % 32:  # FFTW planned for aligned memory
        target[...] = plan(source)
    else:
        plan(source, target)
