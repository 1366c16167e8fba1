"""The syn and anti forms of a carboxylic acid, without the solver: acid.py PRMTOP NAME SCRATCH

Each form is simulated in TIP3P, held rigid at its minimum in vacuum. Plain dynamics in vacuum, by
OpenMM, gives the difference of their free energies there, and how often each turns into the other.
Together they give the hydration free energy of the mixture at equilibrium. The result replaces
acid/NAME.json. SCRATCH keeps the simulations in water, so that the script resumes.
"""

from __future__ import annotations

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
import openmm
import records
from alchemy import WEIGHTS, bennett, simulate
from engine import LIQUIDS
from forces import Sites
from openmm import app, unit
from references import PROTOCOLS, keep_round
from scipy.spatial.transform import Rotation

from parallel_moz import Solute, load_solute
from parallel_moz.sampling.wells import dihedrals
from parallel_moz.support.units import BOLTZMANN

DATA = Path(__file__).with_name("acid")
TEMPERATURE = 298.15
KT = BOLTZMANN * TEMPERATURE
FORMS = {"syn": 1, "anti": -1}  # the cosine of O=C-O-H
_STEP, _INTERVAL, _LENGTH, _BLOCKS = 0.002, 1.0, 5000, 5  # ps


def acid_torsion(solute: Solute) -> np.ndarray:
    """The atoms O=C-O-H."""
    bonds, numbers = solute.mechanics.bonds, solute.atomic_numbers
    pairs = np.vstack([bonds, bonds[:, ::-1]]).tolist()
    paths = [[atom] for atom in np.flatnonzero(numbers == 8).tolist()]
    for element in (6, 8, 1):
        paths = [
            [*path, b]
            for path in paths
            for a, b in pairs
            if a == path[-1] and b not in path and numbers[b] == element
        ]
    (atoms,) = paths
    return np.array(atoms)


def cosine(positions: np.ndarray, atoms: np.ndarray) -> float:
    return float(np.cos(dihedrals(positions[None], atoms[None])[0, 0]))


def flipped(positions: np.ndarray, atoms: np.ndarray) -> np.ndarray:
    """The other form, by half a turn of the hydrogen. That keeps volumes in phase space."""
    _, carbon, oxygen, hydrogen = positions[atoms]
    turn = Rotation.from_rotvec(np.pi * (oxygen - carbon) / np.linalg.norm(oxygen - carbon))
    turned = positions.copy()
    turned[atoms[3]] = oxygen + turn.apply(hydrogen - oxygen)
    return turned


class Vacuum:
    """Langevin dynamics with the true masses. Positions are in Å, and energies in kT."""

    def __init__(self, prmtop: Path) -> None:
        system = app.AmberPrmtopFile(str(prmtop)).createSystem(constraints=app.HBonds)
        self._integrator = openmm.LangevinMiddleIntegrator(TEMPERATURE, 1.0, _STEP)
        self._integrator.setRandomNumberSeed(1)
        platform = openmm.Platform.getPlatformByName("Reference")
        self._context = openmm.Context(system, self._integrator, platform)

    def _positions(self) -> np.ndarray:
        state = self._context.getState(getPositions=True)
        return state.getPositions(asNumpy=True).value_in_unit(unit.angstrom)

    def minimum(self, positions: np.ndarray) -> np.ndarray:
        self._context.setPositions(positions / 10)
        openmm.LocalEnergyMinimizer.minimize(self._context, 0.1)
        return self._positions() - self._positions().mean(axis=0)

    def energy(self, positions: np.ndarray) -> float:
        self._context.setPositions(positions / 10)
        energy = self._context.getState(getEnergy=True).getPotentialEnergy()
        return energy.value_in_unit(unit.kilocalorie_per_mole) / KT

    def stay(self, start: np.ndarray, atoms: np.ndarray) -> tuple[list[np.ndarray], int]:
        """Frames of one form, and how often the molecule left it and was put back."""
        frames, escapes, sign = [], 0, np.sign(cosine(start, atoms))
        self._context.setPositions(start / 10)
        self._context.setVelocitiesToTemperature(2 * TEMPERATURE, 1)  # half goes into the springs
        while len(frames) * _INTERVAL < _LENGTH:
            self._integrator.step(round(_INTERVAL / _STEP))
            if sign * cosine(positions := self._positions(), atoms) > 0:
                frames.append(positions)
            else:
                escapes += 1
                self._context.setPositions(frames[-1] / 10)
                self._context.setVelocitiesToTemperature(TEMPERATURE, 1 + escapes)
        return frames, escapes


def in_water(solute: Solute, target: Path) -> np.ndarray:
    """The hydration free energy of the rigid solute, and its standard error."""
    sites = Sites(solute.positions, solute.charges, solute.sigma, solute.epsilon)
    keep_round(target, partial(simulate, LIQUIDS["tip3p"].sites, sites, PROTOCOLS["neutral"]))
    with np.load(target) as run:
        parts = [records.estimate(one) for one in (run["nonpolar"], run["slopes"] @ WEIGHTS)]
    return np.array([parts[0][0] + parts[1][0], np.hypot(parts[0][1], parts[1][1])])


def mixture(syn: np.ndarray, anti: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """The free energy at equilibrium. Each argument, like the result, is (mean, standard error)."""
    vacuum = np.exp(-np.array([0, gap[0]]) / KT)
    water = vacuum * np.exp(-np.array([syn[0], anti[0]]) / KT)
    slopes = [*water / water.sum(), water[1] / water.sum() - vacuum[1] / vacuum.sum()]
    error = np.linalg.norm(np.multiply(slopes, [syn[1], anti[1], gap[1]]))
    return np.array([-KT * np.log(water.sum() / vacuum.sum()), error])


def main(prmtop: Path, name: str, scratch: Path) -> None:
    solute, vacuum = load_solute(prmtop), Vacuum(prmtop)
    atoms, values, works, escapes = acid_torsion(solute), {}, [], {}
    given = "syn" if cosine(solute.positions, atoms) > 0 else "anti"
    for form in FORMS:
        start = solute.positions if form == given else flipped(solute.positions, atoms)
        start = vacuum.minimum(start)
        values[form] = in_water(solute.moved_to(start), scratch / f"{name}.{form}.npz")
        frames, escapes[form] = vacuum.stay(start, atoms)
        works.append([vacuum.energy(flipped(one, atoms)) - vacuum.energy(one) for one in frames])
    blocks = zip(*np.reshape(works, (2, _BLOCKS, -1)), strict=True)
    values["vacuum_gap"] = records.estimate(KT * np.array([bennett(*pair) for pair in blocks]))
    values["equilibrium"] = mixture(*values.values())
    result = {"format_version": 1, "input": given, "picoseconds": _LENGTH, "escapes": escapes}
    result |= {key: value.round(2).tolist() for key, value in values.items()}
    (DATA / f"{name}.json").write_text(json.dumps(result) + "\n")
    print(result)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]))
