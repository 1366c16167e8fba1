"""A small molecular ion's free energy does not depend on the grid that is asked for."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import ROOT

from parallel_moz import load_solute, solvate
from parallel_moz.core.planning import plan_solvation

SOLUTES = ROOT / "run" / "simulation" / "references" / "solutes"


def test_formate_does_not_feel_the_grid():
    formate, energies = load_solute(SOLUTES / "formate.csv"), []
    for seed, spacing in enumerate((0.7, 0.6, 0.4)):
        turned = formate.moved_to(Rotation.random(rng=seed).apply(formate.positions))
        energies.append(solvate(turned, spacing=spacing, align=False, split=False).free_energy)
    assert np.ptp(energies) < 0.3


def test_only_a_small_charged_molecule_gets_the_finer_grid():
    def spacing(solute):
        return plan_solvation(solute).placement.spacing[0]

    formate, succinate, large = (
        load_solute(SOLUTES / f"{name}.csv") for name in ("formate", "succinate", "lys-strand")
    )
    assert spacing(succinate) < spacing(formate) == pytest.approx(0.36)
    neutral = replace(formate, charges=formate.charges - formate.charges.mean())
    assert [spacing(neutral), spacing(large)] == pytest.approx([0.6, 0.6])
