"""Conformational bases: their own algebra, and the solve in each of them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from scipy.special import eval_chebyu
from toy_liquids import DIPOLE, PAIR, SMALL, soft_liquid

from parallel_moz import InputError, solvate
from parallel_moz.moments import catalogue
from parallel_moz.moments.basis import Basis
from parallel_moz.moments.harmonic_basis import multipole_basis
from parallel_moz.moments.rotations import rotation_rule
from parallel_moz.solvent.change_basis import solvent_in_basis
from parallel_moz.solvent.dipolar import polarizable_species
from parallel_moz.solvent.model import Molecule, Species
from parallel_moz.solvent.symmetry import symmetries

TURNS = Rotation.random(7, rng=3).as_matrix()
CHARGES, WEIGHTS = np.array([-0.4, 0.2, 0.2]), np.array([0.3, 0.7])
BENT = np.array([[[0, 0, 0], [x, 0, z], [-x, 0, z]] for x, z in ((0.7, 0.6), (0.5, 0.9))])
FLEXIBLE = Species(
    Molecule("bent", ("A", "B", "B"), BENT, CHARGES, np.array([3.0, 0, 0]), np.array([0.1, 0, 0])),
    multipole_basis(BENT, CHARGES, 2, WEIGHTS),
    0.02,
)
BASES = {
    "dipole": (catalogue.rigid_dipole_basis(0.4), 4, 4),
    "gaussian": (catalogue.gaussian_dipole_basis(1.5, 300), 4, 4),
    "flexible": (catalogue.point_charge_basis(BENT, CHARGES, 2, WEIGHTS), 14, 9),
    "octupole": (catalogue.point_charge_basis(BENT[0], CHARGES, 3), 26, 16),
    "hurwitz": (catalogue.hurwitz_basis(), 12, 10),
    "icosahedral": (catalogue.icosahedral_basis(), 60, 35),
}


def cartesian(positions, charges, weights=(1.0,)):
    """1, the dipole and the traceless quadrupole's nine entries, as a script would write them."""

    def function(rotations, conformer):
        sites = positions[conformer] @ rotations.swapaxes(1, 2)
        second = np.einsum("a,nai,naj->nij", charges, sites, sites)
        second -= np.trace(second, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
        return np.column_stack([np.ones(len(sites)), charges @ sites, second.reshape(-1, 9)])

    return Basis(function, 2, weights)


@pytest.mark.parametrize("name", BASES)
def test_rank_self_correlation_and_reproducing_kernel(name):
    basis, size, rank = BASES[name]
    assert (basis.size, basis.rank) == (size, rank)
    rotations, measure = rotation_rule(9)
    second, reproduced = 0, 0
    for s, weight in enumerate(basis.weights):
        weighted = weight * measure[:, None] * basis.evaluate(rotations, s)
        second += basis.evaluate(rotations, s).T @ weighted
        reproduced += basis.reproducing_kernel(TURNS, rotations, (0, s)) @ weighted
    np.testing.assert_allclose(basis.self_correlation(0.03), 0.03 * second, atol=1e-13)
    np.testing.assert_allclose(reproduced, basis.evaluate(TURNS), atol=1e-12)
    assert np.linalg.matrix_rank(second, 1e-10) == rank


def test_density_and_moments_of_a_dipole():
    basis = BASES["dipole"][0]
    moments = basis.moments_of(lambda rotations, _: 2 + 0.6 * rotations[:, 0, 2])
    np.testing.assert_allclose(moments, [2, 0.08, 0, 0], atol=1e-14)
    np.testing.assert_allclose(basis.density_of(moments, TURNS), 2 + 0.6 * TURNS[:, 0, 2])
    tilted = basis.moments_of(lambda rotations, _: np.exp(rotations[:, 2, 2]), degree=10)
    np.testing.assert_allclose(tilted, [np.sinh(1), 0, 0, 0.4 / np.e], atol=1e-9)


@given(st.integers(0, 10**6))
def test_any_invertible_change_keeps_the_density_and_the_span(seed):
    random, old = np.random.default_rng(seed), BASES["hurwitz"][0]
    change = random.normal(size=(12, 12)) * 10 ** random.uniform(-4, 4, (12, 1))
    moments = old.from_harmonic(random.normal(size=10))
    stated = Basis(lambda rotations, s: old.evaluate(rotations, s) @ change.T, 1)
    for new in (old.transformed(change), stated):
        np.testing.assert_allclose(new.harmonic.body, old.harmonic.body, atol=1e-9)
        np.testing.assert_allclose(
            new.density_of(change @ moments, TURNS), old.density_of(moments, TURNS), atol=1e-8
        )


def test_the_tetrahedron_is_a_fixed_matrix_times_the_dipole():
    a, b, c = np.sqrt([8, 2, 6])
    matrix = np.array([[1, 0, 0, 3], [1, a, 0, -1], [1, -b, c, -1], [1, -b, -c, -1]]) / 4
    charges = catalogue.point_charge_basis([[0, 0, 0.2], [0, 0, -0.2]], [1, -1], 1)
    expected = BASES["dipole"][0].transformed(matrix).evaluate(TURNS)
    np.testing.assert_allclose(charges.evaluate(TURNS), expected, atol=1e-14)


def test_equivalent_charges_give_the_far_potential_better_at_each_order():
    far, errors = np.array([3.0, -4.0, 5.0]), []
    exact = 1 / np.linalg.norm(far - BENT[0] @ TURNS.swapaxes(1, 2), axis=2) @ CHARGES
    for order in (1, 3, 6):
        points, weights = catalogue.charge_points(order)
        charges = catalogue.point_charge_basis(BENT[0], CHARGES, order, radius=0.8).evaluate(TURNS)
        potential = (charges - weights) @ (1 / np.linalg.norm(far - 0.8 * points.T, axis=1))
        errors.append(abs(potential - exact).max() / abs(exact).max())
    assert errors[0] > 20 * errors[1] > 2000 * errors[2]


@pytest.mark.parametrize(("name", "top"), [("hurwitz", 2), ("icosahedral", 4)])
def test_quaternion_rules_reproduce_the_even_chebyshev_kernel(name, top):
    basis = BASES[name][0]
    nodes = catalogue.quaternion_nodes(basis.size)
    own, other = (Rotation.from_matrix(m).as_quat() for m in (nodes, TURNS))

    def kernel(first, second):
        return sum((j + 1) * eval_chebyu(j, first @ second.T) for j in range(0, top + 1, 2))

    np.testing.assert_allclose(basis.evaluate(TURNS), kernel(other, own) / basis.size, atol=1e-13)
    np.testing.assert_allclose(basis.dual(TURNS), kernel(other, own), atol=1e-11)
    np.testing.assert_allclose(
        basis.reproducing_kernel(TURNS, TURNS), kernel(other, other), atol=1e-11
    )


def test_cone_of_a_dipole_ends_at_full_alignment():
    direction = TURNS[0, :, 0]
    moments = [[2, *(0.8 * share * direction)] for share in (0, 0.9, 1, 1.002, 3)]
    moments += [[0, 0, 0, 0], [-1, 0, 0, 0]]
    inside = BASES["dipole"][0].in_cone(np.transpose(moments))
    assert inside.tolist() == [True, True, True, False, False, True, False]


def test_cone_of_a_singular_basis():
    basis = BASES["hurwitz"][0]
    single, bulk = basis.evaluate(TURNS[:1])[0], np.full(12, 1 / 12)
    outside_range = np.linalg.eigh(basis.self_correlation())[1][:, 0]
    assert basis.in_cone(single)
    assert not basis.in_cone(1.05 * single - 0.05 * bulk)
    assert not basis.in_cone(bulk + 0.01 * outside_range)


@pytest.mark.parametrize(
    ("function", "degree", "words"),
    [
        (lambda r, s: np.c_[np.ones(len(r)), r[:, :, 2] ** 2], 1, "above its stated degree"),
        (lambda r, s: np.c_[np.ones(len(r)), r[:, 2, 2]], 1, "not closed under rotation"),
        (lambda r, s: r[:, :, 2], 1, "constant"),
        (lambda r, s: np.ones(len(r)), 0, r"M\) values"),
        (lambda r, s: np.full((len(r), 1), np.nan), 0, "finite"),
        (lambda r, s: np.ones((len(r), 1)), -1, "whole number"),
    ],
)
def test_faulty_bases_are_refused(function, degree, words):
    with pytest.raises(InputError, match=words):
        Basis(function, degree)


def test_faulty_uses_are_refused():
    dipole = BASES["dipole"][0]
    for action, words in [
        (lambda: dipole.transformed(np.ones((4, 4))), "invertible"),
        (lambda: dipole.from_harmonic(np.ones(9)), "expected 4 moments"),
        (lambda: catalogue.point_charge_basis(BENT, CHARGES, 1, [1, -1]), "weights"),
        (lambda: solvent_in_basis(soft_liquid(), [dipole, dipole]), "one basis for each"),
        (lambda: solvent_in_basis(soft_liquid(), BASES["gaussian"][0]), "conformers"),
        (lambda: solvent_in_basis(soft_liquid(), BASES["icosahedral"][0]), "degree 2 that was not"),
    ]:
        with pytest.raises(InputError, match=words):
            action()


def test_only_a_symmetric_molecule_has_uncorrelated_functions():
    corners = np.array([[[0, 0, 0], [1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1.0]]])
    methane = Molecule("methane", ("X",) * 5, corners, np.r_[-4, [1.0] * 4], *np.zeros((2, 5)))
    assert len(symmetries(methane)) == 12
    molecule = replace(FLEXIBLE.molecule, positions=BENT[:1])
    even = Species(molecule, multipole_basis(BENT[:1], CHARGES, 1), 0.02)
    assert solvent_in_basis(soft_liquid(even), BASES["hurwitz"][0]).size == 10
    uneven = replace(even, molecule=replace(molecule, charges=np.array([-0.4, 0.1, 0.3])))
    with pytest.raises(InputError, match="not measured"):
        solvent_in_basis(soft_liquid(uneven), BASES["hurwitz"][0])


def test_flexible_molecule_has_one_free_energy_in_three_bases():
    liquid, charges = soft_liquid(FLEXIBLE), BASES["flexible"][0]
    script = cartesian(BENT, CHARGES, WEIGHTS)
    own = solvate(PAIR, liquid, **SMALL)
    first, second = (solvate(PAIR, solvent_in_basis(liquid, b), **SMALL) for b in (charges, script))
    assert own.polar < -0.1
    assert [first.free_energy, second.free_energy] == pytest.approx([own.free_energy] * 2, abs=1e-9)
    shares, moments = charges.from_harmonic(first.moments), script.from_harmonic(second.moments)
    np.testing.assert_allclose(shares.sum(axis=0), own.moments[0], atol=1e-9)
    dipoles = np.tensordot(catalogue.charge_points(2)[0], shares, 1)
    np.testing.assert_allclose(dipoles, moments[1:4], atol=1e-9)
    np.testing.assert_allclose(
        dipoles[[1, 2, 0]], FLEXIBLE.multipoles[1] * own.moments[1:4], atol=1e-8
    )


def test_water_has_one_free_energy_in_equal_spans(water):
    molecule, settings = water.species[0].molecule, SMALL | {"tol": 1e-6, "closure": "kh"}

    def energy(basis):
        return solvate(PAIR, solvent_in_basis("tip3p", basis), **settings).free_energy

    dipolar, quadrupolar = (solvate(PAIR, order=t, **settings).free_energy for t in (1, 2))
    assert abs(dipolar - quadrupolar) > 1e-3
    assert energy(BASES["dipole"][0]) == pytest.approx(dipolar, abs=1e-8)
    # Hurwitz's six further functions feel no field and no other molecule.
    assert energy(BASES["hurwitz"][0]) == pytest.approx(dipolar, abs=1e-8)
    assert energy(cartesian(molecule.positions, molecule.charges)) == pytest.approx(
        quadrupolar, abs=1e-8
    )


def test_icosahedral_water_equals_its_even_part():
    def even(rotations, _):
        x, y, z = np.moveaxis(rotations, 2, 0)
        products = [
            a[:, :, None] * b[:, None] + b[:, :, None] * a[:, None]
            for a, b in ((x, x), (y, y), (x, y))
        ]
        return np.column_stack([np.ones(len(z)), z, *(p.reshape(-1, 9) for p in products)])

    liquids = [solvent_in_basis("tip3p", b) for b in (BASES["icosahedral"][0], Basis(even, 2))]
    assert [liquid.size for liquid in liquids] == [35, 19]
    full, part = (solvate(PAIR, one, **SMALL | {"tol": 1e-5, "closure": "kh"}) for one in liquids)
    assert full.free_energy == pytest.approx(part.free_energy, abs=1e-7)


@pytest.mark.parametrize("gaussian", [False, True])
def test_closed_form_solves_match_quadrature(gaussian):
    species = polarizable_species("soft", 0.02, 3.0, 300, 3.0, 0.15) if gaussian else DIPOLE
    basis = catalogue.gaussian_dipole_basis(3.0, 300) if gaussian else BASES["dipole"][0]
    liquid = solvent_in_basis(soft_liquid(species), basis)
    exact, summed = (
        solvate(PAIR, liquid, closure="hnc", quadrature=q, **SMALL) for q in (None, 15)
    )
    assert exact.polar < -0.05
    assert summed.free_energy == pytest.approx(exact.free_energy, abs=1e-6)
    assert exact.polar < solvate(PAIR, liquid, closure="kh", **SMALL).polar < 0.7 * exact.polar
