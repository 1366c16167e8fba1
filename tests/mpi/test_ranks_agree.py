import numpy as np
import pytest
from support import QUICK

from parallel_moz import ConvergenceError, InputError, Solute, solvate
from parallel_moz.parallel.task_queue import run_tasks
from parallel_moz.parallel.team import Team

pytestmark = pytest.mark.mpi


@pytest.fixture
def world():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.mark.parametrize(
    ("settings", "allowed"),
    [
        ({"tol": 1e-4}, 1e-3),  # at the default, a peak is converged to only 2%
        ({"solver": "newton", "order": 1}, 1e-3),
        ({"precision": "double", "tol": 1e-8, "forces": True, "order": 1}, 1e-8),
    ],
)
def test_any_ranks_agree_with_the_scipy_back_end(world, ethanol, settings, allowed):
    ion = Solute(ethanol.positions, ethanol.charges + 0.05, ethanol.sigma, ethanol.epsilon)
    shared = solvate(ion, comm=world, **QUICK | settings)
    alone = solvate(ion, comm=Team(), backend="scipy", **QUICK | settings)
    backend = "builtin" if shared.process_grid[1] == 1 else "fftw"
    assert (shared.ranks, shared.backend) == (world.size, backend)
    assert shared.free_energy == pytest.approx(alone.free_energy, abs=allowed)
    assert shared.nonpolar == pytest.approx(alone.nonpolar, abs=allowed)
    assert shared.moments == pytest.approx(alone.moments[:, *shared.slices], abs=2e-3)
    if shared.forces is not None:
        assert shared.forces == pytest.approx(alone.forces, abs=1e-5)


def test_thin_and_uneven_slabs_agree_with_one_rank(world, ethanol):
    settings = QUICK | {"box": (24, 16, 14.4), "precision": "double", "tol": 1e-8, "order": 1}
    shared, alone = (solvate(ethanol, comm=comm, **settings) for comm in (world, Team()))
    assert (shared.grid, shared.process_grid) == ((30, 20, 18), [world.size, 1])
    assert shared.free_energy == pytest.approx(alone.free_energy, abs=1e-8)


def test_errors_reach_every_rank(world, ethanol):
    with pytest.raises(ConvergenceError, match="3 evaluations"):
        solvate(ethanol, comm=world, max_evaluations=3, **QUICK)
    bare = Solute(np.zeros((1, 3)), [1.0], [0.0], [0.0])
    with pytest.raises(InputError, match="no Lennard-Jones core"):
        solvate(bare, comm=world, **QUICK)


@pytest.mark.parametrize("count", [0, 1, 3, 20])
def test_farm_runs_each_task_once(world, count):
    def work(index, attend):
        attend()
        return index, world.rank

    recorded = []
    run_tasks(Team(world), count, work, recorded.append)
    recorded = world.bcast(recorded)
    assert sorted(index for index, _ in recorded) == list(range(count))
    assert len({rank for _, rank in recorded}) == min(count, world.size)


def test_farm_stops_everywhere_when_recording_fails(world):
    def record(value):
        raise InputError("the disk is full")

    with pytest.raises(InputError, match="the disk is full"):
        run_tasks(Team(world), 50, lambda index, attend: index, record)
