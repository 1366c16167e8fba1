"""Files, signals and limits that ranks share. run/checks/parallel-hdf5 repeats this with MPI-IO."""

import os
import signal
from contextlib import nullcontext

import h5py
import numpy as np
import pytest
from disk import file_size_limit
from support import QUICK

from parallel_moz import InputError, load_result, solvate
from parallel_moz.core.planning import plan_solvation, require_memory
from parallel_moz.grid.grid import Grid
from parallel_moz.parallel.blocks import Distributed, block_reader, write_file
from parallel_moz.parallel.team import Team
from parallel_moz.support.errors import Interrupted

pytestmark = pytest.mark.mpi


@pytest.fixture(scope="module")
def team():
    return Team.of()


@pytest.fixture
def path(team, tmp_path_factory):
    return team.on_root(lambda: tmp_path_factory.mktemp("shared") / "file.h5")


@pytest.fixture(scope="module")
def result(ethanol, team):
    return solvate(ethanol, comm=team, **QUICK)


@pytest.mark.parametrize("shape", [(10, 14, 6), (2, 3, 5)], ids=["pencils", "idle ranks"])
def test_every_value_lands_in_its_place(team, path, shape):
    whole = np.arange(3.0 * np.prod(shape)).reshape(3, *shape)
    if shape[0] > 2:
        with Grid(shape, shape, comm=team) as grid:
            slices = grid.slices
    else:
        slices = (slice(min(team.rank, 1) * 2, 2), slice(0, 3), slice(0, 5))
    field = Distributed(whole.shape, whole.dtype, slices, lambda index: whole[(*index, *slices)])
    write_file(path, ("test", 1), team, lambda file: None, {"field": field})
    with block_reader(path, "test", team, slices) as read:
        assert np.array_equal(read("field", (1,)), whole[(1, *slices)])
    with h5py.File(path) as file:
        assert np.array_equal(file["field"], whole)
        together = h5py.get_config().mpi and team.size > 1 and shape[0] > 2
        assert file.attrs["written"] == ("collectively" if together else "block by block")


def test_mpi_io_is_avoided_where_locks_are_refused(team, path, result, monkeypatch):
    def refuse(*arguments):
        raise OSError(524, "Unknown error 524")

    monkeypatch.setattr("parallel_moz.parallel.blocks.is_collective", lambda team: True)
    monkeypatch.setattr("fcntl.lockf", refuse)
    result.save(path)
    slab = load_result(path, team)
    with h5py.File(path, "r") as file:
        assert file.attrs["written"] == "block by block"
        assert np.array_equal(file["fields/moments"][:, *slab.slices], slab.moments)


def test_a_result_is_read_whole_or_in_slabs(team, path, result):
    result.save(path)
    slab, whole = load_result(path, team), load_result(path)
    assert whole.summary() == slab.summary() == result.summary()
    assert whole.ranks == np.prod(whole.process_grid) == team.size
    for name, field in whole.fields.items():
        assert np.array_equal(field[..., *result.slices], result.fields[name])
        assert np.array_equal(field[..., *slab.slices], slab.fields[name])
        assert team.sum(slab.fields[name].size) == field.size


def test_a_failed_write_is_raised_on_every_rank(team, path, result):
    result.save(path)
    older = path.read_bytes()
    limit = file_size_limit(len(older) // 2) if team.rank == 0 else nullcontext()
    with limit, pytest.raises(InputError, match="cannot write"):
        result.save(path)
    assert path.read_bytes() == older


@pytest.mark.parametrize("stops_alone", [False, True], ids=["many to one", "one to many"])
def test_a_signal_to_one_rank_and_a_restart_on_other_ranks(
    team, path, ethanol, result, stops_alone
):
    def run(alone, **keywords):
        def job(ranks):
            return solvate(ethanol, comm=ranks, checkpoint=path, **keywords, **QUICK).summary()

        return team.on_root(lambda: job(Team())) if alone else job(team)

    def progress(step):
        is_chosen = stops_alone or team.rank == team.size - 1
        if is_chosen and step.stage == "charged" and step.evaluations >= 8:
            os.kill(os.getpid(), signal.SIGTERM)

    with pytest.raises(Interrupted):
        run(stops_alone, progress=progress)
    resumed = run(not stops_alone)
    assert resumed["evaluations"] < result.evaluations
    assert resumed["free_energy"] == pytest.approx(result.free_energy, abs=6e-3)


def test_the_ranks_of_a_node_share_its_memory(team, ethanol, monkeypatch):
    plan = plan_solvation(ethanol, ranks=team.size)
    monkeypatch.setenv("MOZ_MEMORY_GB", str((team.size + 0.1) * plan.cost.memory / 1e9))
    require_memory(plan, team)
    monkeypatch.setenv("MOZ_MEMORY_GB", str((team.size - 0.1) * plan.cost.memory / 1e9))
    with pytest.raises(InputError, match="not enough memory"):
        require_memory(plan, team)
