"""Cyclohexane, and what building it needs: symmetry, a grid of its own, and a fit to references."""

import importlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from liquid_files import ROD, write_frames, write_topology
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation
from support import ROOT
from toy_liquids import PAIR, soft_liquid

from parallel_moz import (
    InputError,
    Solute,
    build_solvent,
    load_result,
    load_solvent,
    plan_solvation,
    solvate,
    solvate_frames,
)
from parallel_moz.fields.off_centre import poses_of
from parallel_moz.solvent.model import Molecule, Species
from parallel_moz.solvent.point_group import symmetrised
from parallel_moz.solvent.shapes import shaped
from parallel_moz.workflows.reference_calibration import Reference, fit_bridge, read_references

QUICK = {"spacing": 1.5, "buffer": 8.0, "quadrature": 5}


@pytest.fixture
def references(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "run" / "simulation")
    return importlib.import_module("cyclohexane_references")


def chair():
    return load_solvent("cyclohexane").species[0].molecule


@pytest.mark.parametrize("name", ["methane", "benzene", "lidocaine"])
def test_free_energies_against_simulation(name, references):
    known = references.joined(references.rounds_of(name))
    result = solvate(references.solute_named(name), "cyclohexane")
    assert result.free_energy == pytest.approx(known.free_energy, abs=0.3 + 2.5 * known.error)
    assert result.solute_solvent_energy == pytest.approx(known.energy, rel=0.12)
    assert result.polar == 0


def test_the_liquid_is_like_the_real_one():
    liquid = load_solvent("cyclohexane")
    assert liquid.density * 84.16 / 0.60221 == pytest.approx(0.774, rel=0.03)  # g/mL
    assert liquid.dielectric_constant == 1 and liquid.degrees == (0, 2)


@settings(max_examples=10, deadline=None)
@given(st.integers(0, 2**31))
def test_a_noisy_chair_gets_its_symmetry_back(seed):
    random, exact = np.random.default_rng(seed), chair()
    sample = exact.positions[0] @ Rotation.random(50, random).as_matrix()
    molecule, _, _ = shaped(exact, sample + random.normal(0, 0.04, sample.shape), 4)
    assert pdist(molecule.positions[0]) == pytest.approx(pdist(exact.positions[0]), abs=0.02)
    species = Species(molecule, molecule.basis(3), 0.005)
    assert species.basis.degrees == (0, 2)
    assert len(poses_of(species, None).arms) == 42


def test_no_symmetry_is_forced_on_a_shape():
    molecule = chair()
    assert symmetrised(molecule, molecule.positions[0] * [1.2, 1, 1]) is None
    substituted = replace(molecule, sigma=molecule.sigma + (np.arange(18) == 7))
    assert symmetrised(substituted, molecule.positions[0]) is None


def test_the_few_poses_of_a_symmetric_molecule_give_what_all_do():
    molecule = chair()
    tilted = replace(molecule, positions=molecule.positions @ Rotation.random(rng=0).as_matrix())
    species = [Species(one, one.basis(0), 0.005) for one in (molecule, tilted)]
    assert len(poses_of(species[1], 7).arms) > 4 * len(poses_of(species[0], 7).arms)
    few, many = (
        solvate(PAIR, soft_liquid(one, stiffness=0.0), closure="hnc", spacing=1.2, buffer=8.0)
        for one in species
    )
    # The two rules have other nodes, and each misses the true average by about 1%.
    assert few.free_energy == pytest.approx(many.free_energy, rel=0.02)


def test_forces_on_equal_sites_match_finite_differences():
    exact = QUICK | {"precision": "double", "tol": 1e-6}
    move = np.array([[0, 0, 0], [2e-3, 0, 0]])
    down, up = (
        solvate(PAIR.moved_to(PAIR.positions + s * move), "cyclohexane", **exact).free_energy
        for s in (-1, 1)
    )
    forces = solvate(PAIR, "cyclohexane", forces=True, **exact).forces
    assert abs(forces).max() > 0.05
    assert (forces * move).sum() == pytest.approx((down - up) / 2, rel=5e-3)


