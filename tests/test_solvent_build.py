"""Solvents from simulations, and the command moz solvent."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from liquid_files import ATOM, ROD, ideal_gas, write_frames, write_topology
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation
from support import ROOT, assert_refused, moz, moz_json

from parallel_moz import ConvergenceError, InputError, Solute, load_solvent, solvate
from parallel_moz.solvent.model import Molecule
from parallel_moz.solvent.shapes import shaped
from parallel_moz.support.units import BOLTZMANN, COULOMB
from parallel_moz.workflows.bridge_calibration import calibrate_bridge, own_molecule, scaled_bridge
from parallel_moz.workflows.solvent_building import build_solvent


def test_an_ideal_gas_has_no_direct_correlation(tmp_path):
    gas = build_solvent(*ideal_gas(tmp_path, 320), 300.0, order=1)
    rods, atoms = gas.species
    assert [rods.density, atoms.density] == pytest.approx(np.array([60, 40]) / 16**3)
    assert rods.basis.weights == pytest.approx([0.75, 0.25], abs=0.02)
    assert np.ptp(rods.molecule.positions[..., 2], axis=1) == pytest.approx([1, 2], abs=1e-3)
    root = np.sqrt(gas.self_correlation)
    scaled = gas.direct.at(np.linspace(0.4, 8, 50)) * np.outer(root, root)
    assert abs(scaled).max() < 0.08 and scaled.std() < 0.01
    error = gas.provenance["standard_errors"]["structure_factor_0"]
    assert abs(gas.structure_factor_0 - 1) < 4 * error < 0.6
    assert gas.provenance["chi_squared"] == pytest.approx(1, abs=0.3)


def test_a_stockmayer_fluid_has_one_dielectric_constant(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "run" / "simulation")
    from engine import Liquid, Simulation
    from forces import Sites

    sites = [(0.0, 3.2, 0.6), (0.4, 1.0, 0.0), (-0.4, 1.0, 0.0)]
    shape = Sites(np.outer([0, 0.35, -0.35], [0, 0, 1]), *np.transpose(sites))
    simulation = Simulation(Liquid(shape, ("C", "P", "N"), (0, 5, 5), 0.024), 100, 300.0, 7.5)
    simulation.advance(3.0)
    positions, edges = zip(*(simulation.advance(0.12) for _ in range(400)), strict=True)
    frames, edges = np.array(list(map(simulation.solvent_sites, positions))), 10 * np.array(edges)
    dipoles = shape.charges @ frames.sum(axis=1)
    expected = 1 + 4 * np.pi * COULOMB * (dipoles**2).mean() / (BOLTZMANN * 300 * (edges**3).mean())

    files = (
        write_topology(tmp_path / "dipoles.top", DIP=(sites, 100)),
        write_frames(tmp_path / "dipoles.nc", frames.reshape(len(frames), -1, 3), edges),
    )
    output = ("-o", tmp_path / "stockmayer.h5", "--temperature", 300, "--order", 1)
    built = moz_json("solvent", "build", *files, *output)
    error = built["standard_errors"]["dielectric_constant"]
    assert expected > 5
    assert built["dielectric_constant"] == pytest.approx(expected, rel=0.08)
    assert 0.002 < error / expected < 0.1
    from_dipoles = built["provenance"]["dielectric_constant_from_dipoles"][0]
    assert from_dipoles == pytest.approx(expected, rel=0.01)
    # The response to a charge comes from waves of the cell, and not from its total dipole.
    solvent = load_solvent(tmp_path / "stockmayer.h5")
    assert 1 / (1 - solvent.susceptibility[0]) == pytest.approx(expected, rel=0.08)
    assert any("box is too small" in text for text in built["warnings"])
    assert not built["calibrated"]
    assert "not calibrated" in moz("solvent", "show", tmp_path / "stockmayer.h5").stdout
    assert solvate("example:ethanol", solvent, spacing=0.9, buffer=5).polar < -0.5


def test_a_measured_plasma_screens_a_charge(tmp_path):
    """Charges this weak leave the gas ideal, so that random frames sample it."""
    ions = {name: ([(charge, 3.0, 0.2)], 50) for name, charge in (("P", 0.01), ("N", -0.01))}
    frames = np.random.default_rng(0).uniform(0, 16, (160, 100, 3))
    files = write_topology(tmp_path / "a.top", **ions), write_frames(tmp_path / "a.nc", frames, 16)
    plasma = build_solvent(*files, 300.0)
    bjerrum = 0.01**2 * COULOMB / plasma.kt
    assert plasma.debye_length == pytest.approx((4 * np.pi * bjerrum * 100 / 16**3) ** -0.5)
    probe = Solute(np.zeros((1, 3)), [0.01], [2.0], [0.01])
    numbers = solvate(probe, plasma, spacing=1.0).excess_numbers
    assert numbers["N"] - numbers["P"] == pytest.approx(1, abs=0.01)


def test_a_short_run_is_flagged(tmp_path):
    gas = build_solvent(*ideal_gas(tmp_path, 32), 300.0, order=1, conformers=1)
    warnings = " ".join(gas.provenance["warnings"])
    assert "too short" in warnings and "--conformers" in warnings


@given(st.integers(2, 6), st.integers(0, 1000))
def test_a_rigid_molecule_keeps_its_shape_and_its_handedness(count, seed):
    random = np.random.default_rng(seed)
    body, charges = random.normal(size=(count, 3)), random.normal(size=count)
    sample = body @ Rotation.random(20, random).as_matrix() + random.normal(size=(20, 1, 3))
    values = (charges - charges.mean(), np.full(count, 3.0), 0.1 * (random.random(count) < 0.6))
    molecule, weights, error = shaped(Molecule("", ("X",) * count, body[None], *values), sample, 4)
    assert len(weights) == 1 and error < 1e-6
    assert pdist(molecule.positions[0]) == pytest.approx(pdist(body), abs=0.02)
    if count > 3:
        volumes = [np.linalg.det(x[1:4] - x[0]) for x in (molecule.positions[0], body)]
        assert volumes[0] == pytest.approx(volumes[1], abs=0.01)


def test_the_calibration_finds_a_known_bridge():
    water, quick = load_solvent(order=1), {"spacing": 0.9, "buffer": 5.0}
    known = replace(water, bridge=scaled_bridge(water).bridge | {"width": 1.0, "softening": 300.0})
    target = solvate(own_molecule(water), known, **quick)
    found = calibrate_bridge(scaled_bridge(water), target.nonpolar, target.polar, **quick)
    assert found.bridge == pytest.approx(known.bridge, rel=0.1)
    assert not found.provenance["warnings"]
    short = calibrate_bridge(found, target.nonpolar, 5 * target.polar, **quick)
    assert "most softening" in short.provenance["warnings"][0]
    with pytest.raises(ConvergenceError, match="no width"):
        calibrate_bridge(known, 500.0, **quick)


def test_bad_simulations_are_refused(tmp_path):
    topology, trajectory = ideal_gas(tmp_path, 32)
    frames = np.random.default_rng(0).uniform(0, 16, (32, 160, 3))

    def refused(words, top=topology, frames=trajectory, temperature=300.0, **keywords):
        with pytest.raises(InputError, match=words):
            build_solvent(top, frames, temperature, **keywords)

    def other(**species):
        return write_topology(tmp_path / "other.top", **species)

    refused("gives 10 frames", frames=write_frames(tmp_path / "a.nc", frames[:10], 16.0))
    refused("orthorhombic", frames=write_frames(tmp_path / "b.nc", frames, 16.0, angle=60.0))
    refused("finite", frames=write_frames(tmp_path / "c.nc", frames * np.nan, 16.0))
    refused("singular", frames=write_frames(tmp_path / "d.nc", frames[[0] * 32] * 0, 16.0))
    refused("160 atoms", other(ATOM=(ATOM, 100)))
    refused("no solute", other(ATOM=(ATOM, 158), ROD=(ROD, 1)))
    refused("net charge", other(ION=([(1.0, 3.0, 0.1)], 160)))
    refused("temperature", temperature=-1.0)
    refused("order", order=9)
    command = ("solvent", "build", topology, trajectory, "--temperature", 300)
    assert_refused(moz(*command, "-o", trajectory), "is an input")
    assert_refused(moz(*command, "-o", tmp_path / "x.h5", "--polar", -1), "--nonpolar")
    assert_refused(moz("solvent", "show", "lemonade"), "tip3p")


def test_the_list_names_what_can_be_loaded():
    listed = {one["name"]: one for one in moz_json("solvent", "list")["solvents"]}
    assert {"tip3p", "acetonitrile", "methanol"} <= listed.keys()
    assert listed["tip3p"]["salt"] and not listed["methanol"]["salt"]
    for name, one in listed.items():
        assert one["calibrated"]
        assert one["dielectric_constant"] == pytest.approx(load_solvent(name).dielectric_constant)
