"""Unnormalised real 3D transforms of one field: mpi4py-fft on any ranks, or scipy.fft on one."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from parallel_moz.errors import InputError
from parallel_moz.space.layout import Shape
from parallel_moz.space.team import Team, has_mpi_extra
from parallel_moz.space.yielding import Yielding

# Below this many points a rank, timing FFTW's plans costs more than the best of them saves.
_MEASURE_FROM = 100_000


class Transform(Protocol):
    """Moves one field between this rank's real block and `spectrum`, its block of wavevectors."""

    name: str
    real_slices: tuple[slice, ...]
    spectral_slices: tuple[slice, ...]
    spectrum: np.ndarray

    def forward(self, field: np.ndarray) -> None:
        """Fill `spectrum` with Σ field exp(-ik·r)."""

    def backward(self, out: np.ndarray) -> None:
        """Fill `out` with Σ spectrum exp(ik·r). This destroys `spectrum`."""

    def close(self) -> None:
        """Free the communicators."""


class ScipyTransform:
    """One process, with nothing to compile."""

    name = "scipy"

    def __init__(self, shape: Shape, dtype: np.dtype, threads: int) -> None:
        import scipy.fft

        self._fft, self._shape, self._threads = scipy.fft, shape, threads
        half = (*shape[:2], shape[2] // 2 + 1)
        self.real_slices = tuple(slice(0, size) for size in shape)
        self.spectral_slices = tuple(slice(0, size) for size in half)
        self.spectrum = np.empty(half, np.result_type(dtype, np.complex64))

    def forward(self, field: np.ndarray) -> None:
        self.spectrum = self._fft.rfftn(field, workers=self._threads)

    def backward(self, out: np.ndarray) -> None:
        out[...] = self._fft.irfftn(
            self.spectrum, self._shape, norm="forward", overwrite_x=True, workers=self._threads
        )

    def close(self) -> None:
        pass


class PencilTransform:
    """mpi4py-fft's plans and transpositions, run without its copies and its normalisation."""

    name = "fftw"

    def __init__(
        self, shape: Shape, dtype: np.dtype, threads: int, team: Team, process_grid: tuple[int, int]
    ) -> None:
        from mpi4py import MPI
        from mpi4py_fft import PFFT

        points = np.prod(shape) / np.prod(process_grid)
        self._plan = PFFT(
            MPI.COMM_SELF if team.comm is None else team.comm,
            shape,
            dtype=dtype,
            grid=(*process_grid, 1),
            collapse=True,
            planner_effort="FFTW_MEASURE" if points >= _MEASURE_FROM else "FFTW_ESTIMATE",
            threads=threads,
        )
        self.real_slices = self._plan.local_slice(False)
        self.spectral_slices = self._plan.local_slice(True)
        self._stages, self._transfers = self._plan.xfftn, self._plan.transfer
        for transfer in self._transfers if team.oversubscribed else ():
            transfer.comm = Yielding(transfer.comm)
        self.spectrum = self._stages[-1].fwd.output_array

    def forward(self, field: np.ndarray) -> None:
        data = self._stages[0].fwd(field)
        for transfer, stage in zip(self._transfers, self._stages[1:], strict=True):
            transfer.forward(data, stage.fwd.input_array)
            data = stage.fwd()

    def backward(self, out: np.ndarray) -> None:
        for index in reversed(range(len(self._transfers))):
            data = self._stages[index + 1].bck()
            self._transfers[index].backward(data, self._stages[index].bck.input_array)
        if out.ctypes.data % 32:  # FFTW planned for aligned memory
            out[...] = self._stages[0].bck()
        else:
            self._stages[0].bck(output_array=out)

    def close(self) -> None:
        self._plan.destroy()


def make_transform(
    backend: str,
    shape: Shape,
    dtype: np.dtype,
    threads: int,
    team: Team,
    process_grid: tuple[int, int],
) -> Transform:
    """The transform of a back end; `auto` is FFTW where the `mpi` extra is installed."""
    if backend == "scipy" and team.size > 1:
        raise InputError(f"the scipy back end runs on one rank, not on {team.size}")
    if backend == "scipy" or (backend == "auto" and team.size == 1 and not has_mpi_extra()):
        return ScipyTransform(shape, dtype, threads)
    if not has_mpi_extra():
        raise InputError(
            "the FFTW back end needs mpi4py-fft: run pip install '.[mpi]' in the source folder"
        )
    return PencilTransform(shape, dtype, threads, team, process_grid)
