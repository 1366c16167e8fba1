"""The calculation that stays alive, against fresh solves and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import QUICK

from parallel_moz import ConvergenceError, InputError, LiveCalculation, Solute, solvate
from parallel_moz.solute import following
from parallel_moz.solute.placement import place
from parallel_moz.solute.shelter import Shelter
from parallel_moz.solvers.extrapolation import Extrapolation

TIGHT = QUICK | {"precision": "double", "tol": 1e-6}
SEEDS = st.integers(0, 2**32 - 1)


def noise(shape, size, seed=0):
    return np.random.default_rng(seed).normal(0, size, shape)


def assert_forces_are_the_slope(live, positions, allowed=2e-3):
    forces, move = live.update(positions).forces, noise(positions.shape, 1e-3, 1)
    up, down = (live.update(positions + s * move, forces=False).free_energy for s in (1, -1))
    assert abs(up - down) > 1e-4
    assert -(forces * move).sum() == pytest.approx((up - down) / 2, rel=allowed)
    return forces


@pytest.mark.parametrize(
    ("solvent", "extra"),
    [
        ("tip3p", {}),
        ("tip3p", {"salt": 0.3}),
        ("acetonitrile", {"spacing": 1.0}),
        ("tip3p", {"periodic": True, "box": 14, "ensemble": "canonical", "molecules": 88}),
    ],
)
def test_a_moved_solute_gives_what_a_fresh_solve_does(ethanol, solvent, extra):
    """With a box that does not turn, the two have the same nodes."""
    settings = QUICK | {"align": False, "box": 16, "tol": 3e-5} | extra
    live = LiveCalculation(ethanol, solvent, **settings)
    live.update(forces=False)
    moved = replace(ethanol, positions=ethanol.positions + noise((9, 3), 0.01))
    moved = replace(moved, charges=1.03 * ethanol.charges + 0.01)
    step = live.update(moved.positions, moved.charges)
    fresh = solvate(moved, solvent, forces=True, split=False, **settings | {"tol": 3e-4})
    assert step.free_energy == pytest.approx(fresh.free_energy, abs=1e-3)
    assert step.forces == pytest.approx(fresh.forces, abs=0.01)
    # A peak's height converges slowly, so only the same state gives the same moments closely.
    assert np.linalg.norm(live.liquid.moments - fresh.moments) < 5e-3 * np.linalg.norm(
        fresh.moments
    )
    again = live.calculation.functional.distribution(live.calculation.reaction)[0]
    assert np.allclose(live.liquid.moments, again.moments, rtol=0, atol=1e-7)
    assert live.grids == 1


def test_a_solute_that_loses_its_charges_does_not_start_from_their_field(ethanol):
    bare = replace(ethanol, charges=0 * ethanol.charges)
    live, fresh = LiveCalculation(ethanol), LiveCalculation(bare)
    live.update(forces=False)
    step = live.update(charges=bare.charges, forces=False)
    assert step.free_energy == pytest.approx(fresh.update(forces=False).free_energy, abs=0.01)
    assert step.evaluations < 2 * fresh.evaluations
    assert live.calculation.history[0].residual < 0.5


def test_the_forces_are_exact_in_a_frame_that_has_turned(ethanol):
    live = LiveCalculation(ethanol, **TIGHT)
    positions = Rotation.random(random_state=2).apply(ethanol.positions + noise((9, 3), 0.05)) + 7
    forces = assert_forces_are_the_slope(live, positions)
    assert abs(forces.sum(axis=0)).max() < 1e-9
    assert abs(np.cross(positions, forces).sum(axis=0)).max() < 1e-8

    again = live.update(positions)
    energy, forces = again.free_energy, again.forces
    turn = Rotation.from_rotvec([0, 3.0, 0.4])
    step = live.update(turn.apply(positions) - 40)
    assert (step.free_energy, step.evaluations) == (pytest.approx(energy, abs=1e-9), 1)
    assert step.forces == pytest.approx(turn.apply(forces), abs=1e-5)


def test_a_potential_pushes_the_whole_solute(ethanol):
    def hill(points):
        return 3 * np.exp(-((points - ethanol.positions[0] - [3, 0, 0]) ** 2).sum(axis=-1) / 4)

    live = LiveCalculation(ethanol, potential=hill, **TIGHT)
    forces = assert_forces_are_the_slope(live, ethanol.positions)
    assert np.linalg.norm(forces.sum(axis=0)) > 0.2
    fresh = solvate(ethanol, potential=hill, forces=True, split=False, tol=2e-4, **QUICK)
    assert fresh.forces == pytest.approx(forces, abs=0.01)


def test_the_box_grows_without_a_jump_and_comes_back():
    pair = Solute([[0, 0, 0], [3.9, 0, 0]], [0.2, -0.2], [3.5, 3.5], [0.2, 0.2])
    live = LiveCalculation(pair, spacing=0.75)

    def energy(length):
        return live.update([[0, 0, 0], [length, 0, 0]], forces=False).free_energy

    first, shape = energy(3.9), live.placement.shape
    energy(9.0)
    assert live.placement.shape[0] > shape[0]
    assert energy(3.9) == pytest.approx(first, abs=1e-3)
    assert live.placement.shape == shape

    length, last = 3.9, first
    while live.placement.shape == shape:
        before, length = last, length + 0.5
        last = energy(length)
    assert length < 7
    assert energy(length - 0.5) == pytest.approx(before, abs=0.01)  # now in the larger box
    assert live.placement.shape[0] > shape[0]


def test_a_smooth_path_takes_few_evaluations(ethanol):
    live, move = LiveCalculation(ethanol, **QUICK), noise((9, 3), 0.05)
    path = [ethanol.positions + np.sin(0.3 * step) * move for step in range(10)]
    counts = [live.update(positions).evaluations for positions in path]
    assert np.mean(counts[4:]) < min(counts[1] - 1, counts[0] / 4)


def test_a_failure_leaves_nothing_stale_and_the_next_step_works(ethanol):
    live = LiveCalculation(ethanol, max_evaluations=50, buffer=5)
    first = live.update()
    for error, words, arguments in [
        (ConvergenceError, "did not converge", {"tol": 1e-12}),
        (InputError, "not a finite number", {"positions": ethanol.positions * np.nan}),
        (InputError, "shape", {"positions": ethanol.positions[1:]}),
        (InputError, "needs 9 charges", {"charges": [0.1]}),
        (InputError, "Å apart", {"positions": ethanol.positions * 1e6}),
        (InputError, "not enough memory", {"positions": ethanol.positions * 600}),
    ]:
        with pytest.raises(error, match=words):
            live.update(**arguments)
        with pytest.raises(ConvergenceError, match="no solution"):
            live.forces()
    assert live.update().free_energy == pytest.approx(first.free_energy, abs=1e-3)


@given(SEEDS, st.sampled_from([1, 2, 3, 7]), st.booleans())
def test_the_frame_passes_on_the_gradient_of_any_function(seed, atoms, is_line):
    """A line leaves one angle free, so only a function that is even about it has a gradient."""
    random = np.random.default_rng(seed)
    positions = random.normal(0, 2, (atoms, 3))
    is_line = is_line or atoms < 3
    if is_line:
        positions = np.outer(np.arange(atoms), random.normal(size=3) + 2)
    solute = Solute(positions, np.zeros(atoms), np.full(atoms, 3), np.ones(atoms))
    placement = following.begin(place(solute, 0.6, 6.5), solute, True, True)
    pulls = random.normal(size=(atoms, 3))
    if np.linalg.matrix_rank(placement.reference, 1e-6) == 1:
        line = np.linalg.svd(placement.reference)[2][0]
        pulls = np.outer(pulls @ line, line)

    def value(points):
        moved = following.advance(placement, solute, solute.moved_to(points))
        return (pulls * moved.to_grid(points)).sum(), moved

    points = Rotation.random(random_state=random).apply(
        positions + random.normal(0, 0.05, (atoms, 3))
    )
    move = random.normal(0, 1e-5, (atoms, 3))
    slope = (value(points + move)[0] - value(points - move)[0]) / 2
    gradient = value(points)[1].user_gradient(pulls, points)
    assert (gradient * move).sum() == pytest.approx(slope, abs=1e-9)


def test_the_frame_is_continuous_as_a_chain_folds_through_a_line():
    def chain(angle):
        points = [[np.cos(angle) * 1.5, np.sin(angle) * 1.5, 0], [0, 0, 0], [1.5, 0, 0]]
        return Solute(points, np.zeros(3), np.full(3, 3), np.ones(3))

    for start in (1.9, np.pi):
        solute = chain(start)
        placement = following.begin(place(solute, 0.6, 6.5), solute, True, True)
        for angle in np.arange(start, 5.0, 0.02):
            after = chain(angle)
            moved = following.advance(placement, solute, after)
            step = moved.to_grid(after.positions) - placement.to_grid(solute.positions)
            assert abs(step).max() < 0.05
            solute, placement = after, moved


@given(SEEDS)
def test_extrapolation_follows_a_smooth_function(seed):
    random = np.random.default_rng(seed)
    velocity, bend, matrix = (random.normal(size=shape) for shape in (5, 5, (4, 5)))
    past, times = Extrapolation(), 0.02 * np.arange(9)
    points = [velocity * t + bend * t**2 for t in times]
    for point in points[:-1]:
        past.remember(point, np.sin(matrix @ point), 1e-6)
    guess, exact = past.guess(points[-1]), np.sin(matrix @ points[-1])
    assert abs(guess - exact).max() < 0.05 * abs(np.sin(matrix @ points[-2]) - exact).max()


@given(SEEDS, st.floats(0.8, 4.0))
def test_a_bare_hydrogen_is_seen_within_its_parent(seed, length):
    water = Solute(np.zeros((3, 3)), [-0.8, 0.4, 0.4], [3.15, 0, 0], [0.15, 0, 0])
    shelter = Shelter(water, np.array([[0, 1], [2, 0], [1, 2]]), np.array([0.96, 0.96, 1.5]))
    positions = np.array([[0, 0, 0], [length, 0, 0], [0, 0.96, 0]]) + noise(3, 1, seed)
    seen = shelter.seen(positions)
    assert np.linalg.norm(seen[1] - seen[0]) <= 1.25 + 1e-12
    assert np.array_equal(seen, positions) or length > 1.149
    pulls, move = noise((3, 3), 1, seed), noise((3, 3), 1e-6, seed + 1)
    slope = (pulls * (shelter.seen(positions + move) - shelter.seen(positions - move))).sum() / 2
    assert (shelter.forces(positions, pulls) * move).sum() == pytest.approx(slope, abs=1e-11)
