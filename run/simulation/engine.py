"""An OpenMM simulation of a rigid three-site liquid at 1 bar, with an optional fixed solute."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
import openmm as mm
from forces import NO_SOLUTE, Forces, Sites
from openmm import unit
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

TIME_STEP = 0.005  # ps
FRICTION = 0.5  # 1/ps


@dataclass(frozen=True)
class Liquid:
    """A model, its masses (spread evenly, to allow a long step) and a starting density in Å⁻³."""

    sites: Sites
    names: tuple[str, ...]
    masses: tuple[float, ...]
    density: float


def _bent(first: float, second: float, degrees: float) -> np.ndarray:
    half = np.radians(degrees) / 2
    arms = np.array([[0, 0, 0], [np.sin(half), 0, np.cos(half)], [-np.sin(half), 0, np.cos(half)]])
    return arms * np.array([[0], [first], [second]])


def _water(bond: float, degrees: float, charge: float, sigma: float, epsilon: float) -> Liquid:
    parameters = np.array([[-2 * charge, charge, charge], [sigma, 1, 1], [epsilon, 0, 0]])
    sites = Sites(_bent(bond, bond, degrees), *parameters)
    return Liquid(sites, ("O", "H", "H"), (10.015, 4.0, 4.0), 0.0331)


LIQUIDS = {
    "tip3p": _water(0.9572, 104.52, 0.417, 3.150752, 0.1520),
    "spce": _water(1.0, 109.47, 0.4238, 3.165720, 0.1553),
}


class Simulation:
    """Langevin dynamics with a Monte Carlo barostat, equilibrated briefly from a lattice."""

    def __init__(
        self,
        liquid: Liquid,
        molecules: int,
        temperature: float,
        cutoff: float,
        solute: Sites = NO_SOLUTE,
        seed: int = 1,
    ) -> None:
        positions, box = _lattice(liquid, molecules, solute, seed)
        self.first = len(solute.charges)
        self.molecules = (len(positions) - self.first) // 3
        self.forces = Forces(liquid.sites, self.molecules, solute, cutoff)
        self.system = self._system(liquid, box)
        force = mm.PythonForce(_Callback(self.forces))
        force.setUsesPeriodicBoundaryConditions(True)
        barostat = mm.MonteCarloBarostat(1.0, temperature, 0)
        barostat.setRandomNumberSeed(seed)
        self.system.addForce(force)
        self.system.addForce(barostat)
        self.integrator = mm.LangevinMiddleIntegrator(temperature, 200.0, 1e-4)
        self.integrator.setRandomNumberSeed(seed)
        platform = mm.Platform.getPlatformByName("Reference")
        self.context = mm.Context(self.system, self.integrator, platform)
        self.context.setPositions(positions / 10)
        for step, friction in [(1e-4, 2000.0), (5e-4, 200.0), (2e-3, 20.0)]:
            self.integrator.setStepSize(step)
            self.integrator.setFriction(friction)
            self.integrator.step(400)
        barostat.setFrequency(25)
        self.integrator.setStepSize(TIME_STEP)
        self.integrator.setFriction(FRICTION)

    def _system(self, liquid: Liquid, box: float) -> mm.System:
        system = mm.System()
        system.setDefaultPeriodicBoxVectors(*np.eye(3) * box / 10)
        for mass in np.r_[np.zeros(self.first), np.repeat(liquid.masses, self.molecules)]:
            system.addParticle(mass)
        lengths = cdist(liquid.sites.positions, liquid.sites.positions) / 10
        for index, (a, b) in product(range(self.molecules), [(0, 1), (0, 2), (1, 2)]):
            start = self.first + index
            system.addConstraint(
                start + a * self.molecules, start + b * self.molecules, lengths[a, b]
            )
        # Bonds of no strength make the barostat move the solute as one body.
        bonds = mm.HarmonicBondForce()
        for atom in range(1, self.first):
            bonds.addBond(0, atom, 0.0, 0.0)
        system.addForce(bonds)
        return system

    def advance(self, picoseconds: float) -> tuple[np.ndarray, float]:
        """Run on, and return the positions and the box edge in nm."""
        self.integrator.step(round(picoseconds / TIME_STEP))
        return _configuration(self.context.getState(getPositions=True))

    def solvent_sites(self, positions: np.ndarray) -> np.ndarray:
        """The solvent's positions as (molecules, 3 sites, 3), in Å."""
        return 10 * positions[self.first :].reshape(3, self.molecules, 3).swapaxes(0, 1)


class _Callback:
    def __init__(self, forces: Forces) -> None:
        self.forces = forces

    def __call__(self, state: mm.State) -> tuple[float, np.ndarray]:
        return self.forces(*_configuration(state))


def _configuration(state: mm.State) -> tuple[np.ndarray, float]:
    volume = state.getPeriodicBoxVolume().value_in_unit(unit.nanometer**3)
    return state.getPositions(asNumpy=True).value_in_unit(unit.nanometer), volume ** (1 / 3)


def _lattice(liquid: Liquid, molecules: int, solute: Sites, seed: int) -> tuple[np.ndarray, float]:
    """Randomly turned molecules on a cubic lattice, less those that touch the solute; in Å."""
    random = np.random.default_rng(seed)
    box, side = (molecules / liquid.density) ** (1 / 3), int(np.ceil(molecules ** (1 / 3) - 1e-9))
    nodes = (np.array(list(product(range(side), repeat=3))) + 0.5) * box / side - box / 2
    nodes = random.permutation(nodes)[:molecules]
    if len(solute.charges):
        nodes = nodes[cdist(nodes, solute.positions).min(axis=1) > 2.6]
    turns = Rotation.random(len(nodes), random_state=random).as_matrix()
    sites = nodes + np.einsum("nab,sb->sna", turns, liquid.sites.positions)
    return np.r_[solute.positions, sites.reshape(-1, 3)], box
