"""Cluster file systems that refuse locks and other calls, imitated by a preloaded library."""

import errno
import os
import subprocess
import sys

import h5py
import pytest
from support import QUICK

from parallel_moz import load_result, solvate

REFUSING = """
#include <errno.h>
extern "C" int flock(int, int) { errno = LOCK_ERROR; return -1; }
extern "C" int fsync(int) { errno = 524; return -1; }
extern "C" int posix_fallocate64(int, long, long) { return 524; }
"""

EVERY_FILE = f"""
import fcntl, h5py, MDAnalysis, pytest
import parallel_moz as moz
from parallel_moz.cli import main

with open("list.txt", "w") as file:
    file.write("example:methane")
    with pytest.raises(OSError):
        fcntl.flock(file, fcntl.LOCK_EX)

settings, methane = {QUICK | {"order": 1}}, moz.load_solute("example:methane")
first, again = (moz.solvate(methane, checkpoint="state.h5", **settings) for _ in range(2))
assert again.resumed == ["uncharged", "charged"]
first.save("result.h5")
assert moz.load_result("result.h5").free_energy == first.free_energy
assert main(["info", "result.h5"]) == main(["export", "result.h5", "-o", "map.xdmf"]) == 0
moz.save_solvent("liquid.h5", moz.load_solvent("tip3p"))
assert moz.solvate_batch("list.txt", "table.csv", "liquid.h5", **settings) == dict(ok=1)

atoms = MDAnalysis.Universe.empty(5, trajectory=True).atoms
atoms.positions = methane.positions
atoms.write("frames.xtc")
with h5py.File("frames.nc", "w", locking=False) as file:
    file["coordinates"] = methane.positions[None]
for name in ("frames.xtc", "frames.nc"):
    (frame,) = moz.load_frames("example:methane", name)
    assert abs(frame.positions - methane.positions).max() < 0.01
"""


@pytest.mark.parametrize("number", [524, errno.ENOLCK])
def test_every_kind_of_file_works_without_locks(number, tmp_path):
    library = tmp_path / "refusing.so"
    build = ["c++", "-x", "c++", "-shared", "-fPIC", f"-DLOCK_ERROR={number}", "-o", library, "-"]
    subprocess.run(build, input=REFUSING, text=True, check=True)
    environment = {**os.environ, "LD_PRELOAD": str(library)}
    environment.pop("HDF5_USE_FILE_LOCKING", None)
    done = subprocess.run(
        [sys.executable, "-c", EVERY_FILE],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr


def test_a_result_opens_while_the_caller_has_it_open(tmp_path):
    result, path = solvate("example:methane", **QUICK), tmp_path / "result.h5"
    result.save(path)
    with h5py.File(path, "r"):
        assert load_result(path).free_energy == result.free_energy
