"""A quantum solute's reaction potential and gradient do not depend on the number of ranks."""

import numpy as np
import pytest
from mpi4py import MPI
from toy_liquids import PAIR

from parallel_moz.core.embedding import Embedding

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("salt", [0.0, 0.1])
def test_ranks_agree(salt):
    found = []
    for comm in (MPI.COMM_SELF, MPI.COMM_WORLD):
        embedding = Embedding(
            PAIR, comm=comm, spacing=1.0, buffer=4.5, order=1, salt=salt, tol=1e-7
        )
        arms = embedding.fit.probes - [0.2, 0.1, 0.0]
        distances = np.linalg.norm(arms, axis=1)
        reaction = embedding.solve(0.4 / distances)
        gradient = embedding.gradient(-0.4 * arms / distances[:, None] ** 3)
        found.append(np.r_[reaction.free_energy, reaction.at_sites, gradient.ravel()])
        embedding.close()
    assert found[1] == pytest.approx(found[0], abs=1e-3)
