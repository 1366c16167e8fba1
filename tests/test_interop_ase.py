"""The ASE calculator: its units, an optimisation, and its refusals."""

import numpy as np
import pytest
from ase import units
from ase.calculators import calculator as host
from ase.calculators.mixing import SumCalculator
from ase.io import read
from ase.optimize import BFGS
from support import QUICK

from parallel_moz import load_solute, solvate
from parallel_moz.interop.ase import SolvationCalculator, atoms_of

ELECTRONVOLT = 23.060548  # kcal/mol


class Springs(host.Calculator):
    """Every distance is held at its first value, with 40 eV/Å²."""

    implemented_properties = ("energy", "forces")

    def __init__(self, atoms):
        super().__init__()
        self.rest = atoms.get_all_distances()

    def calculate(self, atoms, properties, changes):
        super().calculate(atoms)
        lengths = atoms.get_all_distances()
        tension = 40 * (lengths - self.rest) / (lengths + np.eye(len(atoms)))
        forces = (tension[..., None] * atoms.get_all_distances(vector=True)).sum(axis=1)
        self.results = {"energy": 10 * ((lengths - self.rest) ** 2).sum(), "forces": forces}


def test_it_gives_the_result_of_solvate_in_electronvolts(ethanol):
    atoms, settings = atoms_of(ethanol), QUICK | {"align": False, "order": 3}
    atoms.calc = SolvationCalculator(ethanol, **settings)
    result = solvate(ethanol, forces=True, split=False, **settings)
    assert atoms.get_potential_energy() * ELECTRONVOLT == pytest.approx(result.free_energy, 1e-4)
    assert atoms.get_forces() * ELECTRONVOLT == pytest.approx(result.forces, abs=0.01)
    assert atoms.calc.live.steps == 1

    atoms.calc.set(initial_charges=True)
    atoms.set_initial_charges(np.zeros(9))
    assert atoms.get_potential_energy() > 1.5 * units.kcal / units.mol


def test_an_optimisation_stretches_the_bonds_of_water(tmp_path):
    water = load_solute("example:water")
    atoms = atoms_of(water)
    atoms.calc = SumCalculator([Springs(atoms), SolvationCalculator(water, buffer=5)])
    before, length = atoms.get_potential_energy(), atoms.get_distance(0, 1)
    path = str(tmp_path / "water.traj")
    assert BFGS(atoms, logfile=None, trajectory=path).run(fmax=0.005, steps=40)
    assert atoms.get_potential_energy() < before - 0.005
    assert atoms.get_distance(0, 1) > length + 0.01
    assert read(path).get_potential_energy() == pytest.approx(atoms.get_potential_energy())


def test_failures_are_of_ases_kinds_and_leave_no_energy(ethanol):
    atoms = atoms_of(ethanol)
    atoms.calc = calculator = SolvationCalculator(ethanol, **QUICK)
    atoms.get_potential_energy()
    calculator.set(max_evaluations=2)
    for _ in range(2):
        with pytest.raises(host.CalculationFailed, match="2 evaluations"):
            atoms.get_potential_energy()
    periodic = atoms.copy()
    periodic.pbc = True
    for other, words in [
        (atoms[1:], "gave 8"),
        (atoms[::-1], "same order"),
        (periodic, "periodic"),
    ]:
        with pytest.raises(host.InputError, match=words):
            calculator.get_forces(other)
    with pytest.raises(host.InputError, match="did you mean 'spacing'"):
        SolvationCalculator(ethanol, spaceing=1)
