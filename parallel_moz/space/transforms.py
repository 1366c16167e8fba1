"""Unnormalised real 3D transforms: mpi4py-fft on any ranks, or scipy.fft on one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from parallel_moz.errors import InputError
from parallel_moz.space.layout import Shape
from parallel_moz.space.team import Team, has_mpi_extra

Visitor = Callable[[int, np.ndarray], None]


class Transform(Protocol):
    """Moves fields between this rank's real block and its block of wavevectors."""

    name: str
    real_slices: tuple[slice, ...]
    spectral_slices: tuple[slice, ...]
    #: For each of this rank's k_x and k_y, where its values of k_z start in a spectrum's buffer.
    row_starts: np.ndarray

    def forward(self, fields: np.ndarray, take: Visitor) -> None:
        """Call take(i, Σ fields[i] exp(-ik·r)) for each field in turn."""

    def backward(self, give: Visitor, fields: np.ndarray) -> None:
        """Set fields[i] = Σ spectrum exp(ik·r), where give(i, spectrum) fills a zeroed buffer."""

    def close(self) -> None:
        """Free the communicators."""


def whole_rows(shape: tuple[int, ...]) -> np.ndarray:
    """The `row_starts` of a buffer that holds a whole block of wavevectors."""
    return shape[2] * np.arange(shape[0] * shape[1]).reshape(shape[:2])


class ScipyTransform:
    """One process, with nothing to compile."""

    name = "scipy"

    def __init__(self, shape: Shape, dtype: np.dtype, threads: int) -> None:
        import scipy.fft

        self._fft, self._shape, self._threads = scipy.fft, shape, threads
        half = (*shape[:2], shape[2] // 2 + 1)
        self.real_slices = tuple(slice(0, size) for size in shape)
        self.spectral_slices = tuple(slice(0, size) for size in half)
        self._spectrum = np.empty(half, np.result_type(dtype, np.complex64))
        self.row_starts = whole_rows(half)

    def forward(self, fields: np.ndarray, take: Visitor) -> None:
        for index, field in enumerate(fields):
            take(index, self._fft.rfftn(field, workers=self._threads))

    def backward(self, give: Visitor, fields: np.ndarray) -> None:
        for index, field in enumerate(fields):
            self._spectrum.fill(0)
            give(index, self._spectrum)
            field[...] = self._fft.irfftn(
                self._spectrum, self._shape, norm="forward", overwrite_x=True, workers=self._threads
            )

    def close(self) -> None:
        pass


def make_transform(
    backend: str,
    shape: Shape,
    dtype: np.dtype,
    threads: int,
    team: Team,
    process_grid: tuple[int, int],
    depths: np.ndarray | None = None,
) -> Transform:
    """The transform of a back end; `auto` is FFTW where the `mpi` extra is installed.

    `depths` says how many values of k_z will be used at each k_y.
    """
    if backend == "scipy" and team.size > 1:
        raise InputError(f"the scipy back end runs on one rank, not on {team.size}")
    if backend == "scipy" or (backend == "auto" and team.size == 1 and not has_mpi_extra()):
        return ScipyTransform(shape, dtype, threads)
    if not has_mpi_extra():
        raise InputError(
            "the FFTW back end needs mpi4py-fft: run pip install '.[mpi]' in the source folder"
        )
    if depths is not None and process_grid[1] == 1 and team.size > 1:
        from parallel_moz.space.slabs import SlabTransform

        return SlabTransform(shape, dtype, threads, team, depths)
    from parallel_moz.space.pencils import PencilTransform

    return PencilTransform(shape, dtype, threads, team, process_grid)
