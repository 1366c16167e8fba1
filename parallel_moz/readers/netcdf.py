"""Amber's NetCDF trajectories and restart files, through SciPy or h5py."""

from __future__ import annotations

import re
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

from parallel_moz.readers.guard import CutShortError
from parallel_moz.readers.topology import Frame, Frames


class _NetcdfFile(netcdf_file):
    def close(self) -> None:
        with warnings.catch_warnings(action="ignore"):  # that views of the file still exist
            super().close()

    __del__ = close


def read_netcdf(path: Path, is_hdf5: bool, stack: ExitStack) -> Frames:
    """The frames of a file that stays open until `stack` closes."""
    if is_hdf5:
        from parallel_moz.support.hdf5_files import open_unlocked

        variables = stack.enter_context(open_unlocked(path))
    else:
        try:
            variables = stack.enter_context(_NetcdfFile(path, mmap=True)).variables
        except (IndexError, ValueError) as error:
            if isinstance(error, IndexError) or re.search("reshape|size|buffer", str(error)):
                raise CutShortError("it is shorter than its header says") from error
            raise
    if "coordinates" not in variables:
        raise ValueError("it has no coordinates")
    shape = variables["coordinates"].shape

    def values(name: str, index: int) -> np.ndarray:
        if name not in variables:
            return np.full(3, np.nan)
        variable = variables[name]
        scale = getattr(variable, "attrs", None) or vars(variable)
        data = np.array(variable[index] if len(shape) == 3 else variable[:], float)
        return data * scale.get("scale_factor", 1.0)

    def read(index: int) -> Frame:
        cell = np.r_[values("cell_lengths", index), values("cell_angles", index)]
        return Frame(values("coordinates", index), cell if "cell_lengths" in variables else None)

    return Frames(shape[0] if len(shape) == 3 else 1, read)
