"""The bulk MOZ solver, against closed forms, limits and thermodynamic identities."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

from parallel_moz import ConvergenceError, InputError
from parallel_moz.bulk.closed_forms import percus_yevick, wertheim
from parallel_moz.bulk.closures import PairClosure
from parallel_moz.bulk.continuation import SpinodalError
from parallel_moz.bulk.models import CLOSURES
from parallel_moz.bulk.orientations import pair_rule
from parallel_moz.bulk.solve import solve_bulk

ROUGH = {"resolution": 32, "reach": 12}
TARGET = 2e-3


@pytest.mark.parametrize(
    ("dipole2", "expected"),
    [(1.0, (0.0860133, 7.79965, -0.688106)), (2.75, (0.1430350, 31.86300, -3.146770))],
)
def test_wertheims_closed_form_has_its_known_values(dipole2, expected):
    exact = wertheim(0.8, dipole2)
    assert (exact.xi, exact.dielectric_constant, exact.energy) == pytest.approx(expected, 2e-6)


@pytest.mark.parametrize("density", [0.2, 0.9])
def test_hard_spheres_match_percus_yevick(density):
    found, exact = solve_bulk("hard-sphere", density), percus_yevick(density)
    for name in ("structure_factor_0", "pressure", "contact_value"):
        assert_allclose(getattr(found, name), getattr(exact, name), TARGET)
    assert_allclose(found.direct["I"][0, 0], exact.direct(found.radii), TARGET, 1e-9)
    structure = found.structure_factors["density"][0, 0, :300]
    assert_allclose(structure, exact.structure_factor(found.wavenumbers[:300]), TARGET)
    assert (found.energy, found.dielectric_constant) == (0, 1)


@pytest.mark.parametrize(("density", "dipole2"), [(0.3, 1.0), (0.8, 2.0), (0.9, 3.0)])
def test_dipolar_hard_spheres_match_wertheim(density, dipole2):
    found = solve_bulk("dipolar-hard-sphere", density, dipole2=dipole2)
    exact = wertheim(density, dipole2)
    for name in ("dielectric_constant", "energy", "pressure", "structure_factor_0"):
        assert getattr(found, name) == pytest.approx(getattr(exact, name), TARGET)
    for name in ("longitudinal", "transverse"):
        closed = getattr(exact, name).structure_factor(found.wavenumbers[:300])
        assert_allclose(found.structure_factors[name][0, 0, :300], closed, TARGET)
    # Far apart, two dipoles are screened as in a continuum.
    epsilon, strength = exact.dielectric_constant, 4 * np.pi * density * dipole2 / 3
    tail = np.interp(20, found.radii, found.total["D"][0, 0]) * 20**3
    assert tail == pytest.approx(dipole2 * (epsilon - 1) ** 2 / (epsilon * strength**2), 1e-2)


def test_the_error_is_of_second_order_in_the_cell():
    exact = wertheim(0.8, 2).dielectric_constant
    coarse, fine = (
        solve_bulk("dipolar-hard-sphere", 0.8, dipole2=2, resolution=cells, reach=16)
        for cells in (32, 64)
    )
    ratio = (coarse.dielectric_constant - exact) / (fine.dielectric_constant - exact)
    assert ratio == pytest.approx(4, abs=0.5)


@settings(max_examples=5)
@given(st.floats(0.05, 0.4), st.floats(0.05, 0.5), st.floats(0.5, 1))
def test_a_hard_sphere_mixture_has_lebowitzs_contact_values(first, second, small):
    densities, sizes = np.array([first, second]), np.array([1, small])
    found = solve_bulk("hard-sphere", densities, diameter=sizes, resolution=128, reach=12)
    surface, packing = (np.pi / 6 * densities @ sizes**power for power in (2, 3))
    reduced = np.outer(sizes, sizes) / np.add.outer(sizes, sizes)
    exact = 1 / (1 - packing) + 3 * surface * reduced / (1 - packing) ** 2
    assert_allclose(found.contact_value, exact, TARGET)


def test_a_mixture_of_dipoles_is_wertheims_fluid_of_their_mean_square():
    found = solve_bulk("dipolar-hard-sphere", [0.5, 0.2, 0.1], dipole2=[2, 3, 0], **ROUGH)
    pure = solve_bulk("dipolar-hard-sphere", 0.8, dipole2=2, **ROUGH)
    for name in ("dielectric_constant", "energy", "pressure", "structure_factor_0"):
        assert getattr(found, name) == pytest.approx(getattr(pure, name), 1e-6)


@pytest.mark.parametrize("closure", CLOSURES)
def test_labelling_some_molecules_changes_nothing(closure):
    pure, split = (
        solve_bulk("stockmayer", density, closure=closure, resolution=16, reach=8)
        for density in (0.7, [0.2, 0.5])
    )
    for name in ("dielectric_constant", "energy", "pressure", "structure_factor_0"):
        assert getattr(split, name) == pytest.approx(getattr(pure, name), 1e-6)
    assert_allclose(split.pair_distribution[0, 1], pure.pair_distribution[0, 0], 0, 1e-6)


@pytest.mark.parametrize("closure", ["py", "hnc"])
def test_a_dilute_stockmayer_gas_has_the_second_virial_coefficient(closure):
    def mayer(r):
        def keesom(z):  # the average over the second dipole is Langevin's
            field = 1.5 * np.sqrt(1 + 3 * z * z) / r**3
            return np.sinh(field) / field

        return (np.exp(-4 / 1.5 * (r**-12 - r**-6)) * quad(keesom, 0, 1)[0] - 1) * r * r

    virial = -2 * np.pi * (quad(mayer, 0.5, 3)[0] + quad(mayer, 3, 200)[0] - 0.5**3 / 3)
    gas = solve_bulk("stockmayer", 1e-6, dipole2=1.5, closure=closure, resolution=64)
    assert (gas.pressure / 1e-6 - 1) / 1e-6 == pytest.approx(virial, 1e-3)
    assert (1 / gas.structure_factor_0 - 1) / 2e-6 == pytest.approx(virial, 1e-3)
    assert (gas.dielectric_constant - 1) / 1e-6 == pytest.approx(4 * np.pi * 1.5 / 3, 1e-3)


@pytest.mark.parametrize(
    ("model", "closure"),
    [
        ("hard-sphere", "hnc"),
        ("lennard-jones", "kh"),
        ("stockmayer", "hnc"),
        ("stockmayer", "kh"),
        ("polarizable-hard-sphere", "hnc"),
    ],
)
def test_pressure_and_chemical_potential_obey_gibbs_duhem(model, closure):
    low, high = (
        solve_bulk(model, density, closure=closure, resolution=64, reach=12)
        for density in (0.59, 0.61)
    )
    excess = 0.6 * (high.chemical_potential - low.chemical_potential)[0]
    assert high.pressure - low.pressure == pytest.approx(0.02 + excess, 3e-3)


@pytest.mark.parametrize("closure", ["hnc", "kh"])
def test_the_energy_is_the_free_energys_slope_in_beta(closure):
    def solved(beta):
        state = {"temperature": 1.5 / beta, "dipole2": beta, "closure": closure}
        return solve_bulk("stockmayer", 0.7, **state, **ROUGH)

    low, high = (
        one.chemical_potential[0] - one.pressure / 0.7 for one in map(solved, (0.99, 1.01))
    )
    assert (high - low) / 0.02 == pytest.approx(solved(1).energy, 3e-3)


def test_linearised_hnc_has_the_spheres_of_hnc_and_its_weak_dipoles():
    linear, full = (
        solve_bulk("dipolar-hard-sphere", 0.7, dipole2=0.01, closure=name, **ROUGH)
        for name in ("lhnc", "hnc")
    )
    spheres = solve_bulk("hard-sphere", 0.7, closure="hnc", **ROUGH)
    assert_allclose(linear.pair_distribution, spheres.pair_distribution, 0, 1e-6)
    assert linear.energy == pytest.approx(full.energy, 1e-3)


def test_the_soft_msa_has_minus_the_potential_as_c_beyond_the_well():
    found = solve_bulk("lennard-jones", 0.8, closure="msa", **ROUGH)
    r = found.radii[found.radii > 1.13]
    assert_allclose(found.direct["I"][0, 0, -len(r) :], -4 / 1.5 * (r**-12 - r**-6), 0, 1e-12)


def test_the_average_over_gaussian_dipoles_has_its_closed_form():
    invariants, projector = pair_rule(6, (True, True))
    along, across = 0.05 + 2 * 0.1, 0.05 - 0.1
    exact = (1 - along**2) ** -0.5 / (1 - across**2)
    assert projector[0] @ np.exp([0, 0.05, 0.1] @ invariants) == pytest.approx(exact, 1e-5)


def test_polarizable_spheres_are_wertheims_with_an_enhanced_dipole():
    found = solve_bulk("polarizable-hard-sphere", 0.8, polarizability=0.1, resolution=128)
    exact = wertheim(0.8, found.dipole2[0])
    assert found.dipole2[0] / 3 == pytest.approx(0.1 * (1 - 2 * exact.energy / 3), 1e-5)
    assert found.dielectric_constant == pytest.approx(exact.dielectric_constant, 1e-4)
    given = solve_bulk("polarizable-hard-sphere", 0.8, dipole2=found.dipole2, resolution=128)
    assert given.polarizability[0] == pytest.approx(0.1, 1e-6)


def test_a_polarizable_gas_has_kirkwoods_correction_to_clausius_mossotti():
    gas = solve_bulk("polarizable-hard-sphere", 1e-3, polarizability=0.1, reach=12)
    local = (gas.dielectric_constant - 1) / (gas.dielectric_constant + 2)
    surplus = local / (4 * np.pi / 3 * 1e-3 * 0.1) - 1
    assert surplus == pytest.approx(8 * np.pi / 3 * 1e-3 * 0.1**2, 1e-2)


def test_a_closure_from_a_script():
    linear = PairClosure("linear", lambda core, bond, indirect: 1 + indirect)
    found = solve_bulk("hard-sphere", 0.5, closure=linear, reach=12)
    assert found.closure == "linear"
    assert found.pressure == pytest.approx(percus_yevick(0.5).pressure, TARGET)


def test_the_liquid_at_the_triple_point_is_reached():
    found = solve_bulk("lennard-jones", 0.85, temperature=0.72, **ROUGH)
    assert found.pair_distribution.min() >= 0 and 0 < found.structure_factor_0 < 0.2


@pytest.mark.parametrize("closure", ["hnc", "py", "msa", "kh"])
@pytest.mark.parametrize("density", [0.15, 0.45])
def test_a_state_inside_the_spinodal_is_named(closure, density):
    with pytest.raises(SpinodalError, match="inside the spinodal"):
        solve_bulk("lennard-jones", density, temperature=0.75, closure=closure, **ROUGH)


def test_a_fluid_too_polarizable_to_exist_is_named():
    with pytest.raises(ConvergenceError, match="polarization catastrophe"):
        solve_bulk("polarizable-hard-sphere", 0.8, polarizability=0.5, **ROUGH)


@pytest.mark.parametrize(
    ("model", "keywords", "words"),
    [
        ("water", {}, "unknown model"),
        ("hard-sphere", {"density": -1}, "density must be"),
        ("hard-sphere", {"density": np.nan}, "density must be"),
        ("hard-sphere", {"density": 0}, "positive"),
        ("hard-sphere", {"density": []}, "density takes"),
        ("hard-sphere", {"density": "dense"}, "must be a number"),
        ("hard-sphere", {"density": 1.5}, "close packing"),
        ("hard-sphere", {"dipole2": 1}, "takes no dipole2"),
        ("hard-sphere", {"temperature": 300}, "takes no temperature"),
        ("hard-sphere", {"closure": "best"}, "unknown closure"),
        ("hard-sphere", {"diameter": [1, 2]}, "diameter takes one value"),
        ("hard-sphere", {"resolution": 2}, "resolution"),
        ("hard-sphere", {"resolution": 4096, "reach": 500}, "too many"),
        ("lennard-jones", {"temperature": 0}, "temperature must be"),
        ("stockmayer", {"dipole2": -1}, "dipole2 must be"),
        ("polarizable-hard-sphere", {"dipole2": 1, "polarizability": 0.1}, "not both"),
        ("polarizable-hard-sphere", {"dipole2": 2, "closure": "hnc"}, "use msa or lhnc"),
    ],
)
def test_bad_input_names_its_cause(model, keywords, words):
    with pytest.raises(InputError, match=words):
        solve_bulk(model, **{"density": 0.5, **keywords})
