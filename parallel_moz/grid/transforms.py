"""Real 3D transforms: the built-in one on slabs, FFTW on any ranks, or scipy.fft on one."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from parallel_moz import native
from parallel_moz.grid import fftw
from parallel_moz.grid.band import Band, BandBlock
from parallel_moz.grid.lanes import LaneTransform
from parallel_moz.grid.line_plan import can_plan
from parallel_moz.parallel.team import Team, has_mpi_extra
from parallel_moz.support.errors import InputError


class Transform(Protocol):
    """Moves fields between this rank's real block and its share of the band.

    `scales` are the factors at k_z = 0 and beyond.
    """

    name: str
    real_slices: tuple[slice, ...]
    #: (3, waves). If k = 0 is among them, it is the first.
    wavevectors: np.ndarray

    def forward(self, fields: np.ndarray, spectra: np.ndarray, scales: np.ndarray) -> None:
        """Set each spectrum to scale Σ field exp(-ik·r)."""

    def backward(self, spectra: np.ndarray, fields: np.ndarray, scales: np.ndarray) -> None:
        """Set each field to Σ scale spectrum exp(ik·r), with the mirror images of k_z > 0."""

    def close(self) -> None:
        """Free the communicators."""


class ScipyTransform:
    """One process, with no FFTW."""

    name = "scipy"

    def __init__(self, band: Band, dtype: np.dtype, threads: int) -> None:
        import scipy.fft

        self._fft, self._shape, self._threads = scipy.fft, band.shape, threads
        self.real_slices = tuple(slice(0, size) for size in band.shape)
        self._block = np.empty([len(k) for k in band.k], np.result_type(dtype, np.complex64))
        self._band = BandBlock(band, [slice(None)] * 3, dtype)
        self.wavevectors = self._band.wavevectors

    def forward(self, fields: np.ndarray, spectra: np.ndarray, scales: np.ndarray) -> None:
        for field, spectrum in zip(fields, spectra, strict=True):
            self._band.pack(self._fft.rfftn(field, workers=self._threads), spectrum, scales)

    def backward(self, spectra: np.ndarray, fields: np.ndarray, scales: np.ndarray) -> None:
        for field, spectrum in zip(fields, spectra, strict=True):
            self._band.unpack(spectrum, self._block, scales)
            field[...] = self._fft.irfftn(
                self._block, self._shape, norm="forward", overwrite_x=True, workers=self._threads
            )

    def close(self) -> None:
        pass


class WidenedTransform:
    """Single-precision arrays, passed one moment at a time through a double-precision transform."""

    def __init__(self, double: Transform) -> None:
        self._double, self.name, self.real_slices = double, double.name, double.real_slices
        self.wavevectors = double.wavevectors.astype(np.float32)
        shape = (1, *(part.stop - part.start for part in self.real_slices))
        self._field = native.aligned_zeros(shape, np.dtype(float))
        self._spectrum = native.aligned_zeros((1, self.wavevectors.shape[1]), np.dtype(complex))

    def forward(self, fields: np.ndarray, spectra: np.ndarray, scales: np.ndarray) -> None:
        for field, spectrum in zip(fields, spectra, strict=True):
            self._field[0] = field
            self._double.forward(self._field, self._spectrum, scales)
            with np.errstate(over="ignore"):  # the solver expects a wild step to give inf
                spectrum[...] = self._spectrum[0]

    def backward(self, spectra: np.ndarray, fields: np.ndarray, scales: np.ndarray) -> None:
        for field, spectrum in zip(fields, spectra, strict=True):
            self._spectrum[0] = spectrum
            self._double.backward(self._spectrum, self._field, scales)
            with np.errstate(over="ignore"):
                field[...] = self._field[0]

    def close(self) -> None:
        self._double.close()


def make_transform(
    backend: str,
    band: Band,
    dtype: np.dtype,
    threads: int,
    team: Team,
    process_grid: tuple[int, int],
) -> Transform:
    """The transform of a back end; `auto` is the built-in one, or a library for pencils."""
    if backend == "auto" and process_grid[1] == 1 and all(map(can_plan, band.shape)):
        return LaneTransform(band, dtype, threads, team)
    if backend == "scipy" and team.size > 1:
        raise InputError(f"the scipy back end runs on one rank, not on {team.size}")
    if backend == "scipy" or (backend == "auto" and team.size == 1 and not has_mpi_extra()):
        return ScipyTransform(band, dtype, threads)
    if not has_mpi_extra():
        raise InputError(
            "the FFTW back end needs mpi4py-fft: run pip install '.[mpi]' in the source folder"
        )
    if transform := _fftw_transform(band, dtype, threads, team, process_grid):
        return transform
    if backend == "auto" and team.size == 1:
        return ScipyTransform(band, dtype, threads)
    raise InputError(
        "mpi4py-fft cannot load FFTW in double precision: load the FFTW module that it was built "
        "with, or reinstall it, or run on fewer ranks with --backend auto"
    )


def _fftw_transform(
    band: Band, dtype: np.dtype, threads: int, team: Team, process_grid: tuple[int, int]
) -> Transform | None:
    """Slabs if possible, else pencils; in double precision if some rank's FFTW has no other."""
    precisions = dict.fromkeys([dtype, np.dtype(float)])
    for precision in precisions if process_grid[1] == 1 else ():
        library = fftw.library(precision)
        if all(team.gather(library is not None)) and library:
            from parallel_moz.grid.slabs import SlabTransform

            slabs = SlabTransform(band, precision, threads, team, library)
            return slabs if precision == dtype else WidenedTransform(slabs)
    for precision in precisions:
        if all(team.gather(fftw.has_public_plans(precision))):
            from parallel_moz.grid.pencils import PencilTransform

            pencils = PencilTransform(band, precision, threads, team, process_grid)
            return pencils if precision == dtype else WidenedTransform(pencils)
    return None
