"""The Casimir free energy, against dense matrices, finite differences and its two limits."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from support import assert_refused, moz, moz_json

from parallel_moz import InputError, Solute, save_solvent
from parallel_moz.analysis.casimir import casimir_parts
from parallel_moz.bulk.solve import solve_bulk
from parallel_moz.fields.dipole_fields import (
    HARMONIC_ORDER,
    dipole_fields,
    image_tensor,
    nearest_arms,
)
from parallel_moz.functional.dispersion import Dispersion
from parallel_moz.functional.polarization import Polarization, PolarizationCatastrophe
from parallel_moz.grid.grid import Grid
from parallel_moz.workflows.dispersion import solve_dispersion

ROUGH = {"resolution": 32, "reach": 8}
SMALL = {"spacing": 0.8, "buffer": 6.0}
ATOM = Solute(np.zeros((1, 3)), [0], [3.4], [0.24], polarizability=[4.0])


def polarizable(density, sigma=3.0, **state):
    return solve_bulk("polarizable-hard-sphere", density, **state, **ROUGH).to_solvent(sigma)


@pytest.fixture(scope="module")
def fluid():
    return polarizable(0.8)


@pytest.fixture(scope="module")
def mixture():
    return polarizable([0.4, 0.3], polarizability=[0.12, 0.04], diameter=[1, 0.75])


def ripples(grid, solvent, seed):
    """A spectrum of F - F₀ with random number densities."""
    field = grid.field(solvent.size)
    for index, one in zip(solvent.numbers, solvent.species, strict=True):
        field[index] = np.random.default_rng([seed, index]).normal(0, one.density / 3, grid.shape)
    return grid.forward(field)


def two_atoms(grid, solvent):
    """The term for two strongly coupled dipoles."""
    response = Polarization(grid, solvent, 1e-12)
    fields = np.vstack(
        [dipole_fields(grid, np.array(at), 2.0) for at in ([2, 2, 3.0], [4, 3, 3.2])]
    )
    sources = 2 * np.tile(fields, (1, len(solvent.species), 1, 1, 1))
    return Dispersion(response, sources * response.amplitudes[:, None, None, None])


@pytest.mark.parametrize("liquid", ["fluid", "mixture"])
def test_the_term_matches_a_dense_matrix_calculation(liquid, request):
    solvent = request.getfixturevalue(liquid)
    grid = Grid((6, 5, 6), (7.0, 6.0, 6.5), dtype=np.float64)
    term, excess = two_atoms(grid, solvent), ripples(grid, solvent, 1)
    term.evaluate(excess)
    moments = grid.backward(excess) + solvent.bulk_moments[:, None, None, None]
    found = casimir_parts(term, moments)

    indices = np.indices(grid.shape).reshape(3, -1).T
    waves = 2 * np.pi * (indices - np.array(grid.shape) // 2) / grid.lengths
    waves = waves[np.linalg.norm(waves, axis=1) < grid.band]
    dipoles = np.setdiff1d(np.arange(solvent.size), solvent.numbers)
    kernel = solvent.direct.dense(waves.T)[:, dipoles][:, :, dipoles]
    phases = np.exp(1j * (indices * grid.spacing) @ waves.T)
    direct = np.einsum("rk,kab,sk->arbs", phases, kernel, phases.conj(), optimize=True).real
    density = moments[solvent.numbers].repeat(3, axis=0).ravel()
    direct = direct.reshape(len(density), -1) / len(indices)
    sources = term.sources.reshape(6, -1) * np.sqrt(grid.cell_volume)
    response = sources @ np.linalg.solve(np.diag(1 / density) - direct, sources.T)
    assert np.linalg.eigvalsh(response).max() > 0.05
    assert found["casimir"] == pytest.approx(np.linalg.slogdet(np.eye(6) - response)[1] / 2, 1e-9)
    induced = sources * density
    assert found["hamaker"] == pytest.approx(-np.trace(induced @ sources.T) / 2, 1e-9)
    assert found["correlation"] == pytest.approx(-np.trace(induced @ direct @ induced.T) / 2, 1e-9)


@settings(max_examples=2)
@given(seed=st.integers(0, 1000))
def test_derivatives_match_finite_differences(mixture, seed):
    grid = Grid((6, 8, 6), (7.0, 8.0, 6.5), dtype=np.float64)
    term, step = two_atoms(grid, mixture), 1e-3
    excess, change = ripples(grid, mixture, seed), ripples(grid, mixture, seed + 1)
    ahead, behind, gradient, hessian = grid.spectrum(4, mixture.size)
    rise = term.add_gradient(excess + step * change, ahead)
    rise -= term.add_gradient(excess - step * change, behind)
    value, density = term.add_gradient(excess, gradient), grid.field()
    term.add_hessian(change, hessian)
    term.add_density(excess, density)
    assert abs(rise) > 1e-9
    assert grid.inner(gradient, change) == pytest.approx(rise / (2 * step), 1e-5)
    assert_allclose((ahead - behind) / (2 * step), hessian, 0, 1e-5 * abs(hessian).max())
    assert grid.integrate(density) == pytest.approx(value, 1e-9)


def test_dipole_fields_match_a_direct_lattice_sum():
    grid, position = Grid((24, 20, 24), (12.0, 10.0, 12.0), dtype=np.float64), np.array([5, 4.2, 7])
    cells = np.array(list(itertools.product(range(-26, 27), repeat=3))) * grid.lengths
    cells = cells[np.linalg.norm(cells, axis=1) < 255][:, HARMONIC_ORDER]

    def summed(arms):  # a sphere of images in vacuum, less its depolarising field
        r = np.linalg.norm(arms, axis=1)
        direct = 3 * arms.T / r**5 @ arms - np.eye(3) * (r**-3).sum()
        return direct + 4 * np.pi / (3 * grid.volume) * np.eye(3)

    fields, arms = dipole_fields(grid, position, 2.0), nearest_arms(grid, position)
    for node in ((10, 8, 19), (0, 0, 0), (14, 11, 12)):
        assert_allclose(fields[(..., *node)], summed(arms[(..., *node)] + cells), 0, 2e-5)
    assert_allclose(image_tensor(grid.lengths), summed(cells[cells.any(axis=1)]), 0, 2e-5)


def test_a_dilute_gas_gives_the_hamaker_integral():
    gas = polarizable(1e-4)
    sigma, epsilon = ATOM.mixed_with(3.0, gas.species[0].molecule.epsilon[0])

    def attraction(r):
        boltzmann = np.exp(-4 * epsilon[0] / gas.kt * ((sigma[0] / r) ** 12 - (sigma[0] / r) ** 6))
        return -3 * gas.kt * 0.1 * (0.06 * 27) / r**6 * gas.density * boltzmann * 4 * np.pi * r * r

    exact = quad(attraction, 2, 6)[0] + quad(attraction, 6, np.inf, epsabs=0)[0]
    result = solve_dispersion(
        ATOM, gas, polarizability=0.1, spacing=0.35, buffer=7.5, precision="double"
    )
    assert result.hamaker == pytest.approx(exact, 2e-3)
    assert result.dispersion == pytest.approx(exact, 2e-3)
    assert abs(result.correlation) < 1e-4 * abs(exact)


def test_a_large_cavity_tends_to_the_continuum_reaction_field():
    radius, alpha, ratios = 8.0, 250.0, []
    ghost = Solute(np.zeros((1, 3)), [0], [0], [0], polarizability=[alpha])
    for sigma in (1.5, 0.75):  # the layer at the wall adds a share of order σ/radius
        solvent = polarizable(0.3, sigma, polarizability=0.15)
        epsilon = solvent.dielectric_constant
        reaction = 2 * (epsilon - 1) / ((2 * epsilon + 1) * radius**3)
        result = solve_dispersion(
            ghost,
            solvent,
            box=32,
            spacing=2 / 3,
            closure="kh",
            potential=lambda points: 1e3 * (np.linalg.norm(points, axis=-1) < radius),
        )
        ratios.append(result.casimir / (1.5 * solvent.kt * np.log(1 - alpha * reaction)))
    assert 1 < ratios[1] < ratios[0]
    assert 2 * ratios[1] - ratios[0] == pytest.approx(1, abs=0.01)


def test_the_box_does_not_matter(fluid):
    small, large, long = (
        solve_dispersion(ATOM, fluid, spacing=0.8, box=box) for box in (14, 24, (16, 16, 24))
    )
    assert abs(small.lattice_term) > 5e-3 * abs(small.casimir)
    for other, name in itertools.product((small, long), ("casimir", "hamaker", "correlation")):
        assert getattr(other, name) == pytest.approx(getattr(large, name), abs=2e-4)


def test_both_solvers_reach_one_minimum_below_the_unrelaxed_density(fluid):
    tight = {
        "spacing": 0.9,
        "buffer": 5.0,
        "polarizability": 12,
        "precision": "double",
        "tol": 1e-7,
    }
    one, other = (solve_dispersion(ATOM, fluid, solver=s, **tight) for s in ("anderson", "newton"))
    assert one.free_energy == pytest.approx(other.free_energy, abs=1e-7)
    assert one.casimir < one.dispersion < 0 < one.rearrangement
    assert_allclose(one.density, other.density, 0, 1e-6)


def test_a_polarization_catastrophe_is_named(fluid):
    with pytest.raises(PolarizationCatastrophe, match="solute's dipole"):
        solve_dispersion(ATOM, fluid, polarizability=1000, **SMALL)
    # This one is stable in the unpolarized solute's solvent, and draws in more until it is not.
    with pytest.raises(PolarizationCatastrophe, match="polarization catastrophe"):
        solve_dispersion(ATOM, fluid, polarizability=35, **SMALL)
    grid = Grid((6, 6, 6), (8.0, 8.0, 8.0), dtype=np.float64)
    compressed = grid.field(fluid.size)
    compressed[0] = 8 * fluid.density
    with pytest.raises(PolarizationCatastrophe, match="its own dipoles"):
        two_atoms(grid, fluid).evaluate(grid.forward(compressed))


@pytest.mark.parametrize(
    ("solute", "keywords", "words"),
    [
        (replace(ATOM, polarizability=None), {}, "has no polarizability"),
        (ATOM, {"polarizability": -1}, "negative"),
        (ATOM, {"polarizability": [1, 2]}, "one an atom"),
        (ATOM, {"forces": True}, "not available"),
        (replace(ATOM, epsilon=[0]), {}, "repulsive core"),
        (ATOM, {"solvent": "tip3p"}, "neutral spheres"),
        (ATOM, {"order": 0}, "no dipoles"),
    ],
)
def test_bad_input_names_its_cause(fluid, solute, keywords, words):
    with pytest.raises(InputError, match=words):
        solve_dispersion(solute, **{"solvent": fluid, **SMALL, **keywords})


def test_the_command(fluid, tmp_path):
    save_solvent(tmp_path / "fluid.h5", fluid)
    flags = ["dispersion", "example:methane", "--solvent", tmp_path / "fluid.h5", "--spacing", 0.8]
    values = moz_json(*flags, "--polarizability", 2.6, 0, 0, 0, 0)
    parts = sum(values[key] for key in ("hamaker", "correlation", "higher_order", "rearrangement"))
    assert values["free_energy"] - values["unpolarized"] == pytest.approx(parts) and parts < 0
    done = moz(*flags, "--polarizability", 5000, "--json")
    assert_refused(done, "polarization catastrophe", status=3)
    assert json.loads(done.stdout)["free_energy"] is None
