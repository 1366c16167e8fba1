"""Flexible solutes, against integrals over the coordinates of small molecules."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import openmm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from results import run
from support import QUICK, QUICK_FLAGS, ROOT, assert_refused, moz, moz_json
from toy_molecules import ANGLE, KT, LENGTH, skeleton, two_wells, with_torsions, zigzag

from parallel_moz import (
    ConvergenceError,
    InputError,
    load_frames,
    load_result,
    load_solute,
    sample_ensemble,
    solvate,
    solvate_flexible,
)
from parallel_moz.sampling.ensemble import engine_for
from parallel_moz.sampling.reweighting import log_sum, systematic_draw, vacuum_weights
from parallel_moz.sampling.wells import dihedrals
from parallel_moz.workflows import flexible

TORSION = np.array([[0, 1, 2, 3]])
COARSE = QUICK | {"buffer": 4.5}


@given(st.integers(0, 2**32), st.floats(0.3, 4))
def test_bennetts_method_on_a_gaussian(seed, width):
    """If u is Gaussian in vacuum, coupling shifts it by -λσ² and the free energy is -σ²/2."""
    couplings = np.linspace(0, 1, 5)
    energies = np.random.default_rng(seed).normal(-couplings * width**2, width, (2000, 5))
    found = -log_sum((vacuum_weights(energies, couplings) - energies).ravel())
    assert found == pytest.approx(-(width**2) / 2, abs=0.05 * width)


@given(st.lists(st.integers(0, 9), min_size=1).filter(any), st.integers(1, 30), st.floats(0, 0.99))
def test_a_draw_gives_each_frame_its_share(weights, count, offset):
    drawn = np.bincount(systematic_draw(np.array(weights), count, offset), minlength=len(weights))
    assert abs(drawn - count * np.array(weights) / sum(weights)).max() < 1 + 1e-9


@pytest.fixture(scope="module")
def amide():
    """The two-well chain, with frames and weights that integrate over its six coordinates."""
    solute, random, count = two_wells(), np.random.default_rng(0), 100_000
    lengths, angles = (
        random.normal(LENGTH, 0.04, (3, count)),
        random.normal(ANGLE, 0.09, (2, count)),
    )
    offsets = random.normal(0, 0.17, count)
    frames = zigzag(offsets + np.pi * (np.arange(count) % 2), lengths, angles)
    parts = engine_for(solute).energies(frames)[0]
    scaled = np.vstack([(lengths - LENGTH) / 0.04, (angles - ANGLE) / 0.09, offsets / 0.17])
    jacobian = np.log(lengths**2).sum(axis=0) + np.log(np.sin(angles)).sum(axis=0)
    weights = jacobian + (scaled**2).sum(axis=0) / 2 - parts[:, :2].sum(axis=1) / KT
    weights -= log_sum(weights)
    return SimpleNamespace(solute=solute, frames=frames, log_weights=weights, continuum=parts[:, 2])


def test_the_sampler_crosses_a_barrier_of_20_kcal_per_mole(amide):
    ensemble = sample_ensemble(amide.solute, target_error=0.08)
    exact = -KT * log_sum(amide.log_weights - amide.continuum / KT)
    assert ensemble.free_energy(ensemble.energies) == pytest.approx(exact, abs=0.1)
    is_cis = np.cos(dihedrals(ensemble.positions, TORSION)[:, 0]) > 0
    share = np.exp(amide.log_weights[::2]).sum()
    assert share > 0.98  # the chain started trans, which the continuum favours
    assert np.exp(ensemble.log_weights) @ ~is_cis == pytest.approx(1 - share, rel=0.2)


def test_a_ring_flips_and_a_stereocentre_does_not():
    """Methylcyclohexane of united atoms, with a second substituent that makes atom 0 chiral."""
    ring = [(k, (k + 1) % 6) for k in range(6)]
    angles = [(k, (k + 1) % 6, (k + 2) % 6) for k in range(6)]
    angles += [(1, 0, 6), (5, 0, 6), (1, 0, 7), (5, 0, 7), (6, 0, 7)]
    system = skeleton(8, [*ring, (0, 6), (0, 7)], angles, epsilon=0.02, sigma=2.5)
    with_torsions(system, *((*(np.arange(k, k + 4) % 6).tolist(), 3, 0.0, 1.8) for k in range(6)))
    turn = np.arange(6) * np.pi / 3
    x = np.c_[1.43 * np.cos(turn), 1.43 * np.sin(turn), 0.23 * (-1) ** np.arange(6)]
    frames = sample_ensemble(load_solute(system, [*x, [1.43, 0, 1.73], [2.85, 0, -0.25]])).positions
    puckers = dihedrals(frames, np.array([[1, 2, 3, 4]]))[:, 0]
    assert (puckers > 0).mean() == pytest.approx(0.5, abs=0.15)
    assert (np.diff(np.sign(puckers[::2])) != 0).sum() > 30
    assert np.ptp(np.sign(np.linalg.det(frames[:, [1, 5, 6]] - frames[:, :1]))) == 0


def test_a_double_bond_keeps_its_isomer():
    system = skeleton(4, [(0, 1), (1, 2), (2, 3)], [(0, 1, 2), (1, 2, 3)])
    system.getForce(0).setBondParameters(1, 1, 2, 0.133, 4e5)
    solute = load_solute(with_torsions(system, (0, 1, 2, 3, 2, np.pi, 8.0)), zigzag(0.1))
    assert np.cos(dihedrals(sample_ensemble(solute).positions, TORSION)).min() > 0.5


def pretend_solver(monkeypatch, function):
    def solve(solute, *arguments, **keywords):
        return SimpleNamespace(free_energy=function(solute.positions[None])[0], evaluations=1)

    monkeypatch.setattr(flexible, "solvate", solve)


def test_the_error_covers_the_exact_average_whatever_the_continuum_says(amide, water, monkeypatch):
    """A solvent in which a third is cis, though the first guess gives that form about 1%."""
    model = engine_for(amide.solute)

    def energy(frames):
        angle = dihedrals(frames, TORSION)[:, 0]
        return 0.6 * model.energies(frames)[0][:, 2] - 0.5 * np.cos(angle) + np.sin(2 * angle)

    pretend_solver(monkeypatch, energy)
    weights = amide.log_weights - energy(amide.frames) / KT
    runs = [solvate_flexible(amide.solute, water, seed=k) for k in range(8)]
    gaps = np.array([one.free_energy for one in runs]) + KT * log_sum(weights)
    errors = np.array([one.standard_error for one in runs])
    assert all(one.is_precise for one in runs)
    assert abs(gaps.mean()) < 2.5 * errors.mean() / np.sqrt(len(runs))
    assert 0.3 < np.sqrt(np.mean((gaps / errors) ** 2)) < 1.5
    cis = np.exp(weights[::2] - log_sum(weights)).sum()
    found = [
        sum(c.population for c in one.conformers if is_cis(c.solute.positions)) for one in runs
    ]
    assert np.mean(found) == pytest.approx(cis, abs=0.1)


def is_cis(positions):
    return np.cos(dihedrals(positions[None], TORSION)[0, 0]) > 0


def test_a_run_says_when_its_error_stays_large(amide, water, monkeypatch, caplog):
    pretend_solver(monkeypatch, lambda frames: 2 * np.sin(1e4 * frames[:, 3, 0]))
    result = solvate_flexible(amide.solute, water)
    assert result.standard_error > result.target_error
    assert (result.summary()["precise"], result.frames) == (False, 40)
    assert "above the target" in caplog.text


def test_the_solver_agrees_with_a_sum_over_the_two_wells(amide):
    """Each well's mean geometry stands for it, which leaves out a small thermal part."""
    rigid = []
    for first in (0, 1):
        weights, frames = np.exp(amide.log_weights[first::2]), amide.frames[first::2]
        mean = amide.solute.moved_to(np.average(frames, axis=0, weights=weights))
        rigid.append(np.log(weights.sum()) - solvate(mean, split=False, **COARSE).free_energy / KT)
    result = solvate_flexible(amide.solute, **COARSE)
    assert result.free_energy == pytest.approx(-KT * np.logaddexp(*rigid), abs=0.3)


