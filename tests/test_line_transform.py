"""The built-in transform at every length that a grid can have, against NumPy's."""

import numpy as np
import pytest

from parallel_moz.grid.grid import Grid
from parallel_moz.grid.layout import fast_size, slab_batch, slab_rows
from parallel_moz.grid.line_plan import can_plan

LENGTHS = [size for size in range(2, 520) if can_plan(size)] + [2048, 2058, 3750]


def test_every_size_that_a_box_is_given_can_be_planned():
    assert all(can_plan(fast_size(least)) for least in range(1, 4100))
    assert not any(map(can_plan, (1, 11, 26)))


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_lines_of_every_length(axis, dtype):
    random = np.random.default_rng(axis)
    for length in LENGTHS:
        shape = np.roll([length, 3, 4], axis)
        grid, field = Grid(shape, shape, dtype=dtype), random.normal(size=shape)
        steps = np.rint(grid.wavevectors * shape[:, None] / (2 * np.pi)).astype(int)
        expected = np.fft.fftn(field, norm="ortho")[*steps] * np.where(steps[2], 2**0.5, 1)
        spectrum = grid.forward(field)
        assert grid.transform.name == "builtin"
        assert abs(spectrum - expected).max() < 30 * grid.rounding
        assert abs(grid.forward(grid.backward(spectrum)) - spectrum).max() < 30 * grid.rounding


def test_a_length_with_a_large_prime_goes_to_a_library():
    assert Grid((8, 11, 8), (8, 11, 8)).transform.name == "fftw"


def test_a_batch_of_moments_fills_most_lanes():
    for planes in range(12, 200):
        moments = slab_batch(planes)
        assert moments * planes > 0.8 * slab_rows(moments, planes)
