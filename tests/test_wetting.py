"""A closed shell has a wet and a dry minimum, and every path must end in the lower."""

import subprocess
import sys

import numpy as np
import pytest
from support import moz_json

from parallel_moz import Settings, Solute, load_solvent, solvate
from parallel_moz.core.calculation import Calculation, grid_for, placement_for
from parallel_moz.core.wetting import find_pockets, solve_wet_and_dry
from parallel_moz.parallel.team import Team

COARSE, RADIUS = {"spacing": 0.9, "buffer": 4.5}, 6.5


def shell():
    index = np.arange(106) + 0.5
    height, angle = 1 - index / 53, np.pi * (1 + 5**0.5) * index
    across = np.sqrt(1 - height**2)
    positions = RADIUS * np.c_[across * np.cos(angle), across * np.sin(angle), height]
    return Solute(positions, 0 * index, 0 * index + 3.4, 0 * index + 0.25)


def plain(solute):
    """A calculation that stays in the minimum that it meets."""
    settings = Settings(**COARSE)
    placement = placement_for(solute, settings)
    grid = grid_for(placement, settings, Team())
    return Calculation(grid, solute, load_solvent(), placement, settings)


def emptied(calculation):
    """The same, with a start that has no water in the shell."""
    distances = np.linalg.norm(calculation.field.scene.points(), axis=-1)
    calculation.reaction[0] = calculation.grid.forward(-8 * np.exp(-((distances / RADIUS) ** 8)))
    return calculation


def held(calculation):
    inside = np.linalg.norm(calculation.field.scene.points(), axis=-1) < RADIUS
    return calculation.grid.integrate(
        calculation.functional.fields(calculation.reaction)[0][0] * inside
    )


def test_a_dry_start_ends_wet_and_a_wet_start_ends_dry_where_that_is_lower():
    calculation = emptied(plain(shell()))
    dry = calculation.solve("uncharged")
    wet = solve_wet_and_dry(calculation, "uncharged")
    assert wet < dry - 3 and 9 < held(calculation) < 16

    # A push on the inside leaves the empty shell's free energy alone, and raises the full one's.
    grid, distances = calculation.grid, np.linalg.norm(calculation.field.scene.points(), axis=-1)
    push = grid.forward(2.0 * np.exp(-((distances / RADIUS) ** 8)))
    calculation.field.values[0] -= grid.backward(push) * (distances < RADIUS)
    calculation.reaction[0] += push
    loose = 0.03  # a long solve would order the cluster in so round a cavity
    assert calculation.solve("pushed", loose) > dry + 1 and held(calculation) > 5
    assert solve_wet_and_dry(calculation, "pushed", loose) == pytest.approx(dry, abs=0.3)
    assert held(calculation) < 0.1


def test_two_ranks_find_the_wet_state_and_a_checkpoint_keeps_it(tmp_path):
    solute, table, checkpoint = shell(), tmp_path / "shell.csv", tmp_path / "state.h5"
    columns = np.c_[solute.positions, solute.charges, solute.sigma, solute.epsilon]
    np.savetxt(table, columns, delimiter=",", header="x,y,z,charge,sigma,epsilon", comments="")
    flags = [word for key, value in COARSE.items() for word in (f"--{key}", value)]
    printed = moz_json("solvate", table, *flags, "--checkpoint", checkpoint, ranks=2)
    resumed = solvate(table, checkpoint=checkpoint, **COARSE)
    assert (
        resumed.evaluations <= 2 and resumed.free_energy < emptied(plain(solute)).solve("dry") - 3
    )
    assert resumed.free_energy == pytest.approx(printed["free_energy"], abs=0.01)


def test_only_the_inside_of_the_shell_is_a_pocket(ethanol):
    calculation = plain(shell())
    (pocket,) = find_pockets(calculation)
    np.testing.assert_allclose(calculation.field.placement.to_user(pocket.centre), 0, atol=0.5)
    assert 5 < pocket.extent < 2 * (RADIUS - 2)
    assert not find_pockets(plain(ethanol))


def test_a_solute_with_no_pocket_does_not_pay_for_importing_scipy():
    script = "import sys, parallel_moz; parallel_moz.solvate('example:peptide', spacing=0.9)"
    script += "; assert 'scipy.ndimage' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
