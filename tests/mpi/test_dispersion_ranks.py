"""The Casimir free energy does not depend on how the grid is shared."""

import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose

from parallel_moz import InputError, Solute
from parallel_moz.bulk.solve import solve_bulk
from parallel_moz.functional.polarization import PolarizationCatastrophe
from parallel_moz.workflows.dispersion import solve_dispersion

pytestmark = pytest.mark.mpi

DIMER = Solute([[0, 0, 0], [1.5, 0.4, 0]], [0, 0], [3.4, 3.0], [0.2, 0.1], polarizability=[9, 0])
GRID = {"spacing": 0.9, "box": (13.5, 10.8, 13.5), "precision": "double"}


@pytest.fixture(scope="module")
def fluid():
    return solve_bulk("polarizable-hard-sphere", 0.6, resolution=16, reach=8).to_solvent()


def test_every_rank_count_gives_the_serial_answer(fluid):
    shared, alone = (
        solve_dispersion(DIMER, fluid, comm=comm, **GRID)
        for comm in (MPI.COMM_WORLD, MPI.COMM_SELF)
    )
    assert shared.ranks == MPI.COMM_WORLD.size and shared.dispersion < -0.05
    for name in ("free_energy", "casimir", "hamaker", "correlation", "lattice_term"):
        assert getattr(shared, name) == pytest.approx(getattr(alone, name), abs=1e-8)
    assert_allclose(shared.density, alone.density[(slice(None), *shared.slices)], 0, 1e-8)


def test_errors_reach_every_rank(fluid):
    with pytest.raises(PolarizationCatastrophe):
        solve_dispersion(DIMER, fluid, polarizability=[5000, 0], comm=MPI.COMM_WORLD, **GRID)
    bare = Solute([[0, 0, 0]], [0], [0], [0], polarizability=[1])
    with pytest.raises(InputError, match="repulsive core"):
        solve_dispersion(bare, fluid, comm=MPI.COMM_WORLD, **GRID)