def test_an_atom_gives_the_rigid_result():
    system = openmm.System()
    system.addParticle(39.9)
    system.addForce(force := openmm.NonbondedForce())
    force.addParticle(0, 0.34, 1.0)
    argon = load_solute(system, np.zeros((1, 3)))
    result = solvate_flexible(argon, **COARSE)
    assert result.free_energy == pytest.approx(solvate(argon, **COARSE).free_energy, abs=0.02)
    assert [one.population for one in result.conformers] == pytest.approx([1])


def test_the_command(ethanol, tmp_path):
    flags = ["example:ethanol", "--flexible", "--seed", 3, *QUICK_FLAGS, "--buffer", 4.5]
    files = ["--conformers", tmp_path / "c.pdb", "-o", tmp_path / "r.h5"]
    values = json.loads(run("solvate", *flags, *files, "--json", "--units", "kJ"))
    shared = moz_json("solvate", *flags, ranks=2)
    for key in ("free_energy", "standard_error"):
        assert values[key] == pytest.approx(4.184 * shared[key], abs=2e-3)
    assert (shared["ranks"], shared["seed"], shared["precise"]) == (2, 3, True)

    # The hydroxyl group is anti, or gauche on either side.
    frames = np.array([one.positions for one in load_frames("example:ethanol", files[1])])
    hydrogen = int(np.argmax(ethanol.charges))
    angles = np.degrees(dihedrals(frames, np.array([[0, 1, 2, hydrogen]]))[:, 0])
    assert sorted(abs(angles)) == pytest.approx([65, 65, 180], abs=20)
    assert sum(values["conformers"]) == pytest.approx(1)
    assert f"population {values['conformers'][0]:.3f} in tip3p" in files[1].read_text()
    assert load_result(files[3]).solute.positions == pytest.approx(frames[0], abs=1e-3)


