"""Slow torsions, and the choice between crossing them and keeping the input's isomer."""

import csv
import json
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from results import run
from support import QUICK, QUICK_FLAGS, ROOT
from toy_molecules import KT, openmm_energies, skeleton, two_wells, with_torsions, zigzag

from parallel_moz import (
    InputError,
    load_solute,
    partition,
    sample_ensemble,
    solvate_batch,
    solvate_flexible,
)
from parallel_moz.sampling.barriers import SlowTorsion, slow_torsions, walls
from parallel_moz.sampling.ensemble import engine_for
from parallel_moz.sampling.wells import dihedrals
from parallel_moz.workflows import flexible

ACID = ROOT / "run" / "simulation" / "acid"
TORSION = np.array([[0, 1, 2, 3]])


def chain(start, *terms):
    """Four atoms that feel nothing but their torsion's terms: periodicity, phase and height."""
    system = skeleton(4, [(0, 1), (1, 2), (2, 3)], [(0, 1, 2), (1, 2, 3)], epsilon=0, sigma=1)
    return load_solute(with_torsions(system, *((0, 1, 2, 3, *one) for one in terms)), zigzag(start))


def slow(solute):
    return slow_torsions(engine_for(solute), KT)


@settings(max_examples=10)
@given(st.sampled_from([2, 3]), st.floats(1, 40), st.floats(-3, 3), st.floats(-0.6, 0.6))
def test_the_scan_finds_a_cosines_barrier(wells, barrier, bottom, offset):
    found = slow(chain(bottom + offset, (wells, wells * bottom + np.pi, barrier * KT / 2)))
    if abs(barrier - 10) > 0.5:
        assert len(found) == (barrier > 10)
    for one in found:
        assert one.barrier / KT == pytest.approx(barrier, abs=0.4)
        assert np.cos(one.middle - bottom) == pytest.approx(1, abs=1e-3)
        assert one.reach == pytest.approx(np.pi / wells)


def test_a_barrier_is_not_slow_if_there_is_a_way_round_it():
    assert not slow(chain(1.5, (1, 0.0, 6.0), (2, 0.0, 2.5)))


def test_a_shallow_well_is_left_for_a_deep_one_but_not_the_other_way():
    terms = (1, 0.0, 4.0), (2, np.pi, 2.5)
    angles = np.linspace(0, np.pi, 181)
    profile = 4 * np.cos(angles) - 2.5 * np.cos(2 * angles)
    assert profile.max() - profile[0] < 10 * KT
    assert not slow(chain(0.1, *terms))
    (found,) = slow(chain(3.0, *terms))
    assert found.barrier == pytest.approx(np.ptp(profile), abs=0.25)


@given(st.floats(-3.1, 3.1), st.floats(-3.1, 3.1), st.floats(0.3, 2.5))
def test_a_wall_is_flat_within_its_arc_and_never_softened(angle, middle, reach):
    free, frame = engine_for(two_wells()), zigzag(angle)
    held = free.within(walls([SlowTorsion((0, 1, 2, 3), middle, reach, 0.0)]))

    def added(x):
        ours, theirs = (one.energies(x, 0.5, 0.2) for one in (held, free))
        return ours[0][0] - theirs[0][0], ours[1][0] - theirs[1][0]

    turn = abs(np.angle(np.exp(1j * (dihedrals(frame[None], TORSION)[0, 0] - middle))))
    parts, forces = added(frame)
    assert parts == pytest.approx([50 * max(turn - reach, 0) ** 2, 0, 0], abs=1e-8)
    if turn < 3.1:
        step = np.random.default_rng(0).normal(0, 1e-6, frame.shape)
        drop = (added(frame - step)[0][0] - added(frame + step)[0][0]) / 2
        assert (forces * step).sum() == pytest.approx(drop, rel=1e-4, abs=1e-9)


def test_a_chair_is_kept():
    ring = [(k, (k + 1) % 6) for k in range(6)]
    system = skeleton(6, ring, [(k, (k + 1) % 6, (k + 2) % 6) for k in range(6)], None, 2.5, 0.02)
    with_torsions(system, *((*(np.arange(k, k + 4) % 6).tolist(), 3, 0.0, 1.8) for k in range(6)))
    turn = np.arange(6) * np.pi / 3
    x = np.c_[1.43 * np.cos(turn), 1.43 * np.sin(turn), 0.23 * (-1) ** np.arange(6)]
    ensemble = sample_ensemble(load_solute(system, x), keep_isomer=True)
    assert len(ensemble.slow_torsions) == 6
    assert (dihedrals(ensemble.positions, TORSION) * dihedrals(x[None], TORSION) > 0).mean() > 0.99
    assert np.ptp(openmm_energies(system, ensemble.positions[::50])) > 3 * KT  # it still moves


def test_without_a_slow_torsion_the_flag_changes_nothing(ethanol):
    kept, crossed = (sample_ensemble(ethanol, keep_isomer=choice) for choice in (True, False))
    assert kept.slow_torsions == ()
    assert np.array_equal(kept.frames, crossed.frames)


