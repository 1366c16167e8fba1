"""Salt water: Debye and Hückel's limits, identities, and the solution outside the box."""

import math
from dataclasses import replace

import numpy as np
import pytest
import stress_solutes
from hypothesis import given, settings
from hypothesis import strategies as st
from support import QUICK, QUICK_FLAGS, assert_refused, moz, moz_json
from toy_liquids import soft_liquid

from parallel_moz import InputError, Solute, load_solute, load_solvent, solvate
from parallel_moz.fields.exterior import Exterior
from parallel_moz.solvent.storage import shipped_solvents
from parallel_moz.support.units import COULOMB, MOLAR

ION = Solute(np.zeros((1, 3)), [1.0], [3.6], [0.1], name="ion")
TRIO = Solute([[0, 0, 0], [2.2, 0.3, 0], [0.5, 2.5, 0.4]], [0.9, -0.4, 0.3], [3.4] * 3, [0.1] * 3)
COARSE = {"spacing": 1.0, "order": 1}
# Order 1 has the first model's bridge, and these limits must hold for the learned one.
WHOLE = COARSE | {"order": 3}
# On so coarse a grid the default closure can have two minima.
EXACT = COARSE | {"closure": "kh", "buffer": 5.0, "precision": "double", "tol": 1e-6}


def debye_and_bjerrum(result, molar):
    bjerrum = COULOMB / (result.solvent.kt * result.solvent.dielectric_constant)
    return (8 * np.pi * bjerrum * molar * MOLAR) ** -0.5, bjerrum


def far_potential(result, inner, outer):
    """Radii about the first atom, and the potential (kT/e) that the ions show there."""
    nodes = np.moveaxis(np.indices(result.grid), 0, -1) * result.placement.spacing
    radii = np.linalg.norm(nodes - result.placement.to_grid(result.solute.positions[0]), axis=-1)
    chosen = (radii > inner) & (radii < outer)
    cations, anions = result.moments[result.solvent.ions][:, chosen].astype(float)
    return radii[chosen], np.log(anions / cations) / 2


def test_no_salt_is_pure_water_and_little_salt_follows_the_limiting_law():
    pure, none, trace = (
        solvate(ION, tol=1e-4, box=28, **WHOLE | x) for x in ({}, {"salt": 0}, {"salt": 1e-12})
    )
    assert none.thermodynamics == pure.thermodynamics
    assert trace.free_energy == pytest.approx(pure.free_energy, abs=2e-3)
    assert trace.partial_molar_volume == pytest.approx(pure.partial_molar_volume, abs=1.0)
    dilute = solvate(ION, salt=1e-3, tol=1e-4, box=28, **WHOLE)
    debye, bjerrum = debye_and_bjerrum(dilute, 1e-3)
    law = -dilute.solvent.kt * bjerrum / (2 * (debye + ION.sigma[0]))  # with the ion's size
    assert dilute.free_energy - trace.free_energy == pytest.approx(law, rel=0.05)
    # Gibbs' adsorption equation: the ions' excess is -∂βΔG/∂ log(concentration).
    ions = dilute.excess_numbers["Na+"] + dilute.excess_numbers["Cl-"]
    assert ions == pytest.approx(bjerrum / (4 * debye), rel=0.15)


@pytest.mark.parametrize("molar", [0.01, 0.1])
def test_the_far_field_decays_with_the_debye_length(molar):
    result = solvate(ION, salt=molar, buffer=24, **WHOLE)
    radii, potential = far_potential(result, 13, 21)
    slope, intercept = np.polyfit(radii, np.log(radii * potential), 1)
    debye, bjerrum = debye_and_bjerrum(result, molar)
    assert -1 / slope == pytest.approx(debye, rel=0.05)
    size = ION.sigma[0] / debye
    assert math.exp(intercept) == pytest.approx(bjerrum * math.exp(size) / (1 + size), rel=0.1)


def test_the_ions_in_a_wide_box_cancel_the_solute():
    result = solvate(ION, salt=1.0, buffer=24, tol=1e-4, **COARSE)
    cations, anions = result.moments[result.solvent.ions].sum(axis=(1, 2, 3), dtype=float)
    assert (cations - anions) * result.placement.spacing.prod() == pytest.approx(-1, abs=0.01)


