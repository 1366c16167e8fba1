"""The FFTW that mpi4py-fft is linked to, for plans that the compiled kernels run themselves.

mpi4py-fft has no public way to hand a plan to C, so its extension file is opened as a shared
library, and the loader finds FFTW's functions among that file's dependencies. The name of the file
is private to mpi4py-fft: tests/test_fftw.py fails, and says so, if it changes, and solves then use
the slower public interface of pencils.py.

Linking the kernels to FFTW would be plainer, but would make FFTW and its licence a condition of
every installation, and could bring a second FFTW into the process. This way also avoids importing
mpi4py-fft, which would start MPI even on one rank.
"""

from __future__ import annotations

import ctypes
import sysconfig
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from parallel_moz import native

_POINTER, _INT = ctypes.c_void_p, ctypes.c_int
_ARGUMENTS = {
    "init_threads": [],
    "plan_with_nthreads": [_INT],
    "plan_guru_dft": [_INT, _POINTER, _INT, _POINTER, _POINTER, _POINTER, _INT, ctypes.c_uint],
    "execute_dft": [_POINTER] * 3,
    "destroy_plan": [_POINTER],
    "forget_wisdom": [],
    "import_wisdom_from_filename": [ctypes.c_char_p],
    "export_wisdom_to_filename": [ctypes.c_char_p],
}
_MEASURE_AND_DESTROY_INPUT = 1


@cache
def library(dtype: np.dtype) -> SimpleNamespace | None:
    """FFTW's functions for this real type, without their prefix; None if they are out of reach."""
    spec, prefix = find_spec("mpi4py_fft"), "fftwf" if dtype == np.float32 else "fftw"
    if spec is None or spec.origin is None:
        return None
    name = f"{prefix}_xfftn{sysconfig.get_config_var('EXT_SUFFIX')}"
    try:
        # PyDLL keeps the interpreter's lock, as FFTW's planner is not safe among threads.
        module = ctypes.PyDLL(str(Path(spec.origin).parent / "fftw" / name))
        functions = {name: getattr(module, f"{prefix}_{name}") for name in _ARGUMENTS}
    except (OSError, AttributeError):
        return None
    for name, function in functions.items():
        function.argtypes = _ARGUMENTS[name]
    functions["plan_guru_dft"].restype = _POINTER
    functions["init_threads"]()  # it drops all wisdom the first time, so it must come before any
    return SimpleNamespace(**functions)


def has_public_plans(dtype: np.dtype) -> bool:
    """Whether mpi4py-fft itself can transform this real type. Asking it starts MPI."""
    try:
        from mpi4py_fft.fftw import get_fftw_lib
    except (ImportError, RuntimeError):  # mpi4py may find no MPI library
        return False
    return get_fftw_lib(dtype) is not None


def plan_lines(fftw: SimpleNamespace, length: int, sign: int, arrays: np.ndarray) -> int:
    """A plan for the first `length` values of each row of arrays[0], into those of arrays[1]."""
    _, count, pitch = arrays.shape
    line, batch = np.array([[length, 1, 1], [count, pitch, pitch]], np.intc)
    line_at, batch_at, *ends = map(native.address, (line, batch, *arrays))
    fftw.plan_with_nthreads(1)
    plan = fftw.plan_guru_dft(1, line_at, 1, batch_at, *ends, sign, _MEASURE_AND_DESTROY_INPUT)
    if not plan:
        raise RuntimeError(f"FFTW made no plan for lines of {length} points")
    return plan
