"""Trajectories: Amber NetCDF through SciPy or h5py, and the rest through MDAnalysis."""

from __future__ import annotations

import shutil
import tempfile
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

from parallel_moz.readers.guard import parsing, require_extra
from parallel_moz.readers.topology import Frame, Frames
from parallel_moz.support.text import is_compressed, open_bytes


class _NetcdfFile(netcdf_file):
    def close(self) -> None:
        with warnings.catch_warnings(action="ignore"):  # that views of the file still exist
            super().close()

    __del__ = close


def _stand_in(path: Path, kind: str, stack: ExitStack) -> Path:
    """The file, unpacked, in a temporary folder, where MDAnalysis may also write its index."""
    other = Path(stack.enter_context(tempfile.TemporaryDirectory()), f"frames.{kind}")
    if is_compressed(path):
        with open_bytes(path) as packed, other.open("wb") as plain:
            shutil.copyfileobj(packed, plain)
    else:
        other.symlink_to(path.resolve())
    return other


def _netcdf(path: Path, kind: str, stack: ExitStack) -> Frames:
    if kind == "hdf5":
        from parallel_moz.support.hdf5_files import open_unlocked

        variables = stack.enter_context(open_unlocked(path))
    else:
        variables = stack.enter_context(_NetcdfFile(path, mmap=True)).variables
    shape = variables["coordinates"].shape

    def values(name: str, index: int) -> np.ndarray:
        variable = variables[name]
        scale = getattr(variable, "attrs", None) or vars(variable)
        data = np.array(variable[index] if len(shape) == 3 else variable[:], float)
        return data * scale.get("scale_factor", 1.0)

    def read(index: int) -> Frame:
        parts = [values(key, index) for key in ("cell_lengths", "cell_angles") if key in variables]
        return Frame(values("coordinates", index), np.hstack(parts) if len(parts) == 2 else None)

    return Frames(shape[0] if len(shape) == 3 else 1, read)


def _mdanalysis(path: Path, kind: str, atoms: int, stack: ExitStack) -> Frames:
    from MDAnalysis.coordinates.core import get_reader_for

    warnings.simplefilter("ignore")  # the import has put its own filter ahead of `parsing`'s
    options = {"n_atoms": atoms} if kind == "mdcrd" else {}
    if kind in ("xtc", "trr"):  # or it locks its index, which some file systems refuse
        options["refresh_offsets"] = True
    reader = get_reader_for(str(path))(str(path), **options)
    stack.callback(reader.close)
    count, size = reader.n_frames, path.stat().st_size
    reader[count - 1]
    # MDAnalysis leaves out a last frame that is cut short, without a word.
    if kind == "dcd":
        file = reader._file
        is_cut = (size - file._header_size - file._firstframesize) % file._framesize
    elif kind in ("xtc", "trr"):
        is_cut = reader._xdr._bytes_tell() != size
    elif kind == "mdcrd":
        is_cut = bool(reader.trjfile.read().strip()) or not path.read_bytes().endswith(b"\n")
    else:
        text = path.read_bytes()
        is_cut = (text.rstrip().count(b"\n") + 1) % (reader.n_atoms + 2) or text[-1:] != b"\n"
    if is_cut:
        raise ValueError("its last frame is cut short, or it is for another topology")

    def read(index: int) -> Frame:
        step = reader[index]
        cell = None if step.dimensions is None else np.array(step.dimensions, float)
        return Frame(np.array(step.positions, float), cell)

    return Frames(count, read)


def read_trajectory(path: Path, kind: str, atoms: int, stack: ExitStack) -> Frames:
    """The frames of a file that stays open until `stack` closes. Only mdcrd needs `atoms`."""
    is_netcdf = kind in ("netcdf", "hdf5")
    name = "an Amber NetCDF file" if is_netcdf else f"a trajectory in {kind} format"
    if not is_netcdf:
        require_extra("MDAnalysis", "trajectory", f"reading {path}")
    with parsing(path, name):
        plain = _stand_in(path, kind, stack)
        frames = (
            _netcdf(plain, kind, stack) if is_netcdf else _mdanalysis(plain, kind, atoms, stack)
        )

    def read(index: int) -> Frame:
        with parsing(path, name):
            return frames.read(index)

    return Frames(frames.length, read)
