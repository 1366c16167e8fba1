"""Bases, the algebra, integration and conformers on several ranks, against one rank."""

import numpy as np
import pytest
from toy_liquids import PAIR, SMALL, soft_liquid, stretched

from parallel_moz import InputError, solvate
from parallel_moz.grid.grid import Grid
from parallel_moz.moments.catalogue import hurwitz_basis
from parallel_moz.parallel.team import Team
from parallel_moz.solvent.change_basis import solvent_in_basis
from parallel_moz.solvent.correlations import correlations_of
from parallel_moz.workflows.conformers import solvate_conformers
from parallel_moz.workflows.integration import integrate_coupling

pytestmark = pytest.mark.mpi
LOOSE = SMALL | {"tol": 1e-6, "closure": "hnc"}


def test_a_singular_basis_solves_on_every_rank():
    basis, settings = hurwitz_basis(), LOOSE | {"quadrature": 7}
    shared = solvate(PAIR, solvent_in_basis(soft_liquid(), basis), **settings)
    alone = solvate(PAIR, soft_liquid(), comm=Team(), **settings)
    assert shared.free_energy == pytest.approx(alone.free_energy, abs=1e-8)
    numbers = basis.from_harmonic(shared.moments).sum(axis=0)
    np.testing.assert_allclose(numbers, alone.moments[0][tuple(shared.slices)], atol=1e-6)


def test_distributed_operators():
    answers = []
    for comm in (None, Team()):
        with Grid((11, 13, 10), (9.0, 10.0, 8.0), comm=comm, dtype=np.float64) as grid:
            liquid = correlations_of(soft_liquid(), grid)
            x, y, z = grid.axes()
            field = grid.forward(np.array([np.cos(m * x + y) * np.sin(z - m) for m in range(4)]))
            quadratic = grid.inner(field, liquid.response.apply(field))
            least = liquid.response.least_eigenvalue()
            answers.append([liquid.direct.inner(liquid.pair), quadratic, *least])
            with pytest.raises(InputError, match="not positive"):
                correlations_of(soft_liquid(stiffness=-1.2), grid).require_stable()
    np.testing.assert_allclose(*answers, rtol=1e-10)


def test_integration():
    shared, alone = (
        integrate_coupling(PAIR, soft_liquid(), nodes=(2, 1), moments=True, comm=comm, **LOOSE)
        for comm in (None, Team())
    )
    assert shared.free_energy == pytest.approx(alone.free_energy, abs=1e-5)
    total = Team.of().sum((shared.moments**2).sum())
    assert total == pytest.approx((alone.moments**2).sum(), rel=1e-4)


def test_conformers():
    frames = stretched([1.2, 1.3])
    shared, alone = (
        solvate_conformers(frames, soft_liquid(), comm=comm, **LOOSE) for comm in (None, Team())
    )
    assert shared.free_energy == pytest.approx(alone.free_energy, abs=1e-8)
    with pytest.raises(InputError, match="weights"):
        solvate_conformers(frames, soft_liquid(), [1] if Team.of().rank == 0 else [1, 1])
