"""Solvents with Lennard-Jones sites off the centre: acetonitrile, methanol and a model."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import ROOT
from toy_liquids import DIPOLE, PAIR, soft_liquid

from parallel_moz import solvate
from parallel_moz.solvent.model import Molecule, Species

REFERENCES = ROOT / "tests" / "data" / "solvents"
SHAPE = np.array([[[0, 0, 0], [0, 0, 1.3], [0.9, 0, -0.3]]])
BENT = Molecule(
    "bent", ("A", "B", "C"), SHAPE, *np.array([[-0.3, 0.1, 0.2], [3, 3.4, 2], [0.2] * 3])
)
SPECIES = Species(BENT, BENT.basis(1), 0.012)
SMALL = {"spacing": 1.0, "buffer": 5.0, "precision": "double", "tol": 1e-7, "quadrature": 3}


def test_a_dilute_gas_gives_the_second_virial_coefficient():
    molecule = replace(BENT, charges=np.zeros(3))
    gas = soft_liquid(Species(molecule, molecule.basis(0), 0.012), stiffness=0.0)
    result = solvate(PAIR, gas, closure="hnc", spacing=0.8, buffer=10.0)
    random, count, reach = np.random.default_rng(0), 200_000, 14.0
    radii = reach * (np.arange(count) + 0.5) / count
    sites = SHAPE[0] @ Rotation.random(count, random).as_matrix()
    sites += Rotation.random(count, random).apply([0, 0, 1])[:, None] * radii[:, None, None]
    sigma, epsilon = np.array([PAIR.mixed_with(s, 0.2) for s in BENT.sigma]).swapaxes(0, 1)
    six = (sigma / np.linalg.norm(sites[:, :, None] - PAIR.positions, axis=3)) ** 6
    mayer = np.expm1(-(4 * epsilon * six * (six - 1)).sum(axis=(1, 2)) / gas.kt)
    tail = 16 * np.pi / 3 * (epsilon * sigma**6).sum() / (gas.kt * reach**3)
    virial = 4 * np.pi * reach * (mayer * radii**2).mean() + tail
    assert abs(virial) > 50
    assert result.free_energy == pytest.approx(-gas.kt * gas.density * virial, rel=0.03)


def test_a_site_that_barely_leaves_the_centre_changes_nothing():
    """A point dipole's sites feel what its one multipole does."""
    centred, solute = DIPOLE.molecule, replace(PAIR, charges=PAIR.charges + 0.2)
    moved = replace(centred, positions=centred.positions + np.array([0, 0, 1e-5]))
    first, second = (
        solvate(solute, soft_liquid(replace(DIPOLE, molecule=one)), **SMALL)
        for one in (centred, moved)
    )
    assert centred.is_centred and not moved.is_centred
    assert second.free_energy == pytest.approx(first.free_energy, abs=2e-3)
    assert second.moments == pytest.approx(first.moments, abs=1e-4)


@pytest.mark.parametrize(
    ("closure", "bridge"), [("pse-2", {}), ("capped", {"width": 1.3, "barrier": 8, "contact": 2})]
)
def test_derivatives(closure, bridge):
    liquid, settings = replace(soft_liquid(SPECIES), bridge=bridge), SMALL | {"closure": closure}
    result = solvate(PAIR, liquid, forces=True, solver="newton", **settings)
    move = np.array([[0, 0, 0], [1e-3, 0, 0]])
    down, up = (
        solvate(PAIR.moved_to(PAIR.positions + s * move), liquid, **settings) for s in (-1, 1)
    )
    work = (down.free_energy - up.free_energy) / 2
    assert (result.forces * move).sum() == pytest.approx(work, rel=2e-3)
    down, up = (
        solvate(
            replace(PAIR, charges=s * PAIR.charges, epsilon=s * s * PAIR.epsilon),
            liquid,
            **settings,
        )
        for s in (0.999, 1.001)
    )
    slope = (up.free_energy - down.free_energy) / 0.002
    assert result.solute_solvent_energy == pytest.approx(slope, abs=1e-3)


@pytest.mark.parametrize("solute", ["methane", "methylamine", "ethanol"])
@pytest.mark.parametrize("solvent", ["acetonitrile", "methanol"])
def test_free_energies_against_simulation(solvent, solute):
    reference = json.loads((REFERENCES / f"{solute}-in-{solvent}.json").read_text())
    result = solvate(f"example:{solute}", solvent, spacing=0.9, buffer=6.0)
    assert result.free_energy == pytest.approx(reference["free_energy"][0], abs=1.0)
