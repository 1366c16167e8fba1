"""The maps of energy, enthalpy and entropy, against totals found in other ways."""

from dataclasses import replace

import numpy as np
import pytest
from results import off_centre, run
from scipy.spatial.distance import cdist
from scipy.special import xlogy
from support import QUICK

from parallel_moz import InputError, load_result, load_solvent, save_solvent, solvate, solvent_map
from parallel_moz.analysis.maps import field_of
from parallel_moz.core.rebuilding import rebuilt


def reloaded(result, folder):
    result.save(folder / "result.h5")
    return load_result(folder / "result.h5")


@pytest.mark.parametrize(
    ("charge", "settings"),
    [
        (0, {"temperature": 310.0}),
        (1, {"solvent": "tip3p-v1", "periodic": True, "box": 14}),
        (-1, {"salt": 0.2}),
    ],
)
def test_each_map_of_a_stored_result_integrates_to_its_total(charge, settings, ethanol, tmp_path):
    solute = replace(ethanol, charges=ethanol.charges + charge / len(ethanol))
    result = reloaded(solvate(solute, thermo=True, **QUICK, **settings), tmp_path)
    totals = {"solute-energy": result.solute_solvent_energy, "enthalpy": result.enthalpy}
    for field, total in (totals | {"entropy": result.minus_t_entropy}).items():
        assert solvent_map(result, field).integral() == pytest.approx(total, abs=0.03)


@pytest.mark.parametrize("solvent", ["tip3p", "acetonitrile"])
def test_the_box_holds_all_the_energy_but_the_terms_for_the_outside(solvent):
    result = off_centre() if solvent == "tip3p" else solvate("example:water", solvent, **QUICK)
    with rebuilt(result) as found:
        density = found.calculation.field.energy_density(found.liquid, 0)
    inside = density.sum() * result.placement.spacing.prod()
    assert inside + 2 * result.lattice_term == pytest.approx(result.solute_solvent_energy, rel=0.01)


def test_the_energy_at_a_point_is_the_density_times_the_pair_sum(ethanol):
    solute = replace(ethanol, charges=0 * ethanol.charges)
    result = solvate(solute, bridge=False, closure="kh", spacing=0.8, buffer=5.5, order=0)
    grid, (water,) = result.placement, result.solvent.species
    points = grid.to_user(np.indices(grid.shape).reshape(3, -1).T * grid.spacing)
    distances = cdist(points, solute.positions)
    sigma, epsilon = solute.mixed_with(water.molecule.sigma[0], water.molecule.epsilon[0])
    near = (distances.min(axis=1) > 2.5) & (distances.min(axis=1) < 4.5)
    six = (sigma / distances[near]) ** 6
    expected = result.moments[0].ravel()[near] * (six * (six - 1) @ (4 * epsilon))
    found = field_of(result, "solute-energy").values.ravel()[near]
    np.testing.assert_allclose(found, expected, atol=0.02 * abs(expected).max())


def test_entropy_and_enthalpy_lie_on_the_water_and_ordering_is_g_log_g():
    result = off_centre()
    for name in ("enthalpy", "entropy", "ordering"):
        values = abs(field_of(result, name).values)
        assert values[result.moments[0] < 1e-7].max() < 1e-3 * values.max()
    plain = solvate("example:methane", closure="hnc", spacing=0.8, buffer=5.5, order=0)
    expected = plain.solvent.kt * xlogy(plain.moments[0], plain.moments[0] / plain.solvent.density)
    np.testing.assert_allclose(field_of(plain, "ordering").values, expected, atol=1e-4)


def test_a_solvent_file_gives_its_temperatures_to_a_stored_result(tmp_path):
    states = [load_solvent("tip3p-v1", 2, kelvin) for kelvin in (298.15, 280, 320)]
    save_solvent(own := tmp_path / "own.h5", [replace(one, name="own") for one in states])
    result = reloaded(solvate("example:methane", own, thermo=True, **QUICK), tmp_path)
    assert field_of(result, "enthalpy").integral() == pytest.approx(result.enthalpy, abs=0.02)
    own.unlink()
    with pytest.raises(InputError, match="at several temperatures"):
        field_of(load_result(tmp_path / "result.h5"), "entropy")
    printed = run("export", tmp_path / "result.h5", "--field", "all", "-o", tmp_path / "a.xdmf")
    assert "solute-energy (kcal" in printed and "left out enthalpy" in printed


@pytest.mark.parametrize("height", [-0.3, np.inf])
def test_a_result_with_a_potential_of_its_own_is_refused(height):
    def ball(points):
        return np.where(np.linalg.norm(points - [4, 0, 0], axis=-1) < 1.6, height, 0)

    with pytest.raises(InputError, match="potential"):
        field_of(solvate("example:methane", potential=ball, **QUICK), "solute-energy")
