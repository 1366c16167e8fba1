"""Trajectories. The binary ones of CHARMM and GROMACS are read through MDAnalysis."""

from __future__ import annotations

import re
import shutil
import tempfile
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from parallel_moz.readers.dcd_cells import charmm_version, dcd_cell
from parallel_moz.readers.guard import CutShortError, parsing, require_extra
from parallel_moz.readers.mdcrd import read_mdcrd
from parallel_moz.readers.topology import Frame, Frames
from parallel_moz.readers.xyz import read_xyz
from parallel_moz.support.text import is_compressed, open_bytes, read_bytes, read_text

#: What a file of each binary format starts with.
MAGIC = {
    "netcdf": rb"CDF[\x01\x02]",
    "hdf5": rb"\x89HDF",
    "dcd": rb"(.{4}|.{8})CORD.*\x00",
    "xtc": rb"\x00\x00\x07[\xcb\xe7]",
    "trr": rb"\x00\x00\x07\xc9",
}
_CUT = "its last frame is cut short"


def _stand_in(path: Path, kind: str, stack: ExitStack) -> Path:
    """The file, unpacked, in a temporary folder, where MDAnalysis may also write its index."""
    if not re.match(MAGIC[kind], read_bytes(path, 256), re.DOTALL):
        raise ValueError("it does not start as one does")
    other = Path(stack.enter_context(tempfile.TemporaryDirectory()), f"frames.{kind}")
    if is_compressed(path):
        with open_bytes(path) as packed, other.open("wb") as plain:
            shutil.copyfileobj(packed, plain)
    else:
        other.symlink_to(path.resolve())
    return other


def _dcd(path: Path, stack: ExitStack) -> Frames:
    from MDAnalysis.lib.formats.libdcd import DCDFile

    file = stack.enter_context(DCDFile(str(path)))
    header, version = file.header, charmm_version(path)
    # MDAnalysis leaves out a last frame that is cut short, without a word.
    rest = path.stat().st_size - file._header_size - file._firstframesize
    if rest < 0 or rest % file._framesize:
        raise CutShortError(_CUT)

    def read(index: int) -> Frame:
        file.seek(index)
        step, cell, vectors = file.read(), None, None
        if header["is_periodic"]:
            cell, vectors = dcd_cell(step.unitcell, version, header["remarks"])
            cell = cell.astype(np.float32).astype(float)
        return Frame(np.array(step.xyz, float), cell, vectors=vectors)

    return Frames(file.n_frames, read)


def _gromacs(path: Path, stack: ExitStack) -> Frames:
    from MDAnalysis.coordinates.core import get_reader_for

    warnings.simplefilter("ignore")  # the import has put its own filter ahead of `parsing`'s
    # Without refresh_offsets it locks its index, which some file systems refuse.
    reader = get_reader_for(str(path))(str(path), refresh_offsets=True)
    stack.callback(reader.close)
    reader[reader.n_frames - 1]
    if reader._xdr._bytes_tell() != path.stat().st_size:
        raise CutShortError(_CUT)

    def read(index: int) -> Frame:
        # MDAnalysis keeps only edges and angles, but cpptraj turns the cell with a fitted frame.
        reader._xdr.seek(index)
        vectors = 10 * np.array(reader._xdr.read().box, float)
        step = reader[index]
        cell = None if step.dimensions is None else np.array(step.dimensions, float)
        return Frame(np.array(step.positions, float), cell, vectors=vectors)

    return Frames(reader.n_frames, read)


def _frames(path: Path, kind: str, counts: Sequence[int], stack: ExitStack) -> Frames:
    if kind == "mdcrd":
        return read_mdcrd(read_text(path, "replace"), counts)
    if kind == "xyz":
        return read_xyz(read_text(path, "replace"), path)
    plain = _stand_in(path, kind, stack)
    if kind in ("netcdf", "hdf5"):
        from parallel_moz.readers.netcdf import read_netcdf

        return read_netcdf(plain, kind == "hdf5", stack)
    require_extra("MDAnalysis", "trajectory", f"reading {path}")
    try:
        return _dcd(plain, stack) if kind == "dcd" else _gromacs(plain, stack)
    except (OSError, EOFError, StopIteration) as error:  # opening reads only the two ends
        raise CutShortError(f"a frame cannot be read to its end: {error}") from error


def read_trajectory(path: Path, kind: str, atoms: int | Sequence[int], stack: ExitStack) -> Frames:
    """The frames of a file that stays open until `stack` closes.

    Only mdcrd needs `atoms`: the number in a frame, or several to try in turn.
    """
    name = "Amber NetCDF" if kind in ("netcdf", "hdf5") else f"a trajectory in {kind} format"
    with parsing(path, name):
        frames = _frames(path, kind, np.atleast_1d(atoms).tolist(), stack)
    return frames.guarded(lambda: parsing(path, name))