def test_its_own_grid_gives_way_to_the_users():
    own = load_solvent("cyclohexane").defaults
    assert own["spacing"] > 1 and own["buffer"] > 9
    chosen = plan_solvation(PAIR, "cyclohexane", spacing=0.6).settings
    assert (chosen.spacing, chosen.buffer) == (0.6, own["buffer"])
    assert plan_solvation(PAIR, "tip3p").settings.buffer == 6.5
    (frame,) = solvate_frames([PAIR], "cyclohexane", quadrature=3)
    assert frame.placement.lengths.min() >= 2 * own["buffer"]


def test_a_stored_result_keeps_the_bridge_and_the_grid(tmp_path):
    result = solvate(PAIR, "cyclohexane", **QUICK)
    result.save(tmp_path / "pair.h5")
    stored = load_result(tmp_path / "pair.h5").solvent
    assert stored.constants == result.solvent.constants and stored.constants.ball > 0
    assert stored.defaults == result.solvent.defaults


def test_a_fit_finds_the_bridge_that_made_its_references():
    atom = Molecule("atom", ("A",), np.zeros((1, 1, 3)), *np.array([[0.0], [3.0], [0.15]]))
    liquid = soft_liquid(Species(atom, atom.basis(0), 0.03), stiffness=12.0)
    liquid = replace(liquid, bridge={"width": 0.5, "ball": 2.4, "barrier": 8.0, "cap": 2.0})
    true, grid = liquid.with_constants(ball=2.6), {"spacing": 1.0, "buffer": 7.0}
    solutes = [Solute([[0, 0, 0]], [0.0], [sigma], [0.3]) for sigma in (2.5, 3.5, 4.5, 5.5, 5.0)]
    known = [Reference(one, solvate(one, true, **grid).free_energy) for one in solutes]
    fitted, (unseen, value, _) = fit_bridge(liquid, known[:4], **grid), known[4]
    assert abs(solvate(unseen, liquid, **grid).free_energy - value) > 0.3
    assert solvate(unseen, fitted, **grid).free_energy == pytest.approx(value, abs=0.06)
    assert fitted.provenance["calibration"]["solutes"] == 4


def test_a_table_of_references_is_read_or_refused(tmp_path):
    table, rows = tmp_path / "references.csv", "example:methane,0.7,0.1\n" * 3
    (tmp_path / "atom.csv").write_text("element,x,y,z,charge,sigma,epsilon\nC,0,0,0,0,3.7,0.3\n")
    table.write_text(f"solute, free_energy, error\n{rows}atom.csv,-1.5\n", encoding="utf-8-sig")
    first, *_, last = read_references(table)
    assert (len(first.solute), *first[1:]) == (5, 0.7, 0.1)
    assert (len(last.solute), *last[1:]) == (1, -1.5, 0.0)
    header = f"solute,free_energy,error\n{rows}"
    for text, words in [
        ("", "needs the columns"),
        (header, "at least 4 solutes"),
        (header + "atom.csv,nan,0\n", "row 4"),
        (header + "atom.csv,1,-1\n", "row 4"),
        (header + "atom.csv,1,5,0,1\n", "row 4"),
        (header + "lost.csv,1,0\n", "lost.csv"),
    ]:
        table.write_text(text)
        with pytest.raises(InputError, match=words):
            read_references(table)


def test_only_small_charges_can_be_left_out(tmp_path):
    random = np.random.default_rng(0)
    starts = random.uniform(0, 20, (64, 40, 1, 3))
    arms = Rotation.random(64 * 40, random).apply([0, 0, 1]).reshape(starts.shape)
    sites = np.concatenate([starts, starts + arms], axis=2).reshape(64, -1, 3)
    frames = write_frames(tmp_path / "gas.nc", sites, 20.0)

    def built(charge):
        rod = [(sign * charge, *site[1:]) for sign, site in zip((1, -1), ROD, strict=True)]
        topology = write_topology(tmp_path / "gas.top", ROD=(rod, 40))
        return build_solvent(topology, frames, 300.0, order=0, charges=False)

    alkane = built(0.06)
    assert not alkane.species[0].molecule.charges.any()
    assert alkane.constants.ball > 0 and alkane.defaults["buffer"] > 10
    with pytest.raises(InputError, match=r"0\.30 e"):
        built(0.3)
