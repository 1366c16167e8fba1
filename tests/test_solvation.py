"""Whole calculations: symmetries, thermodynamic identities, forces and convergence."""

from dataclasses import replace

import numpy as np
import pytest
import stress_solutes
from scipy.spatial.transform import Rotation
from support import QUICK

import parallel_moz.core.calculation
import parallel_moz.solvers.anderson
from parallel_moz import (
    ConvergenceError,
    InputError,
    RunawayError,
    Solute,
    WarmStart,
    load_solute,
    load_solvent,
    solvate,
)
from parallel_moz.solvent.orientationless import rough_solvent

EXACT = QUICK | {"precision": "double", "tol": 1e-7}


@pytest.fixture(scope="module")
def alcohol(ethanol):
    return solvate(ethanol)


def test_rigid_motion_changes_nothing(ethanol, alcohol):
    moved = ethanol.moved_to(Rotation.random(random_state=3).apply(ethanol.positions) + 123.4)
    assert solvate(moved).free_energy == pytest.approx(alcohol.free_energy, abs=1e-3)
    assert solvate(moved, align=False).free_energy == pytest.approx(alcohol.free_energy, abs=0.1)


def test_solvers_agree(ethanol):
    result, alcohol = (solvate(ethanol, solver=one, tol=3e-4) for one in ("newton", "auto"))
    assert {step.solver for step in result.history} == {"newton"}
    assert result.free_energy == pytest.approx(alcohol.free_energy, abs=1e-3)


def test_default_solver_falls_back_by_itself(ethanol, monkeypatch):
    expected = solvate(ethanol, **QUICK, tol=2e-4).free_energy
    monkeypatch.setattr("parallel_moz.functional.preconditioners.LocalPreconditioner.mixing", 1e4)
    result = solvate(ethanol, **QUICK, tol=2e-4)
    assert [result.history[0].solver, result.history[-1].solver] == ["anderson", "newton"]
    assert result.free_energy == pytest.approx(expected, abs=1e-3)


def test_the_split_stops_its_first_solve_sooner_and_loses_little(ethanol):
    usual, tight = (solvate(ethanol, tol=tol) for tol in (1e-3, 5e-5))
    ends = {step.stage: step.residual for step in usual.history}
    assert ends["charged"] <= 1e-3
    assert ends["uncharged"] <= 2e-3
    assert min(step.residual for step in usual.history if step.stage == "uncharged") > 1e-3
    assert usual.nonpolar == pytest.approx(tight.nonpolar, abs=0.003)


def test_plain_hnc_runs_away(ethanol):
    with pytest.raises(RunawayError, match="falls without limit"):
        solvate(ethanol, closure="hnc", bridge=False, buffer=5)


def test_a_tolerance_below_rounding_is_not_met_in_silence():
    with pytest.raises(ConvergenceError, match="double precision"):
        solvate("example:methane", tol=1e-12, **QUICK | {"order": 0})


def test_a_closure_from_a_script(ethanol):
    def kovalenko_hirata(t):
        low, high = np.exp(np.minimum(t, 0)), np.maximum(t, 0)
        return low + high + high**2 / 2, low + high, low

    settings = QUICK | {"order": 1}
    own, built_in = (solvate(ethanol, closure=c, **settings) for c in (kovalenko_hirata, "kh"))
    assert own.free_energy == pytest.approx(built_in.free_energy, abs=1e-3)


def test_free_energy_density_and_number_add_up(alcohol):
    cell, terms = alcohol.placement.spacing.prod(), alcohol.lattice_term + alcohol.convention_term
    total = alcohol.free_energy_density.sum(dtype=float) * cell + terms
    assert total == pytest.approx(alcohol.free_energy, abs=1e-3)
    excess = (alcohol.moments[0].astype(float) - alcohol.solvent.density).sum() * cell
    assert excess == pytest.approx(alcohol.excess_numbers["water"], abs=1e-3)


def test_a_warm_start_saves_work(ethanol):
    store = WarmStart()
    first, second = (solvate(ethanol, store=store, **QUICK) for _ in range(2))
    assert second.evaluations == 2
    assert second.free_energy == pytest.approx(first.free_energy, abs=1e-6)