def test_one_ensemble_serves_again_and_files_hold_its_conformers(ethanol, monkeypatch, tmp_path):
    from rdkit import Chem

    pretend_solver(monkeypatch, lambda frames: -5 + 0.05 * frames[:, 2, 0])
    ensemble = sample_ensemble(ethanol, seed=1)
    result = solvate_flexible(ethanol, seed=1, ensemble=ensemble)
    assert result.free_energy == solvate_flexible(ethanol, seed=1).free_energy
    assert result.free_energy != solvate_flexible(ethanol, seed=2).free_energy
    for suffix in (".sdf", ".xyz"):
        result.save_conformers(tmp_path / f"c{suffix}")
    records = list(Chem.SDMolSupplier(str(tmp_path / "c.sdf")))
    assert {Chem.MolToSmiles(one) for one in records} == {"CCO"}
    populations = [one.population for one in result.conformers]
    assert [one.GetDoubleProp("population") for one in records] == pytest.approx(populations, 1e-3)
    *_, last = load_frames("example:ethanol", tmp_path / "c.xyz")
    assert last.positions == pytest.approx(result.conformers[-1].solute.positions, abs=1e-4)
    other = replace(ethanol, charges=0.5 * ethanol.charges)
    with pytest.raises(InputError, match="another solute"):
        solvate_flexible(other, ensemble=ensemble)
    with pytest.raises(InputError, match=r"is at 298\.15 K"):
        solvate_flexible(ethanol, ensemble=ensemble, temperature=310)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "seed"),
        ({"target_error": 0}, "at least"),
        ({"target_error": float("nan")}, "finite"),
        ({"forces": True}, "forces"),
        ({"periodic": True, "box": 20}, "periodic"),
    ],
)
def test_bad_keywords(ethanol, water, keywords, words):
    with pytest.raises(InputError, match=words):
        solvate_flexible(ethanol, water, **keywords)


def test_a_frame_that_does_not_converge_gives_no_number(amide):
    with pytest.raises(ConvergenceError, match="frame 1 of"):
        solvate_flexible(amide.solute, max_evaluations=2, **COARSE)


def test_bad_flags(tmp_path):
    assert_refused(moz("solvate", "example:water", "--seed", 1), "goes with --flexible")
    done = moz("solvate", "example:water", "--flexible", "--conformers", tmp_path / "c.txt")
    assert_refused(done, ".pdb, .sdf or .xyz")


def test_a_dry_run_plans_one_frame_and_refuses_what_the_run_would():
    flags = ["--flexible", "--dry-run", "--json", "--ranks", 4, "--target-error", 0.05]
    plan = json.loads(run("solvate", "example:ethanol", *flags))
    assert (plan["process_grid"], plan["frames"]) == ([1, 1], [4, 160])
    table = ROOT / "run" / "simulation" / "references" / "solutes" / "acetic-acid.csv"
    with pytest.raises(InputError, match="no bonded terms"):
        flexible.plan_frames(load_solute(table), "tip3p")


def test_a_rigid_run_hints_at_the_flag(capsys):
    for name, is_hinted in {"ethanol": True, "methane": False}.items():
        run("solvate", f"example:{name}", *QUICK_FLAGS, "--buffer", 4.5, "--no-split")
        assert ("--flexible" in capsys.readouterr().err) == is_hinted
