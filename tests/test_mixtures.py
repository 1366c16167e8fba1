"""Several species in the 3D solver."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from liquid_files import split
from toy_liquids import PAIR, SMALL, soft_liquid

from parallel_moz import load_result, load_solvent, save_solvent, solvate

CHARGED = replace(PAIR, charges=PAIR.charges + 0.25)
KEYS = ("free_energy", "nonpolar", "partial_molar_volume", "excess_charge", "solute_solvent_energy")


@pytest.mark.parametrize("solver", ["anderson", "newton"])
def test_water_split_in_two_gives_the_pure_result(solver):
    water, options = load_solvent(order=2), SMALL | {"solver": solver, "forces": True, "tol": 1e-7}
    pure, mixed = (solvate(CHARGED, liquid, **options) for liquid in (water, split(water, 0.3)))
    for key in KEYS:
        assert mixed.thermodynamics[key] == pytest.approx(pure.thermodynamics[key], abs=1e-3)
    assert mixed.forces == pytest.approx(pure.forces, abs=1e-4)
    assert mixed.moments == pytest.approx(
        np.vstack([0.3 * pure.moments, 0.7 * pure.moments]), abs=1e-6
    )
    whole = pure.excess_numbers["water"]
    assert mixed.excess_numbers == pytest.approx({"A": 0.3 * whole, "B": 0.7 * whole}, abs=1e-4)


@settings(max_examples=10)
@given(st.floats(1e-4, 1 - 1e-4))
def test_any_split_keeps_the_bulk_properties(share):
    water = load_solvent(order=2)
    mixed, pure = split(water, share).at_order(1), water.at_order(1)
    for key in ("dielectric_constant", "structure_factor_0", "hnc_pressure", "susceptibility"):
        assert getattr(mixed, key) == pytest.approx(getattr(pure, key), rel=1e-6)


def test_a_trace_of_another_species_feels_its_own_field():
    """With no correlations of its own, its density is Boltzmann's."""
    liquid = split(soft_liquid(), 0.999)
    trace = liquid.species[1]
    bigger = replace(trace.molecule, sigma=1.3 * trace.molecule.sigma, charges=np.zeros(3))
    alone = np.outer(*[np.arange(8) < 4] * 2)
    liquid = replace(
        liquid,
        species=(liquid.species[0], replace(trace, molecule=bigger)),
        short_range=liquid.short_range.map(lambda c: c * alone),
    )
    result = solvate(PAIR, liquid, periodic=True, box=24.0, spacing=0.8, closure="hnc")
    nodes = np.moveaxis(np.indices(result.grid), 0, -1) * result.placement.spacing
    arms = (nodes[..., None, :] - PAIR.positions + 12) % 24 - 12
    sigma, epsilon = PAIR.mixed_with(bigger.sigma[0], bigger.epsilon[0])
    six = (sigma / np.maximum(np.linalg.norm(arms, axis=-1), 0.1)) ** 6
    energy = (4 * epsilon * six * (six - 1)).sum(axis=-1)
    assert result.moments[4] / trace.density == pytest.approx(np.exp(-energy / liquid.kt), abs=5e-3)


def test_a_mixture_passes_through_files_and_checkpoints(tmp_path):
    save_solvent(tmp_path / "mixture.h5", split(soft_liquid(), 0.4))
    options = SMALL | {"checkpoint": tmp_path / "state.h5"}
    first, again = (solvate(PAIR, tmp_path / "mixture.h5", **options) for _ in range(2))
    assert again.evaluations == 2 < first.evaluations
    assert first.free_energy == pytest.approx(solvate(PAIR, soft_liquid(), **SMALL).free_energy)
    again.save(tmp_path / "result.h5")
    assert load_result(tmp_path / "result.h5").excess_numbers == again.excess_numbers
