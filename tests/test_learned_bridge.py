"""The learned bridge: its form, its symmetry and its exact limits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from parallel_moz import InputError, Settings, Solute, load_solute, load_solvent, solvate
from parallel_moz.core.calculation import build_functional
from parallel_moz.core.planning import plan_solvation
from parallel_moz.functional import invariants
from parallel_moz.functional.excess import Excess
from parallel_moz.functional.filters import shells
from parallel_moz.functional.learned import CROWDING, GUARD, LearnedBridge
from parallel_moz.grid.grid import Grid
from parallel_moz.moments.harmonics import rotation_matrix
from parallel_moz.operators.radial_kernel import couplings

NOTHING = Solute(np.zeros((1, 3)), [0.0], [0.0], [0.0])


def value_of(grid, water, excess):
    return LearnedBridge(grid, water).add_gradient(grid.forward(excess), grid.spectrum(water.size))


@given(st.integers(0, 10**6), st.sampled_from([np.float32, np.float64]))
def test_waves_along_z_against_smoothing_and_summing_by_hand(water, seed, dtype):
    random, k = np.random.default_rng(seed), 0.8
    coefficients = random.normal(0, 0.5, invariants.SIZE)
    network = invariants.Network.of(coefficients)
    heights, phases = random.uniform(0.3, 1.8, 16), random.uniform(0, 6, 16)
    with Grid((3, 3, 25), (0.9, 0.9, 2 * np.pi / k), dtype=dtype) as grid:
        z = grid.axes()[2].ravel()

        def wave(moment, quarters=0):
            return heights[moment] * np.cos(k * z + phases[moment] + quarters * np.pi / 2)

        excess = grid.field(16) + water.density * np.array([[[wave(n)]] for n in range(16)])
        value = value_of(grid, water.with_constants(learned=tuple(coefficients)), excess)

    def learned(degree, m, weights):
        """A wave along z keeps its m, and turns by a quarter for each degree that it gains."""
        total = 0
        for (source, order), own in zip(invariants.COUPLINGS[degree], weights, strict=True):
            if abs(m) <= source:
                size = couplings(source, degree)[order][abs(m)] * shells(order)[40] @ own
                total += size * wave(source**2 + source + m, degree - source)
        return total

    s = k * invariants.BALL_RADIUS
    widths = np.array([invariants.BALL_BLUR, water.constants.width, invariants.SHELL_WIDTH])
    raw = [share * wave(0) for share in np.exp(-((k * widths) ** 2) / 2)]
    raw[0] *= 3 * (np.sin(s) - s * np.cos(s)) / s**3
    x, count = raw[1], water.density * invariants.BALL_VOLUME * (1 + raw[0])
    raw += [learned(0, 0, weights) for weights in network.filters[:-1]]
    raw.append(sum(learned(1, m, network.filters[-1]) ** 2 for m in (-1, 0, 1)))
    raw += [np.maximum(count - onset, 0) ** 3 for onset in invariants.ONSETS]
    bounded = 3 * np.array(raw) / np.hypot(np.array(raw), invariants.LIMITS[:, None])
    openings = (network.offsets + network.gates @ bounded, network.offsets)
    gates = np.sin(np.arctan(openings[0])) - np.sin(np.arctan(openings[1]))
    forms = network.curvatures * (network.axes @ bounded[:7]) ** 2 + network.slopes @ bounded[7:]
    fixed = 8 * (1 + x) ** 2 * np.minimum(x, 0) ** 4 + CROWDING * np.maximum(count - 1, 0) ** 3
    fixed += GUARD * np.maximum(raw[2], 0) ** 3 * raw[7]
    density = water.hnc_pressure * x**3 + water.density * (fixed + (gates * forms).sum(axis=0))
    allowed = 1e-4 if dtype is np.float32 else 1e-10
    assert value == pytest.approx(
        grid.volume * density.mean(), abs=allowed * abs(density).max() * grid.volume
    )


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_it_is_unchanged_by_any_rotation(water, seed):
    """Smooth clouds of molecules are placed and turned by formula, so no grid is interpolated."""
    random = np.random.default_rng(seed)
    centres, moments = random.normal(0, 1.0, (3, 3)), random.normal(0, 1.0, (3, 16))
    values = []
    with Grid((40,) * 3, (16.0,) * 3, dtype=float) as grid:
        points = np.stack(np.broadcast_arrays(*grid.axes()), axis=-1) - 8.0
        for turn in (np.eye(3), Rotation.random(random_state=random).as_matrix()):
            squares = ((points - (centres @ turn.T)[:, None, None, None]) ** 2).sum(axis=-1)
            turned = moments @ rotation_matrix(water.degrees, turn).T
            excess = water.density * np.tensordot(turned.T, np.exp(-squares / 2), 1)
            values.append(value_of(grid, water, excess))
    assert abs(values[0]) > 1e-3 and values[1] == pytest.approx(values[0], rel=1e-3, abs=1e-4)


def test_it_is_of_third_order_about_the_bulk(water):
    with Grid((8, 9, 10), (6.0, 7.0, 7.0), dtype=float) as grid:
        excess = water.density * np.random.default_rng(1).normal(size=(16, 8, 9, 10))
        small, smaller = (value_of(grid, water, size * excess) for size in (2e-5, 1e-5))
    assert small / smaller == pytest.approx(8, rel=1e-3)


@pytest.mark.parametrize(
    "state", [{}, {"temperature": 285.0}, {"salt": 1.0}, {"name": "spce"}, {"order": 1}]
)
def test_the_vapour_has_the_pressure_of_the_liquid(state):
    liquid = load_solvent(**state)
    with Grid((6, 6, 6), (5.0,) * 3, dtype=float) as grid:
        field = grid.field(liquid.size)
        field[liquid.numbers] = -1e4
        energy = build_functional(grid, liquid, field, Settings()).evaluate(
            *grid.spectrum(2, liquid.size)
        )
    assert abs(energy) < 1e-3 * liquid.density * grid.volume


@pytest.mark.parametrize(
    "state", [{}, {"temperature": 280.0}, {"temperature": 320.0}, {"name": "spce"}]
)
def test_no_dense_polarised_phase_lies_below_the_liquid(state):
    """The field about bare DNA would seed such a phase, and it would spread through the box."""
    liquid = load_solvent(**state)
    with Grid((4, 4, 4), (2.4,) * 3, dtype=float) as grid:
        functional = build_functional(grid, liquid, grid.field(16), Settings())
        energies = []
        for along in (0.5, 1, 1.5, 2, 3, 5, 9):
            for level in np.arange(-10, 1, 0.05):
                reaction = grid.spectrum(16)
                reaction[[0, 2], 0] = np.sqrt(grid.volume) * np.array([level, along])
                energy = functional.evaluate(reaction, grid.spectrum(16))
                if functional.excess_numbers()[0] > 0:
                    energies.append(energy)
    assert len(energies) > 100 and min(energies) > 0


@given(st.integers(0, 10**6), st.floats(0.2, 0.8))
def test_molecules_cannot_pile_up(water, seed, width):
    """However it is turned, a further molecule in one place costs more than a site gives."""
    pose = water.species[0].basis.evaluate(Rotation.random(1, seed).as_matrix())[0]
    with Grid((20,) * 3, (10.0,) * 3) as grid:
        cloud = np.exp(-sum((axis - 5) ** 2 for axis in grid.axes()) / (2 * width**2))
        terms, energies = (Excess(grid, water), LearnedBridge(grid, water)), []
        for number in (3, 4, 8, 16):
            excess = np.multiply.outer(pose, number * cloud / grid.integrate(cloud))
            excess[0] -= water.density
            spectrum = grid.forward(excess)
            energies.append(sum(term.add_gradient(spectrum, grid.spectrum(16)) for term in terms))
    assert (np.diff(energies) / [1, 4, 8] > 100).all()


@pytest.mark.parametrize("depth", [7.0, 9.0, 11.0, 14.0])
def test_a_trap_for_one_molecule_fills_and_stops(water, depth):
    def trap(points):
        r = np.linalg.norm(points, axis=-1)
        return np.where(r < 0.95, 1.25 * r**2 - depth, 30 * np.clip(7 - r, 0, 1))

    result = solvate(NOTHING, potential=trap, box=24.0)
    nodes = np.moveaxis(np.indices(result.grid), 0, -1) * result.placement.spacing
    inside = np.linalg.norm(result.placement.to_user(nodes), axis=-1) < 3
    r = np.linspace(0, 0.95, 200)
    boltzmann = np.exp((depth - 6.1 - 1.25 * r**2) / water.kt)
    odds = water.density * np.trapezoid(4 * np.pi * r**2 * boltzmann, r)
    held = result.moments[0][inside].sum() * result.placement.spacing.prod()
    assert held == pytest.approx(odds / (1 + odds), abs=0.25)


def test_a_small_ion_does_not_feel_the_grid():
    sodium = load_solute("example:sodium")
    energies = [
        solvate(sodium.moved_to([shift]), periodic=True, box=12.0, spacing=spacing).free_energy
        for spacing, shift in [(0.7, [0, 0, 0]), (0.55, [0.17] * 3), (0.4, [0.17, 0, 0.08])]
    ]
    assert np.ptp(energies) < 0.3


def test_only_a_bare_ion_in_a_small_box_gets_a_finer_grid():
    def spacing(solute, *solvent, **keywords):
        return plan_solvation(f"example:{solute}", *solvent, **keywords).placement.spacing[0]

    assert spacing("sodium") < spacing("chloride") < 0.6
    assert spacing("sodium", spacing=0.25) == pytest.approx(0.25)
    assert spacing("sodium", spacing=0.8) == pytest.approx(0.8)
    unrefined = [spacing("sodium", "tip3p-v1"), spacing("sodium", box=70.0), spacing("peptide")]
    assert unrefined == pytest.approx([0.6] * 3)


def test_a_wrong_number_of_coefficients_is_refused(water):
    with pytest.raises(InputError, match="coefficients, not 2"):
        solvate("example:methane", water.with_constants(learned=(1.0, 2.0)))
