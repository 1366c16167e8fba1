"""FFTW's timed plans, kept between runs in the user's cache folder."""

from __future__ import annotations

import os
import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from parallel_moz.grid import fftw
from parallel_moz.support.cache import cache_folder

_WORTH_KEEPING = 0.01  # s of planning


def _path(label: str) -> str:
    return os.path.join(cache_folder(), f"fftw-{platform.machine()}-{label}.wisdom")


@contextmanager
def remembered_plans(dtype: np.dtype, label: str, writer: bool) -> Iterator[None]:
    """Plan inside this block. A cache that is missing, damaged or read-only only costs time.

    Each `label` has a small file of its own, which is replaced in one step, so any number of
    jobs can share it.
    """
    library, path = fftw.library(dtype), _path(f"{dtype.name}-{label}")
    if library is None:
        yield
        return
    library.forget_wisdom()
    library.import_wisdom_from_filename(os.fsencode(path))
    started = time.perf_counter()
    yield
    if writer and time.perf_counter() - started > _WORTH_KEEPING:
        partial = f"{path}.{os.urandom(6).hex()}"
        with suppress(OSError):
            os.makedirs(os.path.dirname(path), exist_ok=True)
            if library.export_wisdom_to_filename(os.fsencode(partial)):
                os.replace(partial, path)
            else:
                os.unlink(partial)
