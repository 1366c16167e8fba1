"""Fresh memory, in pages of the size that this machine hands out fastest.

On Linux NumPy asks for huge pages, which normally come several times faster than small ones. But a
virtual machine may give its free huge pages back to its host, and each then takes milliseconds to
fetch. That can be a third of a protein's time, so NumPy is told to stop once it is seen.
"""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable

import numpy as np

_HUGE = 2 << 20  # bytes
_SLOW = 5e-3  # s for one huge page; it is normally 0.1 ms, and as many small ones take about 1 ms


def _numpys_switch() -> Callable[[bool], object] | None:
    """What sets whether NumPy asks for huge pages, unless the user has made that choice."""
    if sys.platform != "linux" or "NUMPY_MADVISE_HUGEPAGE" in os.environ:
        return None
    return getattr(sys.modules.get("numpy._core.multiarray"), "_set_madvise_hugepage", None)


def _comes_slowly(zeros: np.ndarray) -> bool:
    """Touch each huge page of these bytes, until one takes long. Those freed lately never do."""
    for start in range(0, len(zeros), _HUGE):
        started = time.thread_time()
        zeros[start] = 0
        if time.thread_time() - started > _SLOW:
            return True
    return False


class Pages:
    """It watches large arrays arrive, and calls `switch(False)` at the first slow page."""

    def __init__(self, switch: Callable[[bool], object] | None) -> None:
        self._switch = switch

    def zeros(self, size: int) -> np.ndarray:
        """So many bytes of zeros."""
        zeros, switch = np.zeros(size, np.uint8), self._switch
        if not (switch and size >= 2 * _HUGE and _comes_slowly(zeros)):
            return zeros
        self._switch = None
        switch(False)
        del zeros
        return np.zeros(size, np.uint8)


zero_bytes = Pages(_numpys_switch()).zeros
