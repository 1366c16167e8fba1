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
    """A model, its masses (spread evenly, to allow a long step) and a starting density in Å⁻³.

    A first site with no mass rides on the line between the other two.
    """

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


def _united(positions: np.ndarray, *rows: tuple[float, float, float]) -> Sites:
    """From each site's charge, sigma and epsilon, the last in K."""
    charges, sigma, kelvin = np.array(rows).T
    return Sites(positions, charges, sigma, 1.987204259e-3 * kelvin)


# The three-site model of Edwards, Madden and McDonald, and the united-atom TraPPE model.
_ACETONITRILE = _united(
    np.outer([0, -1.46, 1.17], [0, 0, 1]), (0.129, 3.4, 50), (0.269, 3.6, 191), (-0.398, 3.3, 50)
)
_METHANOL = _united(_bent(1.43, 0.945, 108.5), (-0.7, 3.02, 93), (0.265, 3.75, 98), (0.435, 1, 0))

LIQUIDS = {
    "tip3p": _water(0.9572, 104.52, 0.417, 3.150752, 0.1520),
    "spce": _water(1.0, 109.47, 0.4238, 3.165720, 0.1553),
    "acetonitrile": Liquid(_ACETONITRILE, ("C", "CH3", "N"), (0.0, 5.0, 5.0), 0.0114),
    "methanol": Liquid(_METHANOL, ("O", "CH3", "H"), (6.0, 4.0, 4.0), 0.0147),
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
        is_linear = liquid.masses[0] == 0
        for index in range(self.molecules):
            atoms = [self.first + index + site * self.molecules for site in range(3)]
            for a, b in [(1, 2)] if is_linear else [(0, 1), (0, 2), (1, 2)]:
                system.addConstraint(atoms[a], atoms[b], lengths[a, b])
            if is_linear:
                shares = lengths[0, [2, 1]] / lengths[1, 2]
                system.setVirtualSite(atoms[0], mm.TwoParticleAverageSite(*atoms[1:], *shares))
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
    """Molecules on a cubic lattice, less those that touch the solute; in Å."""
    random = np.random.default_rng(seed)
    box, side = (molecules / liquid.density) ** (1 / 3), int(np.ceil(molecules ** (1 / 3) - 1e-9))
    nodes = (np.array(list(product(range(side), repeat=3))) + 0.5) * box / side - box / 2
    nodes = random.permutation(nodes)[:molecules]
    cores = liquid.sites.positions[liquid.sites.epsilon > 0]
    diagonal = Rotation.align_vectors([1, 1, 1], cores[-1])[0] if len(cores) > 1 else None
    for core in diagonal.apply(cores) if diagonal is not None else cores:
        nodes = nodes[cdist(nodes + core, solute.positions).min(axis=1, initial=np.inf) > 2.6]
    turns = Rotation.random(len(nodes), random_state=random).as_matrix()
    if diagonal is not None:  # cores away from the centre would overlap if turned at random
        turns[:] = diagonal.as_matrix()
    sites = nodes + np.einsum("nab,sb->sna", turns, liquid.sites.positions)
    return np.r_[solute.positions, sites.reshape(-1, 3)], box
