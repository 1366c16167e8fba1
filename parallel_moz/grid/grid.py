"""The periodic grid, cut into pencils, and the band of wavevectors that it carries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from parallel_moz import native
from parallel_moz.grid.band import Band
from parallel_moz.grid.layout import Shape, choose_process_grid, fits
from parallel_moz.grid.transforms import make_transform
from parallel_moz.parallel.team import Team
from parallel_moz.support.errors import InputError

# At k_z = 0 and beyond, where a wavevector also stands for its mirror image.
_WEIGHTS = np.array([1, math.sqrt(2)])


def _writable(out: np.ndarray) -> np.ndarray:
    if not (out.flags.c_contiguous and out.flags.writeable):
        raise ValueError("a transform's output must be contiguous and writable")
    return out


class Grid:
    """An orthorhombic periodic grid with node 0 at the origin. Lengths are in Å.

    A *field* is a real array (..., *local_shape): this rank's points, with all their moments.
    A *spectrum* is a complex array (..., waves): this rank's share of the wavevectors with
    k_z >= 0 inside a sphere, which ends at `band` or just inside the Nyquist planes. The sphere
    treats all directions alike, and takes at most half the memory of a field. Coefficients are
    scaled so that Re Σ conj(a) b over all ranks is ∫ a b dr.
    """

    def __init__(
        self,
        shape: Sequence[int],
        lengths: Sequence[float] | np.ndarray,
        *,
        comm: Any = None,
        dtype: DTypeLike = np.float32,
        band: float = math.inf,
        backend: str = "auto",
        threads: int = 1,
        process_grid: tuple[int, int] | None = None,
    ) -> None:
        self.team, self.threads = Team.of(comm), threads
        self.shape: Shape = (int(shape[0]), int(shape[1]), int(shape[2]))
        self.lengths = np.array(lengths, float)
        self.spacing = self.lengths / self.shape
        self.volume, self.cell_volume = float(self.lengths.prod()), float(self.spacing.prod())
        self.dtype = np.dtype(dtype)
        self.rounding = 2.0 ** (-23 if self.dtype == np.float32 else -52)
        self.complex_dtype = np.result_type(self.dtype, np.complex64)
        self.process_grid = process_grid or choose_process_grid(self.shape, self.team.size)
        if math.prod(self.process_grid) != self.team.size or not fits(
            self.shape, self.process_grid
        ):
            raise InputError(
                f"a process grid of {self.process_grid} does not suit {self.team.size} ranks "
                f"and a grid of {self.shape}"
            )
        self.band = float(min(band, np.pi / self.spacing.max()) * (1 - 1e-9))
        band_of_grid = Band(self.shape, self.lengths, self.band)
        self.transform = make_transform(
            backend, band_of_grid, self.dtype, threads, self.team, self.process_grid
        )
        self._forward_scales = _WEIGHTS * self.cell_volume / self.volume**0.5
        self._backward_scales = 1 / (_WEIGHTS * self.volume**0.5)
        self.slices = self.transform.real_slices
        self.local_shape = tuple(int(part.stop - part.start) for part in self.slices)
        #: (3, waves) and (waves,), in 1/Å. Their order is the transform's own.
        self.wavevectors = self.transform.wavevectors
        self.wavenumbers = np.sqrt((self.wavevectors**2).sum(axis=0))
        self.waves = len(self.wavenumbers)
        #: Selects k = 0 in a spectrum: one element on one rank, none on the others.
        self.uniform = slice(0, int(self.waves > 0 and self.wavenumbers[0] == 0))

    def field(self, *leading: int) -> np.ndarray:
        """A field of zeros."""
        return native.aligned_zeros((*leading, *self.local_shape), self.dtype)

    def spectrum(self, *leading: int) -> np.ndarray:
        """A spectrum of zeros."""
        return native.aligned_zeros((*leading, self.waves), self.complex_dtype)

    def axes(self) -> list[np.ndarray]:
        """The coordinates of this rank's points, as three arrays that broadcast to a field."""
        return list(
            np.ix_(
                *(
                    np.arange(part.start, part.stop) * step
                    for part, step in zip(self.slices, self.spacing, strict=True)
                )
            )
        )

    def forward(self, field: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The spectrum of a field; what lies outside the band is dropped."""
        leading = field.shape[:-3]
        out = self.spectrum(*leading) if out is None else out
        fields, spectra = self._stack(np.ascontiguousarray(field, self.dtype), _writable(out))
        self.transform.forward(fields, spectra, self._forward_scales)
        return out

    def backward(self, spectrum: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The field of a spectrum."""
        leading = spectrum.shape[:-1]
        out = self.field(*leading) if out is None else out
        fields, spectra = self._stack(_writable(out), np.ascontiguousarray(spectrum))
        self.transform.backward(spectra, fields, self._backward_scales)
        return out

    def _stack(self, field: np.ndarray, spectrum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Both with one leading axis."""
        shapes = (field.shape[-3:], (*field.shape[:-3], self.waves), self.dtype, self.complex_dtype)
        if shapes != (self.local_shape, spectrum.shape, field.dtype, spectrum.dtype):
            raise ValueError("the arrays do not belong to this grid: use field() and spectrum()")
        count = math.prod(field.shape[:-3])
        return field.reshape(count, *self.local_shape), spectrum.reshape(count, self.waves)

    def gaussian(self, width: float) -> np.ndarray:
        """The factor on a spectrum that blurs its field by a Gaussian of this width (Å)."""
        return np.exp(-((width * self.wavenumbers) ** 2) / 2).astype(self.dtype, copy=False)

    def integrate(self, field: np.ndarray) -> np.ndarray:
        """∫ field dr for each leading index. Collective, in float64."""
        return self.cell_volume * self.team.sum(field.sum(axis=(-3, -2, -1), dtype=np.float64))

    def inner(self, first: np.ndarray, second: np.ndarray) -> float:
        """Σ ∫ first second dr over the moments of two fields or two spectra. Collective."""
        return float(self.inners(first[None], second)[0])

    def inners(self, rows: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """The inner product of each of `rows` with `vector`, in one reduction."""
        weight = 1.0 if vector.dtype.kind == "c" else self.cell_volume
        return weight * self.team.sum(native.dots(rows, vector))

    def patch(self) -> tuple[np.ndarray, ...]:
        """This rank's block, as the compiled kernels take it."""
        sizes = [self.shape, [part.start for part in self.slices], self.local_shape]
        return (*np.array(sizes, np.int64), self.spacing)

    def close(self) -> None:
        """Free the transform's communicators. Collective."""
        self.transform.close()

    def __enter__(self) -> Grid:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