@pytest.mark.parametrize(
    ("charge", "settings"),
    [(0, {}), (1, {}), (1, {"align": False}), (-1, {"periodic": True, "box": (13, 14, 15)})],
)
def test_forces_are_the_slope_of_the_free_energy(ethanol, charge, settings):
    solute = replace(ethanol, charges=ethanol.charges + charge / len(ethanol))
    forces = solvate(solute, forces=True, **EXACT | settings).forces
    shift = 1e-4 * np.random.default_rng(charge + 1).normal(size=forces.shape)
    above, below = (
        solvate(solute.moved_to(solute.positions + step), **EXACT | settings).free_energy
        for step in (shift, -shift)
    )
    assert -2 * (forces * shift).sum() == pytest.approx(above - below, rel=2e-3)


def test_default_forces_are_within_one_percent(ethanol):
    forces = solvate(ethanol, forces=True).forces
    shift = 0.01 * forces / np.linalg.norm(forces)
    above, below = (solvate(ethanol.moved_to(ethanol.positions + s)) for s in (shift, -shift))
    change = above.free_energy - below.free_energy
    assert -2 * (forces * shift).sum() == pytest.approx(change, rel=0.01)
    assert abs(forces.sum(axis=0)).max() < 1e-9
    assert abs(np.cross(ethanol.positions, forces).sum(axis=0)).max() < 1e-9


def test_solute_solvent_energy_is_the_slope_by_the_coupling():
    ion = load_solute("example:chloride")
    above, below = (
        solvate(replace(ion, charges=s * ion.charges, epsilon=s**2 * ion.epsilon), **EXACT)
        for s in (1.001, 0.999)
    )
    slope = (above.free_energy - below.free_energy) / 0.002
    assert (above.solute_solvent_energy + below.solute_solvent_energy) / 2 == pytest.approx(
        slope, rel=1e-4
    )


def test_entropy_is_the_slope_by_temperature(ethanol):
    result = solvate(ethanol, thermo=True, temperature=300, **QUICK)
    above, below = (solvate(ethanol, temperature=t, **QUICK).free_energy for t in (303, 297))
    assert result.minus_t_entropy == pytest.approx(300 * (above - below) / 6, abs=0.05)
    assert result.enthalpy + result.minus_t_entropy == pytest.approx(result.free_energy)
    assert result.raw == pytest.approx(
        solvate(ethanol, bridge=False, temperature=300, **QUICK).free_energy, abs=1e-3
    )
    assert result.pc < result.pc_plus < result.raw
    with pytest.raises(InputError, match="from 280 to 320 K"):
        solvate(ethanol, temperature=330)


@pytest.mark.parametrize("name", ["sodium", "chloride"])
def test_an_ion_does_not_feel_the_box_or_the_splitting(name):
    small, large = (solvate(f"example:{name}", box=edge) for edge in (20, 40))
    assert small.free_energy == pytest.approx(large.free_energy, abs=0.3)
    split = solvate(f"example:{name}", box=20, ewald=0.35)
    assert split.free_energy == pytest.approx(small.free_energy, abs=0.005)
    screened = -small.solute.net_charge * (1 - 1 / small.solvent.dielectric_constant)
    assert small.excess_charge == pytest.approx(screened)


def test_the_rough_guess_saves_steps_and_changes_no_result(monkeypatch):
    peptide = load_solute("example:peptide")
    bare = replace(peptide, charges=0 * peptide.charges)
    guessed = solvate(bare, **QUICK)
    monkeypatch.setattr(parallel_moz.core.calculation, "rough_solvent", lambda solvent: None)
    plain = solvate(bare, **QUICK)
    assert guessed.free_energy == pytest.approx(plain.free_energy, abs=2e-3)
    assert guessed.evaluations < 0.7 * plain.evaluations


@pytest.mark.parametrize("salt", [0.0, 0.5])
def test_the_rough_liquid_has_the_same_structure_factor(salt):
    water, rough = load_solvent("tip3p"), rough_solvent(load_solvent("tip3p", salt=salt))
    k, close = np.arange(0.1, 6, 0.1), 0.2 * salt + 1e-9  # salt displaces some water
    assert rough.size == 1
    assert rough.structure_factor_0 == pytest.approx(water.structure_factor_0, rel=close)
    assert rough.response.at(k)[:, 0, 0] == pytest.approx(water.response.at(k)[:, 0, 0], rel=close)