def test_a_box_far_smaller_than_the_debye_length_gives_the_same_atmosphere():
    changes, numbers = [], []
    for buffer in (7.5, 15.0):
        pure, salted = (solvate(TRIO, salt=c, buffer=buffer, **COARSE) for c in (0, 0.02))
        changes.append(salted.free_energy - pure.free_energy)
        numbers.append([salted.excess_numbers[name] for name in ("Na+", "Cl-")])
    assert changes[0] < -0.02
    assert changes[0] == pytest.approx(changes[1], rel=0.05)
    assert numbers[0] == pytest.approx(numbers[1], abs=0.005)


def test_the_outside_against_an_ewald_sum_and_two_spheres():
    lengths, points = np.array([20.0, 24.0, 30.0]), np.array([[10, 12, 13], [9, 13, 18.0]])
    exterior, kappa = Exterior(lengths, 0.1), 0.1
    first, second = (exterior.of_charges(point[None], np.ones(1)) for point in points)
    waves = 2 * np.pi * (np.indices((61,) * 3).reshape(3, -1).T - 30) / lengths
    waves, arm = waves[waves.any(axis=1)], points[1] - points[0]
    squares = (waves**2).sum(axis=1)
    smooth = np.exp(-squares / 4) * np.cos(waves @ arm) / squares
    images = 4 * np.pi * (smooth.sum() - 1 / 4) / lengths.prod() - 1 / np.linalg.norm(arm)
    assert first @ exterior.unscreened @ second == pytest.approx(-images, rel=0.01)
    # Salt beyond a sphere of radius a lowers the potential at its centre by κ/(1 + κa).
    lowered = first @ (exterior.unscreened - exterior.screened) @ first
    assert kappa / (1 + kappa * 18) < lowered < kappa / (1 + kappa * 10)
    more = Exterior(lengths, kappa * math.sqrt(1.001))
    slope = first @ (exterior.screened - more.screened) @ first / (1e-3 * kappa**2 / (4 * np.pi))
    assert exterior.square_outside(first) == pytest.approx(slope, rel=0.01)


@pytest.mark.parametrize("cell", [{}, {"periodic": True, "box": 14.0}], ids=["alone", "periodic"])
def test_derivatives_and_the_energy_map(cell):
    settings = EXACT | cell | {"salt": 0.3}
    result = solvate(TRIO, forces=True, **settings)
    # A periodic cell is held neutral by a spring of finite stiffness, which gives a little.
    assert result.excess_charge == pytest.approx(-TRIO.net_charge, rel=5e-3 if cell else 1e-3)
    move = 1e-3 * np.random.default_rng(0).normal(size=(3, 3))
    down, up = (solvate(TRIO.moved_to(TRIO.positions + s * move), **settings) for s in (-1, 1))
    work = (down.free_energy - up.free_energy) / 2
    assert (result.forces * move).sum() == pytest.approx(work, rel=1e-3)
    down, up = (
        solvate(replace(TRIO, charges=s * TRIO.charges, epsilon=s * s * TRIO.epsilon), **settings)
        for s in (0.999, 1.001)
    )
    slope = (up.free_energy - down.free_energy) / 0.002
    assert result.solute_solvent_energy == pytest.approx(slope, abs=2e-3)
    mapped = result.free_energy_density.sum() * result.placement.spacing.prod()
    terms = result.lattice_term + result.convention_term
    assert mapped + terms == pytest.approx(result.free_energy, abs=1e-6)
    newton = solvate(TRIO, solver="newton", **settings)
    assert newton.free_energy == pytest.approx(result.free_energy, abs=1e-6)


def test_strong_salt_hardly_changes_a_neutral_solute():
    pure, salted = (solvate("example:ethanol", salt=molar) for molar in (0, 1))
    assert salted.free_energy == pytest.approx(pure.free_energy, abs=0.3)
    assert -0.6 < salted.excess_numbers["Cl-"] < 0.3


def test_a_nucleic_acid_gathers_cations():
    helix, gathered = stress_solutes.nucleic_acid(3), []
    for molar in (0.15, 1.0):
        result = solvate(helix, salt=molar, buffer=6, spacing=1.0, order=2)
        numbers = result.excess_numbers
        assert result.excess_charge == pytest.approx(6, rel=0.01)
        # Condensation gives cations more than half the work. But the helix also shuts both ions
        # out of its own 2000 Å³ or so, which at 1 mol/L would hold more than one pair.
        shut_out = 2 * (molar > 0.5)
        assert 3 - shut_out < numbers["Na+"] < 6 and -3 - shut_out < numbers["Cl-"] < 0
        cations, anions = result.moments[result.solvent.ions] / (molar * MOLAR)
        assert cations.max() > 5 and cations.mean() > 1 > anions.mean()
        gathered.append(result.free_energy)
    assert gathered[1] < gathered[0]


