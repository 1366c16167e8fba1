"""Windows' parts of a distributed field, against plain indexing of the whole field."""

import numpy as np
import pytest

from parallel_moz.core.cuts import Cut, share_out
from parallel_moz.grid.grid import Grid
from parallel_moz.parallel.team import Team

pytestmark = pytest.mark.mpi
SHAPE = (12, 10, 8)


@pytest.mark.parametrize("seed", range(4))
def test_each_window_gets_its_nodes_once_and_gives_them_back(seed):
    random, team = np.random.default_rng(seed), Team.of()
    whole = random.normal(size=(2, *SHAPE)).astype(np.float32)
    shapes = [SHAPE, *(tuple(random.integers(1, np.add(SHAPE, 1))) for _ in range(4))]
    centres = random.integers(-15, 25, (len(shapes), 3))
    layout = (team.size, 1) if seed % 2 else None  # four ranks otherwise make pencils
    with Grid(SHAPE, SHAPE, comm=team, process_grid=layout) as grid:
        own, worked = whole[:, *grid.slices], []

        def work(index, parts):
            worked.append(index)
            return parts

        cuts = [Cut(grid, *pair) for pair in zip(shapes, centres, strict=True)]
        shared = share_out(grid, cuts, [own, own[1]], work)
        assert sorted(n for own in team.gather(worked) for n in own) == list(range(len(cuts)))
        for cut, centre, (both, second) in zip(cuts, centres, shared, strict=True):
            along = zip(centre, cut.shape, SHAPE, strict=True)
            nodes = np.ix_(*((at - size // 2 + np.arange(size)) % n for at, size, n in along))
            assert np.array_equal(both, whole[:, *nodes])
            assert np.array_equal(second, whole[1][nodes])
            assert np.array_equal(cut.take(own), both)
            added, expected = grid.field(), np.zeros(SHAPE)
            cut.add(second, added)
            expected[nodes] = second
            assert np.array_equal(added, expected[grid.slices])
