"""Relaxing the places of largest residual in windows, against a plain solve of the whole box."""

import numpy as np
import pytest

from parallel_moz import Settings, Solute, load_solvent
from parallel_moz.core.calculation import Calculation, grid_for, placement_for
from parallel_moz.core.hot_spots import relax_hot_spots, remedy_for
from parallel_moz.parallel.team import Team

pytestmark = pytest.mark.mpi
# Two large spheres, too far apart for one window.
SPHERES = Solute([[0, 0, 0], [24, 0, 0]], [0, 0], [5.0, 6.0], [0.3, 0.3])


def calculation_of(solute, **keywords):
    settings = Settings(spacing=0.9, **keywords)
    placement = placement_for(solute, settings)
    grid = grid_for(placement, settings, Team.of())
    return Calculation(grid, solute, load_solvent(), placement, settings)


def test_local_errors_are_mended_in_windows():
    calculation = calculation_of(SPHERES, buffer=11)
    with calculation.grid as grid:
        least, points = calculation.solve("plain"), calculation.field.scene.points()
        errors = []
        for centre in SPHERES.positions:
            squares = ((points - centre - [0, 4.5, 0]) ** 2).sum(axis=-1)
            calculation.reaction[0] -= grid.forward(1.5 * np.exp(-squares / 6))
            errors.append(calculation.free_energy_at(calculation.reaction) - least)
        assert 1 < errors[0] < errors[1] - 1
        relax_hot_spots(calculation)
        assert 0 < calculation.free_energy_at(calculation.reaction) - least < 0.05 * errors[1]
        assert calculation.solve("again") == pytest.approx(least, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "suits"),
    [({"box": 45}, True), ({"box": 45, "bridge": False}, False), ({"buffer": 7}, False)],
)
def test_only_a_large_box_of_water_gets_the_remedy(settings, suits):
    calculation = calculation_of(SPHERES, **settings)
    with calculation.grid:
        assert (remedy_for(calculation) is not None) == suits
