"""The arguments of each compiled kernel, and the check of a call against them.

A test holds `DECLARATIONS` equal to the C++ sources. T is float or double.
"""

from __future__ import annotations

import ctypes
import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np

DECLARATIONS = {
    "contract": (
        "long adjoint, long waves, long count, const int32_t *index, const int32_t *degree, "
        "const int32_t *target, const T *forms, T *moments, T *scalars"
    ),
    "bridge": ("long order, long points, const double *constants, const T *at, T *io"),
    "learned": "long order, long points, const T *constants, const T *at, T *io",
    "crowd": (
        "long points, long count, double density, double capped, double curvature, "
        "const T *moments, T *step"
    ),
    "resist": (
        "long points, double stiffness, double growth, double least, double margin, "
        "const T *density, T *io"
    ),
    "convolve": (
        "long waves, long moments, long outputs, long columns, const int32_t *degree, "
        "const T *tilts, const int32_t *start, const int32_t *source, const int32_t *column, "
        "const T *table, const int32_t *row, const T *fraction, const T *angles, "
        "const double *uniform, long subtract, long kept, const T *in, T *out"
    ),
    "ideal": (
        "long moments, long orbits, const int32_t *order, const int32_t *edges, const T *nodes, "
        "const T *weights, double square, double threshold, long terms, double density, "
        "double core, long points, long stride, const T *field, const T *reaction, T *io, "
        "T *energy_map"
    ),
    "axial_suits": "const T *rows",
    "axial": (
        "const T *rows, const T *weights, double square, double threshold, long terms, "
        "double density, double core, long points, long stride, const T *field, "
        "const T *reaction, T *io, T *energy_map"
    ),
    "dots": ("long size, long rows, const T *matrix, const T *x, double *out"),
    "combine": (
        "long size, long rows, const double *weights, const T *matrix, double keep, "
        "const T *base, T *out"
    ),
    "half_dots": (
        "long size, uint16_t *matrix, T *last, long rows, long newest, const T *now, double *out"
    ),
    "half_combine": (
        "long size, uint16_t *matrix, T *last, long rows, const double *weights, long newest, "
        "double mixing, const T *step, double share, T *x"
    ),
    "label": "const int64_t *shape, int64_t *labels",
    "pack": ("long count, const int64_t *runs, double first, double rest, T *buffer, T *packed"),
    "unpack": ("long count, const int64_t *runs, double first, double rest, T *buffer, T *packed"),
    "near_lennard_jones": (
        "const int64_t *shape, const int64_t *start, const int64_t *local, "
        "const double *spacing, long atoms, const double *positions, const double *repulsion, "
        "const double *dispersion, double reach, T *field"
    ),
    "near_coulomb": (
        "const int64_t *shape, const int64_t *start, const int64_t *local, "
        "const double *spacing, long atoms, const double *positions, const double *charges, "
        "double alpha, double reach, long moments, const int32_t *harmonic, const T *strength, "
        "double core, const T *wall, T *field, double *closest"
    ),
    "near_lennard_jones_gradient": (
        "const int64_t *shape, const int64_t *start, const int64_t *local, "
        "const double *spacing, long atoms, const double *positions, const double *repulsion, "
        "const double *dispersion, double reach, const T *density, double *out"
    ),
    "near_coulomb_gradient": (
        "const int64_t *shape, const int64_t *start, const int64_t *local, "
        "const double *spacing, long atoms, const double *positions, double alpha, double reach, "
        "long moments, const int32_t *harmonic, const T *strength, long links, "
        "const int32_t *link, const T *slope, const T *density, double *out"
    ),
    "molecule_energy": (
        "const int64_t *counts, const int32_t *integers, const double *reals, const T *pairs, "
        "double coupling, double softness, long frames, const double *positions, "
        "double *energies, double *forces"
    ),
    "exchange_replicas": (
        "const int64_t *counts, const int32_t *integers, const double *reals, const T *pairs, "
        "const double *mobility, long rotors, const int32_t *rotor_table, long count, "
        "double *states, const int32_t *partners, long kept, double kt, long seed, long cycles, "
        "long steps, long jumps, long tuning, double *replicas, T *frames, double *solvation"
    ),
    "lane_planes": (
        "const Stack<T> *stack, long part, long parts, T *scratch, long forward, long moments, "
        "long stacked, T *const *boxes, T *field, const double *unused"
    ),
    "lane_stack": (
        "const Stack<T> *stack, T *scratch, T *box, long batch, long forward, long stacked, "
        "T *fields, T *spectra, const double *scales"
    ),
    "lane_lines": (
        "const Stack<T> *stack, long first, long last, T *scratch, long forward, long moments, "
        "long unused, T *const *boxes, T *spectra, const double *scales"
    ),
    "slab_planes": (
        "const Slab *slab, long first, long last, Complex<T> *scratch, long forward, "
        "Complex<T> *const *boxes, T *field, const double *unused"
    ),
    "slab_lines": (
        "const Slab *slab, long first, long last, Complex<T> *scratch, long forward, "
        "Complex<T> *const *boxes, Complex<T> *spectrum, const double *scales"
    ),
}