@pytest.mark.parametrize("cell", [{}, {"periodic": True, "box": 14}], ids=["alone", "periodic"])
def test_a_box_that_dries_out_is_no_result(ethanol, cell):
    class Vapour(WarmStart):
        def restore(self, stage, grid, reaction):
            reaction[0, grid.uniform] = -8 * grid.volume**0.5
            return True

    with pytest.raises(ConvergenceError, match="emptied the whole box"):
        solvate(ethanol, store=Vapour(), **QUICK | cell)


def test_a_periodic_cell_that_dries_by_itself_is_no_result():
    ball = Solute([[0, 0, 0]], [0], [14.0], [1e-4])
    settings = {"periodic": True, "spacing": 0.8, "order": 1}
    with pytest.raises(ConvergenceError, match="use a larger cell"):
        solvate(ball, box=12, **settings)
    assert solvate(ball, box=24, **settings).free_energy > 20


def test_a_crystal_with_no_room_for_solvent_is_rightly_empty():
    crystal = Solute([[0, 0, 0], [2.4, 2.4, 2.4]], [0, 0], [3.4, 3.4], [0.2, 0.2])
    result = solvate(crystal, periodic=True, box=4.8, order=1)
    assert result.moments[0].sum() * result.placement.spacing.prod() < 0.01


def test_a_large_ion_follows_born():
    """The dielectric begins up to a bond's length inside the surface of the oxygens."""
    up, down = (solvate(stress_solutes.ion(q, 13.0, 0.3), spacing=1, order=1) for q in (1, -1))
    born = -332.06 * (1 - 1 / up.solvent.dielectric_constant) / (up.polar + down.polar)
    surface = (3 * up.partial_molar_volume / (4 * np.pi)) ** (1 / 3)
    assert surface - 1.5 < born < surface


def test_fixed_number_ensemble(ethanol):
    settings = EXACT | {"order": 1, "box": 16}
    open_box = solvate(ethanol, **settings)
    bulk = open_box.solvent.density * open_box.placement.lengths.prod()
    found = bulk + open_box.excess_numbers["water"]
    same, more, most = (
        solvate(ethanol, ensemble="canonical", molecules=found + extra, **settings)
        for extra in (0, 1.0, 1.1)
    )
    assert same.free_energy == pytest.approx(open_box.free_energy, abs=1e-6)
    assert same.multiplier == pytest.approx(0, abs=1e-4)
    assert more.moments[0].sum() * more.placement.spacing.prod() == pytest.approx(found + 1)
    slope = (most.free_energy - more.free_energy) / 0.1
    assert (most.multiplier + more.multiplier) / 2 == pytest.approx(slope, rel=1e-3)


def test_a_periodic_slab_is_extensive():
    def slab(copies):
        nodes = [[4.0 * i, 4.0 * j, 0] for i in range(2 * copies) for j in range(2)]
        charges = [0.3 * (-1) ** (i + j) for i in range(2 * copies) for j in range(2)]
        cell = np.array([8.0 * copies, 8, 24, 90, 90, 90])
        solute = Solute(nodes, charges, [3.4] * len(nodes), [0.3] * len(nodes), cell=cell)
        return solvate(solute, periodic=True, spacing=0.8, order=2)

    one, two = slab(1), slab(2)
    assert one.placement.lengths == pytest.approx([8, 8, 24])
    assert one.polar < -1
    assert two.free_energy == pytest.approx(2 * one.free_energy, abs=2e-3)


@pytest.mark.parametrize(
    ("make", "lowest", "highest"),
    [
        (lambda: stress_solutes.ion(2, 2.42, 0.0102), -500, -380),
        (lambda: stress_solutes.ion(-2, 3.9, 0.2), -420, -300),
        (stress_solutes.zwitterion, -75, -45),
        (lambda: stress_solutes.nucleic_acid(4), -2200, -1000),
        (stress_solutes.hollow_protein, -200, -40),
    ],
    ids=["dication", "dianion", "zwitterion", "nucleic acid", "buried cavities"],
)
def test_hard_solutes_converge_by_default(make, lowest, highest):
    assert lowest < solvate(make()).free_energy < highest


def test_a_large_sphere_costs_its_surface():
    result = solvate(stress_solutes.sphere(15.0))
    radius = (3 * result.partial_molar_volume / (4 * np.pi)) ** (1 / 3)
    assert 13.5 < radius < 16
    cavity = result.free_energy - result.solute_solvent_energy
    tension = cavity / (4 * np.pi * radius**2) * 694.8  # mN/m; TIP3P has about 50
    assert 30 < tension < 80
