import numpy as np
import pytest
from support import QUICK

from parallel_moz import InputError, LiveCalculation
from parallel_moz.parallel.team import Team

pytestmark = pytest.mark.mpi


def test_ranks_follow_a_path_as_one_rank_does(ethanol):
    from mpi4py import MPI

    world, move = MPI.COMM_WORLD, np.random.default_rng(0).normal(0, 0.01, (9, 3))
    shared = LiveCalculation(ethanol, comm=world, tol=1e-4, **QUICK)
    alone = LiveCalculation(ethanol, comm=Team(), backend="scipy", tol=1e-4, **QUICK)
    with shared:
        for step in range(3):
            ours, theirs = (one.update(ethanol.positions + step * move) for one in (shared, alone))
            assert ours.free_energy == pytest.approx(theirs.free_energy, abs=1e-3)
            assert ours.forces == pytest.approx(theirs.forces, abs=0.01)
        if world.size > 1:
            with pytest.raises(InputError, match="different positions"):
                shared.update(ethanol.positions + world.rank)
