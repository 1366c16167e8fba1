"""Salt, off-centre sites and measured kernels, on any number of ranks."""

import numpy as np
import pytest
from liquid_files import ideal_gas, write_frames

from parallel_moz import InputError, Solute, solvate
from parallel_moz.parallel.team import Team
from parallel_moz.workflows.solvent_building import build_solvent

pytestmark = pytest.mark.mpi

ION = Solute([[0, 0, 0], [1.5, 0.4, 0]], [1.2, -0.2], [3.6, 3.2], [0.1, 0.1])
SMALL = {"spacing": 1.0, "buffer": 5.0, "order": 1, "forces": True, "quadrature": 3}


@pytest.mark.parametrize(("name", "salt"), [("tip3p", 0.15), ("acetonitrile", 0.0)])
def test_ranks_agree_with_one_process(name, salt):
    shared, alone = (solvate(ION, name, comm=c, salt=salt, **SMALL) for c in (Team.of(), Team()))
    assert shared.free_energy == pytest.approx(alone.free_energy, abs=2e-3)
    assert shared.solute_solvent_energy == pytest.approx(alone.solute_solvent_energy, abs=0.02)
    assert shared.excess_numbers == pytest.approx(alone.excess_numbers, abs=5e-3)
    assert shared.forces == pytest.approx(alone.forces, abs=0.01)


def test_ranks_share_the_frames(tmp_path_factory):
    team = Team.of()
    folder = team.on_root(lambda: tmp_path_factory.mktemp("gas"))
    files = team.on_root(lambda: ideal_gas(folder, 35))
    shared, alone = (
        build_solvent(*files, 300.0, order=0, conformers=1, comm=c) for c in (team, Team())
    )
    assert shared.direct.values == pytest.approx(alone.direct.values, abs=1e-3)

    frames = np.random.default_rng(0).uniform(0, 16, (64, 160, 3))
    frames[33, 0, 0] = np.nan  # which only one rank reads
    broken = team.on_root(lambda: write_frames(folder / "broken.nc", frames, 16.0))
    with pytest.raises(InputError, match="frame 34"):
        build_solvent(files[0], broken, 300.0, order=0, conformers=1, comm=team)
