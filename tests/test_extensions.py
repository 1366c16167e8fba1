"""A user's own sources of field and terms, against exact results."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import QUICK

from parallel_moz import InputError, Solute, Source, Term, load_solvent, solvate
from parallel_moz.core.calculation import Calculation, grid_for
from parallel_moz.core.planning import plan_solvation
from parallel_moz.fields.source import Scene
from parallel_moz.grid.grid import Grid
from parallel_moz.parallel.team import Team
from parallel_moz.solute.placement import place
from parallel_moz.support.units import COULOMB

NOTHING = Solute([[0, 0, 0]], [0], [0], [0])
CELL = {"periodic": True, "box": 8, "spacing": 1, "precision": "double", "tol": 1e-9}
EXACT = QUICK | {"order": 1, "precision": "double", "tol": 1e-7}


class UniformField(Source):
    """U = -p · E, with E in kcal/mol/e/Å."""

    def __init__(self, scene, strength):
        self.coupling = strength @ scene.dipoles() / scene.solvent.kt

    def add_field(self, field):
        field += self.coupling[:, None, None, None]


class Stiffness(Term):
    """(a/2) ∫ (n - n₀)² dr, in kT."""

    name = "stiffness"

    def __init__(self, grid, solvent, a):
        self.grid, self.a = grid, a

    def add_gradient(self, excess, out):
        out[0] += self.a * excess[0]
        return self.a / 2 * self.grid.inner(excess[0], excess[0])

    def add_hessian(self, change, out):
        out[0] += self.a * change[0]

    def add_density(self, excess, out):
        out += self.a / 2 * self.grid.backward(excess[0]) ** 2


class Shell(Source):
    """A Gaussian hill of 1 kT about the first atom."""

    def __init__(self, scene):
        self.scene, self.arms = scene, scene.points() - scene.solute.positions[0]
        self.hill = np.exp(-(self.arms**2).sum(axis=-1) / 6)

    def add_field(self, field):
        field[0] -= self.hill

    def gradient(self, liquid):
        scene, out = self.scene, np.zeros((len(self.scene.solute), 3))
        pull = scene.grid.integrate(np.moveaxis(self.arms, -1, 0) * self.hill * liquid.moments[0])
        out[0] = scene.solvent.kt / 3 * pull @ scene.placement.axes.T
        return out


def test_a_uniform_field_gives_back_the_dielectric_constant(water):
    strength = np.array([1e-3, -2e-3, 2e-3])
    result = solvate(NOTHING, water, fields=[partial(UniformField, strength=strength)], **CELL)
    susceptibility = (water.dielectric_constant - 1) / (4 * np.pi * COULOMB)
    work = -susceptibility * strength @ strength / 2 * 8**3
    assert result.free_energy == pytest.approx(work, rel=1e-4)
    assert result.solute_solvent_energy == pytest.approx(2 * work, rel=1e-4)
    assert result.run["extensions"] == ["UniformField"]


def test_the_dipoles_are_those_of_the_users_frame(water, ethanol):
    placement, turn = place(ethanol, 2.0, 5.0), Rotation.random(random_state=1).as_matrix()
    assert abs(placement.axes - np.eye(3)).max() > 0.1
    with Grid(placement.shape, placement.lengths) as grid:
        dipoles = Scene(grid, ethanol, water, placement).dipoles()
    one = water.species[0]
    on_grid = one.molecule.charges @ one.molecule.positions[0] @ turn.T
    moments = one.basis.evaluate(turn[None])[0]
    assert dipoles @ moments == pytest.approx(on_grid @ placement.axes, abs=1e-6)


@pytest.mark.parametrize("solver", ["anderson", "newton"])
def test_a_quadratic_term_is_a_change_of_the_kernel(ethanol, solver):
    water, a = replace(load_solvent("tip3p", 1), bridge={}), 40.0
    kernel, settings = water.short_range, EXACT | {"closure": "kh"}
    shift = np.diag(a * np.eye(water.size)[0])
    kernel = replace(kernel, values=kernel.values - shift, uniform=kernel.uniform - shift)
    bare = replace(ethanol, charges=0 * ethanol.charges)
    added = solvate(bare, water, terms=[partial(Stiffness, a=a)], solver=solver, **settings)
    expected = solvate(bare, replace(water, short_range=kernel), **settings)
    assert added.free_energy == pytest.approx(expected.free_energy, abs=1e-6)
    assert added.free_energy_density == pytest.approx(expected.free_energy_density, abs=1e-5)
    assert added.free_energy > solvate(bare, water, **settings).free_energy + 1


def test_a_sources_gradient_is_in_the_forces(ethanol):
    settings = EXACT | {"fields": [Shell], "periodic": True, "box": 14}
    forces = solvate(ethanol, forces=True, **settings).forces
    shift = np.zeros_like(forces)
    shift[0] = 1e-4
    above, below = (
        solvate(ethanol.moved_to(ethanol.positions + step), **settings).free_energy
        for step in (shift, -shift)
    )
    assert -2 * (forces * shift).sum() == pytest.approx(above - below, rel=2e-3)


def test_a_field_that_stands_still_pulls_on_the_whole_solute(ethanol):
    class Hill(Source):
        def __init__(self, scene):
            arms = scene.points() - ethanol.positions.mean(axis=0) - [2.0, 0, 0]
            self.hill = 2 * np.exp(-(arms**2).sum(axis=-1) / 6)

        def add_field(self, field):
            field[0] -= self.hill

    settings, shift = EXACT | {"fields": [Hill], "spacing": 0.5}, np.array([0.01, 0, 0])
    bare = replace(ethanol, charges=0 * ethanol.charges)
    pull = solvate(bare, forces=True, **settings).forces.sum(axis=0)[0]
    above, below = (solvate(bare.moved_to(bare.positions + s), **settings) for s in (shift, -shift))
    assert abs(pull) > 0.2
    assert pull == pytest.approx((below.free_energy - above.free_energy) / 0.02, rel=0.05)


def test_the_entropy_includes_them():
    settings = EXACT | {"fields": [Shell], "terms": [partial(Stiffness, a=20.0)]}
    result = solvate("example:methane", thermo=True, temperature=300, **settings)
    above, below = (solvate("example:methane", temperature=t, **settings) for t in (301, 299))
    slope = (above.free_energy - below.free_energy) / 2
    assert result.minus_t_entropy == pytest.approx(300 * slope, abs=0.05)


def test_a_checkpoint_knows_of_them(tmp_path):
    settings = QUICK | {"order": 0, "checkpoint": tmp_path / "state.h5"}
    solvate("example:methane", fields=[Shell], **settings)
    with pytest.raises(InputError, match="added terms and fields"):
        solvate("example:methane", **settings)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"terms": Stiffness}, "terms takes a list"),
        ({"fields": [3.0]}, "fields takes a list"),
        ({"fields": [lambda scene: scene]}, "lacks add_field"),
        ({"terms": [lambda grid, solvent: None]}, "gives no Term"),
    ],
)
def test_what_is_neither_is_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        solvate(NOTHING, **CELL, **keywords)


def test_the_bare_moments_still_give_forces_on_sites_off_the_centre():
    settings = {"spacing": 1.2, "buffer": 5.0, "quadrature": 3, "tol": 0.05}
    plan = plan_solvation("example:water", "acetonitrile", **settings)
    with grid_for(plan.placement, plan.settings, Team()) as grid:
        calculation = Calculation(grid, plan.solute, plan.solvent, plan.placement, plan.settings)
        calculation.charge()
        calculation.solve("charged")
        field, functional = calculation.field, calculation.functional
        liquid = functional.distribution(calculation.reaction)[0]
        assert liquid.poses[0].sum(axis=0) == pytest.approx(liquid.moments[0], abs=1e-6)
        moments = functional.fields(calculation.reaction)[0]
        assert field.forces(moments) == pytest.approx(field.forces_in(liquid))
        assert field.mean_energy(moments) == pytest.approx(field.energy(liquid))
