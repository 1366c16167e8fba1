"""Each fast, distributed operation against a slow sum over the whole grid."""

import numpy as np
import pytest

from parallel_moz import InputError
from parallel_moz.grid.grid import Grid
from parallel_moz.grid.line_plan import can_plan
from parallel_moz.operators.grid_kernel import GridKernel

pytestmark = pytest.mark.mpi
SHAPE, LENGTHS = (11, 9, 10), (7.0, 6.5, 6.0)


@pytest.fixture(params=["shared memory", "messages"])
def route(request, monkeypatch):
    monkeypatch.setenv("MOZ_SHARE", "0" if request.param == "messages" else "1")


@pytest.fixture(params=["slabs", "pencils", "columns"])
def grid(request, route):
    from mpi4py import MPI

    size = MPI.COMM_WORLD.size
    rows = {"slabs": size, "pencils": 2 if size == 4 else 1, "columns": 1}[request.param]
    layout = {"comm": MPI.COMM_WORLD, "process_grid": (rows, size // rows)}
    with Grid(SHAPE, LENGTHS, dtype=float, **layout) as grid:
        yield grid


def whole_field(moments):
    return np.random.default_rng(0).normal(size=(moments, *SHAPE))


def local(grid, whole):
    return np.ascontiguousarray(whole[:, *grid.slices])


def all_wavevectors():
    axes = [
        2 * np.pi * np.fft.fftfreq(n, length / n) for n, length in zip(SHAPE, LENGTHS, strict=True)
    ]
    return np.array(np.meshgrid(*axes, indexing="ij")).reshape(3, -1)


def test_each_point_is_on_one_rank(grid):
    count = np.zeros(SHAPE)
    count[grid.slices] = 1
    assert (grid.team.sum(count) == 1).all()
    assert count.sum() <= 1.4 * count.size / grid.team.size


def test_forward_is_the_fourier_sum(grid):
    whole = whole_field(3)
    points = np.indices(SHAPE).reshape(3, -1).T * grid.spacing
    direct = whole.reshape(3, -1) @ np.exp(-1j * points @ grid.wavevectors) * grid.cell_volume
    scale = np.sqrt(np.where(grid.wavevectors[2] > 0, 2, 1) / grid.volume)
    assert grid.forward(local(grid, whole)) == pytest.approx(direct * scale)


@pytest.mark.parametrize("backend", ["auto", "fftw"])
@pytest.mark.parametrize("seed", range(24))
def test_slabs_of_any_shape_match_numpy(seed, backend, route, monkeypatch):
    from mpi4py import MPI

    monkeypatch.setattr("parallel_moz.grid.layout._THREAD_POINTS", 1)
    comm, random = MPI.COMM_WORLD, np.random.default_rng(seed)
    shape = random.integers([4, 4, 1], 40 if seed % 3 else 9)
    while backend == "auto" and not all(map(can_plan, shape)):
        shape += [not can_plan(size) for size in shape]
    lengths, dtype = shape * random.uniform(0.5, 0.9, 3), (np.float32, np.float64)[seed % 2]
    layout = {"comm": comm, "process_grid": (comm.size, 1), "threads": 1 + 2 * (seed % 4 == 0)}
    band = random.uniform(0.5, 9)
    with Grid(shape, lengths, dtype=dtype, band=band, backend=backend, **layout) as grid:
        assert grid.transform.name == {"auto": "builtin"}.get(backend, backend)
        steps = np.rint(grid.wavevectors * lengths[:, None] / (2 * np.pi)).astype(int)
        axes = np.meshgrid(*map(np.fft.fftfreq, shape, lengths / shape), indexing="ij")
        inside = (2 * np.pi * np.linalg.norm(axes, axis=0) < grid.band) & (axes[2] >= 0)
        carried = np.zeros(shape)
        np.add.at(carried, tuple(steps), 1)
        assert (grid.team.sum(carried) == inside).all()

        # A step that overflows must leave nothing behind in the buffers.
        grid.backward(grid.forward(grid.field(3) + np.nan))
        tolerance, weights = 100 * grid.rounding, np.where(steps[2] > 0, 2, 1) ** 0.5
        whole = random.normal(size=(1 + seed % 6, *shape))
        waves = np.fft.fftn(whole, axes=(1, 2, 3), norm="ortho")[:, *steps]
        found = grid.forward(local(grid, whole)) / weights / grid.cell_volume**0.5
        assert found == pytest.approx(waves, abs=tolerance)

        # At k_z = 0 these are not Hermitian, and only their Hermitian part makes a real field.
        waves = (whole + 1j * whole[::-1]) * inside
        expected = np.fft.ifftn(waves * (1 + (axes[2] > 0)), axes=(1, 2, 3), norm="ortho").real
        spectrum = (waves[:, *steps] * weights * grid.cell_volume**0.5).astype(grid.complex_dtype)
        assert abs(grid.backward(spectrum) - local(grid, expected)).max() < tolerance


def test_pencils_stand_in_when_fftw_cannot_be_called_directly(monkeypatch):
    from mpi4py import MPI

    from parallel_moz.grid import fftw

    comm, whole = MPI.COMM_WORLD, whole_field(2)
    smoothed = []
    for is_hidden in (False, True):
        if is_hidden and comm.rank == comm.size - 1:
            monkeypatch.setattr(fftw, "library", lambda dtype: None)
        with Grid(SHAPE, LENGTHS, dtype=float, comm=comm, process_grid=(comm.size, 1)) as grid:
            assert ("Pencil" in type(grid.transform).__name__) == is_hidden
            smoothed.append(grid.backward(grid.forward(local(grid, whole))))
    assert smoothed[1] == pytest.approx(smoothed[0])


@pytest.mark.parametrize("layout", ["slabs", "pencils"])
def test_double_precision_stands_in_where_one_rank_lacks_single(layout, monkeypatch):
    from mpi4py import MPI

    from parallel_moz.grid import fftw
    from parallel_moz.grid.transforms import WidenedTransform

    comm, whole, library = MPI.COMM_WORLD, whole_field(2), fftw.library
    ranks = (comm.size, 1) if layout == "slabs" else (1, comm.size)
    smoothed = []
    for is_missing in (False, True):
        if is_missing and comm.rank == comm.size - 1:
            monkeypatch.setattr(
                fftw, "library", lambda kind: library(kind) if kind == "d" else None
            )
            monkeypatch.setattr(fftw, "has_public_plans", lambda kind: kind == "d")
        with Grid(SHAPE, LENGTHS, dtype=np.float32, comm=comm, process_grid=ranks) as grid:
            assert isinstance(grid.transform, WidenedTransform) == is_missing
            spectrum = grid.forward(local(grid, whole))
            spectrum *= np.exp(-(grid.wavenumbers**2) / 8 + 1j * grid.wavevectors[0])
            smoothed.append(grid.backward(spectrum))
    assert smoothed[1] == pytest.approx(smoothed[0], abs=1e-5)


def test_an_output_that_cannot_be_filled_in_place_is_refused(grid):
    with pytest.raises(ValueError, match="contiguous"):
        grid.backward(grid.spectrum(2), grid.field(4)[::2])
    with pytest.raises(ValueError, match="do not belong"):
        grid.backward(grid.spectrum(), grid.field().astype(np.float32))


def test_inner_products_and_integrals(grid):
    whole = whole_field(2)
    field = local(grid, whole)
    assert grid.integrate(field) == pytest.approx(whole.sum(axis=(1, 2, 3)) * grid.cell_volume)
    assert grid.inner(field, field) == pytest.approx((whole**2).sum() * grid.cell_volume)
    spectrum = grid.forward(field)
    assert grid.inner(spectrum, spectrum) == pytest.approx(
        grid.inner(field, grid.backward(spectrum))
    )


def test_convolution_matches_dense_matrices(grid, water):
    whole, k = whole_field(water.size), all_wavevectors()
    matrices = water.direct.dense(k) * (np.linalg.norm(k, axis=0) < grid.band)[:, None, None]
    transformed = np.fft.fftn(whole, axes=(1, 2, 3)).reshape(water.size, -1)
    product = np.einsum("kij,jk->ik", matrices, transformed).reshape(whole.shape)
    expected = np.fft.ifftn(product, axes=(1, 2, 3))
    assert abs(expected.imag).max() < 1e-9
    found = grid.backward(GridKernel(water.direct, grid).apply(grid.forward(local(grid, whole))))
    assert abs(found - local(grid, expected.real)).max() < 1e-9


def test_sums_of_single_precision_fields_are_in_double():
    from mpi4py import MPI

    with Grid((40, 40, 40), (40, 40, 40), comm=MPI.COMM_WORLD) as grid:
        field = grid.field() + np.float32(0.1)
        exact = float(np.float32(0.1)) ** 2 * 64000
        assert grid.inner(field, field) == pytest.approx(exact, rel=1e-12)


def test_more_ranks_than_the_grid_can_take():
    from parallel_moz.grid.layout import choose_process_grid

    with pytest.raises(InputError, match="more than the 2 x 2 x 2 grid can take"):
        choose_process_grid((2, 2, 2), 5)


def test_slabs_share_the_band_evenly():
    from mpi4py import MPI

    with Grid((48, 48, 12), (48, 48, 12), comm=MPI.COMM_WORLD) as grid:
        assert grid.waves < 1.1 * grid.team.sum(grid.waves) / grid.team.size