@pytest.fixture(scope="module")
def acetic():
    """The acid's two forms, and what run/simulation/acid.py found for them without the solver."""
    syn = load_solute(ACID / "acetic.prmtop")
    (torsion,) = slow(syn)
    carbon, oxygen, hydrogen = syn.positions[list(torsion.atoms[1:])]
    axis, positions = (oxygen - carbon) / np.linalg.norm(oxygen - carbon), syn.positions.copy()
    positions[torsion.atoms[3]] = 2 * (oxygen + (hydrogen - oxygen) @ axis * axis) - hydrogen
    known = json.loads((ACID / "acetic.json").read_text())
    return SimpleNamespace(syn=syn, anti=syn.moved_to(positions), known=known)


def test_an_acid_against_simulation(acetic):
    """Kept, each form has its own free energy. Crossing, both give that of the mixture."""
    known, options = acetic.known, {"buffer": 5.0, "target_error": 0.25}
    assert known["escapes"]["syn"] == 0
    mixtures = []
    for form in ("syn", "anti"):
        kept, mixed = (
            solvate_flexible(getattr(acetic, form), keep_isomer=choice, **options)
            for choice in (True, False)
        )
        for result, (mean, error) in ((kept, known[form]), (mixed, known["equilibrium"])):
            # The simulated forms are rigid, which is worth about 0.3 kcal/mol.
            assert result.free_energy == pytest.approx(mean, abs=2 * error + 0.3)
        assert kept.slow_torsions[0].population == pytest.approx(1)
        assert not kept.rare_isomer
        mixtures.append(mixed)
    assert mixtures[0].free_energy == pytest.approx(mixtures[1].free_energy, abs=0.4)
    gap = -KT * np.log(mixtures[1].slow_torsions[0].vacuum_population)
    assert gap == pytest.approx(known["vacuum_gap"][0], abs=0.25)
    assert "about C2-O2 is rare (under 1% in vacuum, against" in mixtures[1].rare_isomer


def test_the_stored_mixtures_follow_from_their_forms():
    for name in ("acetic", "propionic"):
        known = json.loads((ACID / f"{name}.json").read_text())
        vacuum = np.exp(-np.array([0, known["vacuum_gap"][0]]) / KT)
        mean = vacuum @ np.exp(-np.array([known["syn"][0], known["anti"][0]]) / KT) / vacuum.sum()
        assert known["equilibrium"][0] == pytest.approx(-KT * np.log(mean), abs=0.02)


@pytest.fixture
def no_solver(monkeypatch):
    """Each frame has -5 kcal/mol, so that the populations are those in vacuum."""
    answer = SimpleNamespace(free_energy=-5.0, evaluations=1)
    monkeypatch.setattr(flexible, "solvate", lambda *arguments, **keywords: answer)


def test_an_ensemble_serves_only_its_own_choice_and_isomer(acetic, no_solver):
    ensemble = sample_ensemble(acetic.syn, keep_isomer=True)
    assert solvate_flexible(acetic.syn, ensemble=ensemble, keep_isomer=True).keep_isomer
    with pytest.raises(InputError, match="sampled with keep_isomer=True"):
        solvate_flexible(acetic.syn, ensemble=ensemble)
    with pytest.raises(InputError, match="another isomer"):
        solvate_flexible(acetic.anti, ensemble=ensemble, keep_isomer=True)
    with pytest.raises(InputError, match="True or False"):
        solvate_flexible(acetic.syn, keep_isomer="no")
    with pytest.raises(InputError, match="go with flexible"):
        partition(acetic.syn, keep_isomer=True)


def test_the_commands_say_what_was_kept_or_is_rare(acetic, no_solver, tmp_path, capsys):
    anti = tmp_path / "anti.xyz"
    rows = [
        f"{name[0]} {x} {y} {z}"
        for name, (x, y, z) in zip(acetic.anti.names, acetic.anti.positions, strict=True)
    ]
    anti.write_text("\n".join([str(len(rows)), "anti", *rows, ""]))
    files = [ACID / "acetic.prmtop", anti]
    assert "kept" not in run("solvate", *files, "--flexible", *QUICK_FLAGS)
    assert "about C2-O2 is rare" in capsys.readouterr().err
    assert "isomer about C2-O2" in run("solvate", *files, "--flexible", "--keep-isomer")
    assert "rare" not in capsys.readouterr().err
    values = json.loads(run("partition", *files, "--flexible", "--keep-isomer", "--json"))
    assert values["keep_isomer"]
    assert values["in_solvent"]["slow_torsions"][0]["vacuum_population"] == pytest.approx(1)

    source, table = tmp_path / "list.txt", tmp_path / "table.csv"
    source.write_text(" ".join(map(str, files)))
    run("batch", source, "-o", table, "--flexible", *QUICK_FLAGS)
    assert "rare isomer" in capsys.readouterr().err
    (row,) = csv.DictReader(table.read_text().splitlines())
    assert "C2-O2" in row["rare_isomer"]
    assert solvate_batch(source, table, flexible=True, **QUICK)["skipped"] == 1
    with pytest.raises(InputError, match="other settings"):
        solvate_batch(source, table, flexible=True, keep_isomer=True, **QUICK)
