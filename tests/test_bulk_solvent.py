"""A bulk solution as the solvent of the three-dimensional solve, and the command moz bulk."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import assert_refused, moz, moz_json

from parallel_moz import InputError, Solute, load_solvent, save_solvent, solvate
from parallel_moz.bulk.closed_forms import wertheim
from parallel_moz.bulk.solve import solve_bulk
from parallel_moz.operators.invariants import Invariants, to_invariants

ROUGH = {"resolution": 64, "reach": 16}


def one_molecule(solvent):
    """One molecule of a solvent as a solute."""
    molecule = solvent.species[0].molecule
    return Solute(molecule.positions[0], molecule.charges, molecule.sigma, molecule.epsilon)


def distances(result):
    nodes = np.moveaxis(np.indices(result.grid), 0, -1) * result.placement.spacing
    return np.linalg.norm(result.placement.to_user(nodes), axis=-1)


@pytest.mark.parametrize(
    ("state", "closure"),
    [
        ({"density": 0.8}, "hnc"),
        ({"density": 0.8}, "kh"),
        ({"density": [0.4, 0.3], "diameter": [1, 1.15], "epsilon": [1, 0.7]}, "hnc"),
    ],
)
def test_one_particle_as_the_solute_gives_back_the_bulk(state, closure):
    liquid = solve_bulk("lennard-jones", **state, closure=closure, **ROUGH)
    solvent = liquid.to_solvent(sigma=3.0)
    result = solvate(
        one_molecule(solvent), solvent, closure=closure, spacing=0.3, buffer=10.5, tol=3e-5
    )
    assert result.free_energy / solvent.kt == pytest.approx(liquid.chemical_potential[0], abs=0.02)
    r = distances(result)
    for index, one in enumerate(solvent.species):
        bulk = np.interp(r / 3, liquid.radii, liquid.pair_distribution[0, index])
        # What the two discretisations leave, at the steep side of a peak that is near 3.
        assert abs(result.moments[index] / one.density - bulk)[r < 7].max() < 0.025


def test_a_dipolar_test_particle_gives_back_the_bulk():
    liquid = solve_bulk("stockmayer", 0.7, dipole2=0.5, **ROUGH)
    solvent = liquid.to_solvent(sigma=3.0)
    settings = {"closure": "hnc", "spacing": 0.35, "buffer": 9.5, "align": False}
    result = solvate(one_molecule(solvent), solvent, **settings)
    assert result.polar / solvent.kt < -0.25
    assert result.free_energy / solvent.kt == pytest.approx(liquid.chemical_potential[0], abs=0.02)


@pytest.mark.parametrize(
    ("model", "state"),
    [
        ("stockmayer", {"density": 0.8}),
        ("polarizable-hard-sphere", {"density": 0.8}),
        ("dipolar-hard-sphere", {"density": [0.3, 0.0, 0.3, 0.2], "dipole2": [1, 1, 0, 2]}),
    ],
)
def test_a_saved_solvent_has_the_bulk_response(model, state, tmp_path):
    liquid = solve_bulk(model, **state, resolution=32, reach=12)
    save_solvent(tmp_path / "liquid.h5", liquid.to_solvent(sigma=3.4, kelvin=200))
    solvent = load_solvent(tmp_path / "liquid.h5")
    assert solvent.density * 3.4**3 == pytest.approx(0.8) and solvent.temperature == 200
    assert solvent.structure_factor_0 == pytest.approx(liquid.structure_factor_0, 1e-3)
    assert solvent.dielectric_constant == pytest.approx(liquid.dielectric_constant, 1e-6)
    assert 1 / (1 - solvent.susceptibility[0]) == pytest.approx(liquid.dielectric_constant, 1e-6)


def test_the_kernel_is_the_hankel_transform_of_the_invariants():
    liquid = solve_bulk("stockmayer", 0.7, resolution=64)
    kernel, direct, rows = liquid.to_solvent(sigma=1.0).direct, liquid.direct, slice(80, 400, 40)
    none = np.zeros_like(liquid.radii)
    real = Invariants(direct["I"][0, 0], none, none, direct["Delta"][0, 0], direct["D"][0, 0])
    slow = real.transform(liquid.radii, kernel.wavenumbers[rows])
    assert_allclose(np.array(to_invariants(kernel))[:, rows], slow, 0, 5e-3)


def test_impossible_units_are_refused():
    with pytest.raises(InputError, match="kelvin must be"):
        solve_bulk("hard-sphere", 0.1, **ROUGH).to_solvent(kelvin=-1)


def test_the_command_prints_the_contract_once_under_mpirun():
    values = moz_json("bulk", "dipolar-hard-sphere", "--density", 0.8, "--dipole2", 2, ranks=2)
    assert values["converged"] is True
    for key in ("dielectric_constant", "energy", "structure_factor_0"):
        assert values[key] == pytest.approx(getattr(wertheim(0.8, 2), key), 2e-3)


def test_hard_spheres_from_the_command_keep_out_of_an_ordinary_solute(tmp_path):
    files = ["-o", "spheres.h5", "--table", "spheres.csv"]
    done = moz("bulk", "hard-sphere", "--density", 0.6, *files, cwd=tmp_path)
    assert done.returncode == 0 and "S(0)" in done.stdout
    table = np.genfromtxt(tmp_path / "spheres.csv", delimiter=",", names=True, skip_header=1)
    assert (table["h_I_1_1"][table["r"] < 1] == -1).all()
    assert table["S_density_1_1"][0] == pytest.approx(wertheim(0.6, 0).structure_factor_0, 2e-3)
    result = solvate("example:methane", tmp_path / "spheres.h5")
    assert result.free_energy > 0 and result.polar == 0
    assert result.moments[0][distances(result) < 2].max() < 1e-8


def test_the_command_shows_no_number_inside_a_spinodal():
    done = moz("bulk", "lennard-jones", "--density", 0.3, "--temperature", 1, "--json")
    assert_refused(done, "spinodal", status=3)
    values = json.loads(done.stdout)
    assert values["converged"] is False and values["energy"] is None
