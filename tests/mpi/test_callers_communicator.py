"""A caller's communicator may be busy, have a topology, or be freed, and it is left as it was."""

import copy
import csv
import gc
import pickle

import numpy as np
import pytest
from support import QUICK

from parallel_moz import InputError, load_result, solvate, solvate_batch
from parallel_moz.grid.grid import Grid
from parallel_moz.parallel.team import Team

pytestmark = pytest.mark.mpi
TINY = QUICK | {"order": 1}


@pytest.fixture(scope="module")
def mpi():
    from mpi4py import MPI

    return MPI


@pytest.fixture
def folder(tmp_path):
    return Team.of().on_root(lambda: tmp_path)


def solve_save_and_screen(folder, comm):
    """The jobs that send messages from rank to rank."""
    result, team = solvate("example:methane", comm=comm, **TINY), Team.of(comm)
    result.save(folder / "result.h5")
    whole = load_result(folder / "result.h5")
    assert np.array_equal(whole.moments[:, *result.slices], result.moments)

    team.on_root(lambda: (folder / "list.txt").write_text("example:methane\nexample:water\n"))
    assert solvate_batch(folder / "list.txt", folder / "table.csv", comm=comm, **TINY) == {"ok": 2}
    rows = csv.DictReader((folder / "table.csv").read_text().splitlines())
    energies = {row["id"]: float(row["free_energy"]) for row in rows}
    assert set(energies) == {"methane", "water"}
    assert energies["methane"] == pytest.approx(result.free_energy, abs=1e-3)


def test_messages_in_flight_are_left_for_the_caller(mpi, folder):
    world = mpi.COMM_WORLD
    sent = [world.isend((world.rank, "the caller's"), peer) for peer in range(world.size)]
    solve_save_and_screen(folder, world)
    received = [world.recv(source=peer) for peer in range(world.size)]
    mpi.Request.waitall(sent)
    assert received == [(peer, "the caller's") for peer in range(world.size)]


def test_a_receive_that_waits_gets_none_of_ours_on_the_default_communicator(mpi, folder):
    world = mpi.COMM_WORLD
    waiting = world.irecv()
    solve_save_and_screen(folder, None)
    world.send("the caller's", (world.rank + 1) % world.size)
    assert waiting.wait() == "the caller's"


@pytest.mark.parametrize("topology", ["line", "plane", "graph"])
def test_a_topology_is_no_obstacle_to_pencils(mpi, topology):
    world = mpi.COMM_WORLD
    if topology == "graph":
        comm = world.Create_dist_graph_adjacent([], [])
    else:
        comm = world.Create_cart(mpi.Compute_dims(world.size, 1 + (topology == "plane")))
    with Grid((8, 8, 8), (8, 8, 8), comm=comm, process_grid=(1, comm.size)) as grid:
        assert (grid.team.rank, grid.team.size) == (comm.rank, comm.size)
        wave = grid.field() + np.cos(np.pi / 4 * grid.axes()[1])
        assert grid.backward(grid.forward(wave)) == pytest.approx(wave, abs=1e-5)
    comm.Free()


def test_a_result_outlives_the_communicator(mpi, folder):
    world = mpi.COMM_WORLD
    backwards = world.Split(0, -world.rank)
    result = solvate("example:methane", comm=backwards, **TINY)
    backwards.Free()
    result.save(folder / "result.h5")
    assert np.array_equal(
        load_result(folder / "result.h5").moments[:, *result.slices], result.moments
    )


def test_duplicates_do_not_pile_up(mpi):
    """MPICH has room for about 2,000 communicators."""
    comm = mpi.COMM_WORLD.Dup()
    teams = [Team(comm), Team(comm)]
    duplicate = teams[0].comm
    assert teams[1].comm is duplicate and duplicate.Compare(comm) == mpi.CONGRUENT
    del teams
    gc.collect()
    assert duplicate != mpi.COMM_NULL
    comm.Free()
    assert duplicate == mpi.COMM_NULL


def test_a_rank_may_pickle_and_copy_a_result_of_its_own(mpi, tmp_path):
    result = solvate("example:methane", comm=mpi.COMM_SELF, **TINY)
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert twin.team.comm is result.team.comm
        twin.save(tmp_path / "result.h5")
        assert load_result(tmp_path / "result.h5").free_energy == result.free_energy


def test_what_is_no_usable_communicator_is_named(mpi):
    world = mpi.COMM_WORLD
    wrong = [(mpi.COMM_NULL, "COMM_NULL"), (4, "mpi4py communicator or None, not 4")]
    if world.size > 1:
        half = world.Split(world.rank % 2)
        wrong.append((half.Create_intercomm(0, world, 1 - world.rank % 2), "intercommunicator"))
    for comm, words in wrong:
        with pytest.raises(InputError, match=words):
            solvate("example:methane", comm=comm, **TINY)
