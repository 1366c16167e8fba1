"""How FFTW is reached, and what happens where a part of it is missing."""

import os
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from shutil import copytree, ignore_patterns

import numpy as np
import pytest
from support import QUICK, QUICK_FLAGS, assert_refused, moz, moz_json

from parallel_moz import solvate
from parallel_moz.grid import fftw
from parallel_moz.grid.grid import Grid
from parallel_moz.grid.slabs import SlabTransform

JOB = ["solvate", "example:ethanol", *QUICK_FLAGS, "--tol", "2e-4"]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_fftw_is_found_through_the_private_extension_file_of_mpi4py_fft(dtype):
    assert fftw.library(np.dtype(dtype)) is not None, (
        f"mpi4py-fft {version('mpi4py-fft')} has no fftw/fftw[f]_xfftn extension file that leads "
        "to FFTW's functions, or its FFTW lacks this precision. Solves still work, more slowly. "
        "Look for the file's new name, and mend `library` in parallel_moz/grid/fftw.py."
    )
    with Grid((8, 8, 8), (8, 8, 8), dtype=dtype, backend="fftw") as grid:
        assert isinstance(grid.transform, SlabTransform)


def without(pattern, folder):
    """The environment of an mpi4py-fft that was built on an FFTW with fewer precisions."""
    package = Path(find_spec("mpi4py_fft").origin).parent
    copytree(package, folder / package.name, ignore=ignore_patterns(pattern))
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.getenv("PYTHONPATH")]))}


@pytest.fixture(scope="module")
def expected(ethanol):
    return pytest.approx(solvate(ethanol, **QUICK, tol=2e-4).free_energy, abs=1e-3)


@pytest.mark.parametrize("ranks", [None, 2], ids=["alone", "shared"])
def test_fftw_needs_no_single_precision(ranks, expected, tmp_path):
    environment = without("fftwf_xfftn*", tmp_path)
    result = moz_json(*JOB, "--backend", "fftw", ranks=ranks, env=environment)
    assert result["free_energy"] == expected


def test_with_no_fftw_at_all_slabs_still_run(expected, tmp_path):
    environment = without("fftw*_xfftn*", tmp_path)
    assert moz_json(*JOB, ranks=2, env=environment)["free_energy"] == expected
    for flags, ranks in ((["--backend", "fftw"], 2), ([], 4)):  # four ranks need pencils
        assert_refused(moz(*JOB, *flags, ranks=ranks, env=environment), "cannot load FFTW")