@pytest.mark.parametrize("name", sorted({"tip3p", "spce"} & set(shipped_solvents())))
def test_a_dilute_ion_is_hydrated_as_it_is_as_a_solute(name):
    """The grid's aliasing sets the tolerance. If a water changes, run/data/make_ions.py is due."""
    salted, waves = load_solvent(name, order=1, salt=1e-9), np.arange(2, 9)
    sodium = load_solute("example:sodium").moved_to([[0, 0.15, 0.15]])
    result = solvate(sodium, name, order=1, periodic=True, box=18.0, spacing=0.45)
    excess = np.fft.fft(result.moments[0].sum(axis=(1, 2))).real * result.placement.spacing.prod()
    pair = salted.response.at(2 * np.pi * waves / 18.0)[:, 0, salted.ions[0]] / (1e-9 * MOLAR)
    assert abs(pair).max() > 1
    assert pair == pytest.approx(excess[waves], abs=0.12)


@settings(max_examples=10)
@given(st.floats(1e-6, 1.0), st.integers(1, 3))
def test_any_salt_water_is_stable_and_screens_perfectly(molar, order):
    salted = load_solvent(order=order, salt=molar)
    scale = np.sqrt(salted.self_correlation)
    stiffness = np.eye(salted.size) - salted.direct.values[::20] * np.outer(scale, scale)
    assert np.linalg.eigvalsh(stiffness).min() > 0
    k = salted.short_range.wavenumbers[0]
    left = k**2 / (k**2 + salted.debye_length**-2) / salted.dielectric_constant
    assert 1 - salted.susceptibility[0] == pytest.approx(left, rel=0.05, abs=2e-5)


def test_the_command_takes_salt_through_checkpoints_and_maps(tmp_path):
    flags = ("example:chloride", *QUICK_FLAGS, "--checkpoint", tmp_path / "state.h5")
    first = moz_json("solvate", *flags, "--salt", 0.15, "-o", tmp_path / "result.h5")
    assert first["excess_charge"] == pytest.approx(1, abs=0.01)
    again = solvate("example:chloride", salt=0.15, checkpoint=tmp_path / "state.h5", **QUICK)
    assert again.evaluations < first["evaluations"] / 4
    assert again.free_energy == pytest.approx(first["free_energy"], abs=1e-3)
    assert_refused(moz("solvate", *flags, "--salt", 0.2), "salt")
    maps = ("export", tmp_path / "result.h5", "--species", "Na+", "--relative")
    assert moz(*maps, "-o", tmp_path / "cations.mrc").returncode == 0
    import mrcfile

    assert mrcfile.read(tmp_path / "cations.mrc").max() > 1.5


@pytest.mark.parametrize(
    ("solvent", "settings", "words"),
    [
        ("tip3p", {"salt": -0.1}, "at least 0"),
        ("tip3p", {"salt": 1.5}, "at most 1"),
        ("tip3p", {"salt": math.nan}, "finite"),
        ("tip3p", {"salt": 0.1, "order": 0}, "order 1 or more"),
        (load_solvent(salt=0.1), {"salt": 0.1}, "already holds ions"),
        (soft_liquid(), {"salt": 0.1}, "only to .*tip3p"),
    ],
)
def test_bad_salt_is_refused(solvent, settings, words):
    with pytest.raises(InputError, match=words):
        solvate(ION, solvent, **settings)


@pytest.mark.parametrize("molar", [0.05, 0.15, 0.3, 1.0])
def test_forces_in_salt_are_the_same_in_either_precision(molar):
    """A rounding error's worth of ions inside a core would give a force of millions."""
    ion = Solute([[0, 0, 0], [1.5, 0.4, 0]], [1.2, -0.2], [3.6, 3.2], [0.1, 0.1])
    small = {"spacing": 1.0, "buffer": 5.0, "order": 1, "forces": True, "salt": molar}
    single, double = (solvate(ion, precision=p, **small).forces for p in ("single", "double"))
    assert abs(double).max() < 10 and single == pytest.approx(double, abs=0.02)