_NUMBERS = {
    "long": (ctypes.c_long, int, (int, np.integer, np.bool_)),
    "double": (ctypes.c_double, float, (float, int, np.floating, np.integer)),
}
_ADDRESSES = (ctypes.c_void_p, ctypes.Array, ctypes._Pointer, type(ctypes.byref(ctypes.c_int())))
_PARAMETER = re.compile(r"(const )?(\S+) (\*const )?(\*?)(\w+)")


def start_of(array: np.ndarray) -> int:
    """The address of a contiguous array."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))  # the faster way
    except (TypeError, ValueError):  # it is read-only or empty
        return array.ctypes.data


class Parameter(NamedTuple):
    """One argument. A pointer takes arrays of `dtypes`, or an address that ctypes holds."""

    label: str
    ctype: Any
    dtypes: tuple[np.dtype, ...] = ()
    is_written: bool = False
    number: type | None = None
    number_types: tuple[type, ...] = ()

    def convert(self, value: Any) -> Any:
        """The value as ctypes takes it. Raises TypeError or ValueError if it does not fit."""
        if self.number:
            if isinstance(value, self.number_types):
                return self.number(value)
            if isinstance(value, self.ctype):
                return value
        elif isinstance(value, np.ndarray):
            if value.dtype not in self.dtypes:
                raise TypeError(f"{self.label} cannot take an array of {value.dtype}")
            flags = value.flags
            if not flags.c_contiguous:
                raise ValueError(f"{self.label} needs a contiguous array")
            if self.is_written and not flags.writeable:
                raise ValueError(f"{self.label} needs a writable array")
            return start_of(value)
        elif value is None or isinstance(value, _ADDRESSES):
            return value
        raise TypeError(f"{self.label} cannot take {type(value).__name__}")


@cache
def parameters_of(kernel: str, real: np.dtype) -> tuple[Parameter, ...]:
    """A kernel's parameters where T is `real`. A T * takes complex arrays too, as pairs."""
    if kernel not in DECLARATIONS:
        raise TypeError(f"no compiled kernel {kernel!r} is declared in native/signatures.py")
    paired = np.result_type(real, np.complex64)
    arrays = {"T": [real, paired], "Complex<T>": [paired], "double": [np.dtype(float)]}
    arrays |= {f"{name}_t": [np.dtype(name)] for name in ("uint16", "int32", "int64")}
    parameters = []
    for text in DECLARATIONS[kernel].split(", "):
        ((const, kind, indirect, star, _),) = _PARAMETER.findall(text)
        label = f"the argument `{text}` of the kernel {kernel} in {real}"
        if star:
            dtypes = () if indirect else tuple(arrays.get(kind, ()))
            parameters.append(Parameter(label, ctypes.c_void_p, dtypes, is_written=not const))
        else:
            ctype, number, types = _NUMBERS[kind]
            parameters.append(Parameter(label, ctype, number=number, number_types=types))
    return tuple(parameters)
