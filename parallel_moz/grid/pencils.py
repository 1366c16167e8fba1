"""The distributed transform, on mpi4py-fft's plans and pencils."""

from __future__ import annotations

import math

import numpy as np
from mpi4py import MPI
from mpi4py_fft import fftw
from mpi4py_fft.pencil import Pencil, Subcomm

from parallel_moz.grid.band import Band, BandBlock
from parallel_moz.grid.layout import blocks, pencil_batch
from parallel_moz.grid.stages import Stage, execute
from parallel_moz.grid.wisdom import remembered_plans
from parallel_moz.parallel.team import Team
from parallel_moz.parallel.transposition import Transposition


class PencilTransform:
    """z, then y, then x: a local FFTW plan looped over moments, and a transposition if needed.

    The stages are laid out here, and not by mpi4py-fft's PFFT, so that several moments cross in
    one transposition, and nothing is copied or normalised.
    """

    name = "fftw"

    def __init__(
        self, band: Band, dtype: np.dtype, threads: int, team: Team, process_grid: tuple[int, int]
    ) -> None:
        shape, comm = band.shape, MPI.COMM_SELF if team.comm is None else team.comm
        self._comms = Subcomm(comm, [*process_grid, 1], reorder=False)
        real = Pencil(self._comms, shape, axis=2)
        pencil = Pencil(self._comms, (*shape[:2], shape[2] // 2 + 1), axis=2)
        spectral = np.result_type(dtype, np.complex64)
        layouts, cuts = [(real.subshape, dtype, [2])], []
        self.real_slices, spectral_slices = _slices(real), list(_slices(pencil))
        for axis in (1, 0):
            pencil, ranks, line = pencil.pencil(axis), process_grid[axis], self._comms[axis]
            joined, split = (blocks(size, ranks) for size in pencil.shape[axis : axis + 2])
            if axis == 0 and ranks > 2:
                # Dealt like cards: in blocks, small k_y would hold 1.5 times its share of the band.
                split = [slice(rank, shape[1], ranks) for rank in range(ranks)]
            spectral_slices[axis : axis + 2] = slice(0, shape[axis]), split[line.Get_rank()]
            if ranks == 1:
                layouts[-1][2].insert(0, axis)
                continue
            layouts.append((pencil.subshape, spectral, [axis]))
            cuts.append((line, axis, joined, split))
        self._band = BandBlock(band, spectral_slices, dtype)
        self.wavevectors = self._band.wavevectors
        label = "-".join(map(str, (*shape, *process_grid, threads)))
        with remembered_plans(dtype, label, writer=team.rank == 0):
            self._stages = [Stage(*one, threads, one is layouts[-1]) for one in layouts]

        self._batch = pencil_batch(math.prod(shape) / team.size) if cuts else 1
        # The arrays on the two sides of each transposition.
        self._before = [self._buffer(stage.fwd.output_array) for stage in self._stages[:-1]]
        self._after = [self._buffer(stage.fwd.input_array) for stage in self._stages[1:]]
        sides = zip(cuts, self._before, self._after, strict=True)
        self._transpositions = [
            Transposition(*cut, before, after, team.oversubscribed) for cut, before, after in sides
        ]

    def _buffer(self, planned: np.ndarray) -> np.ndarray:
        if self._batch == 1:
            return planned[None]
        return fftw.aligned((self._batch, *planned.shape), dtype=planned.dtype)

    def forward(self, fields: np.ndarray, spectra: np.ndarray, scales: np.ndarray) -> None:
        last = self._stages[-1]
        for first in range(0, len(fields), self._batch):
            data = fields[first : first + self._batch]
            count = len(data)
            for level, transfer in enumerate(self._transpositions):
                for source, target in zip(data, self._before[level], strict=False):
                    execute(self._stages[level].fwd, source, target)
                data = self._after[level][:count]
                transfer.forward(self._before[level][:count], data)
            for index, source in enumerate(data, start=first):
                spectrum = source if last.in_place else last.fwd.output_array
                execute(last.fwd, source, spectrum)
                self._band.pack(spectrum, spectra[index], scales)

    def backward(self, spectra: np.ndarray, fields: np.ndarray, scales: np.ndarray) -> None:
        last = self._stages[-1]
        for first in range(0, len(fields), self._batch):
            targets = [fields[first : first + self._batch]]
            count = len(targets[0])
            targets += [buffer[:count] for buffer in self._after]
            for index, target in enumerate(targets[-1], start=first):
                spectrum = target if last.in_place else last.bck.input_array
                self._band.unpack(spectra[index], spectrum, scales)
                execute(last.bck, spectrum, target)
            for level, transfer in reversed(list(enumerate(self._transpositions))):
                transfer.backward(targets[level + 1], self._before[level][:count])
                for source, target in zip(self._before[level], targets[level], strict=False):
                    execute(self._stages[level].bck, source, target)

    def close(self) -> None:
        self._comms.destroy()


def _slices(pencil: Pencil) -> tuple[slice, ...]:
    spans = zip(pencil.substart, pencil.subshape, strict=True)
    return tuple(slice(int(start), int(start + size)) for start, size in spans)
