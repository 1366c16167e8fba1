"""Minimisation and dynamics in the solvent, through OpenMM.

    dynamics.py minimise
    dynamics.py conserve FOLDER [PS]    paracetamol at constant energy
    dynamics.py torsion FOLDER [PS]     dichloroethane's torsion, against explicit water

A run goes on from what FOLDER holds. Each prints one JSON object.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import openmm
from openmm import app, unit

from parallel_moz.interop.openmm import energy_and_forces, reference_context, solvation_force
from parallel_moz.readers.load import EXAMPLES
from parallel_moz.support.atomic import replacing
from parallel_moz.support.units import BOLTZMANN
from parallel_moz.support.units import KILOJOULES_PER_KILOCALORIE as KJ

sys.path.insert(0, str(Path(__file__).parents[1] / "simulation"))
import torsion as explicit

_REFERENCE = openmm.Platform.getPlatformByName("Reference")
_LONG_STEP, _SHORT_STEPS, _FRICTION = 0.024, 6, 4.0  # ps; in each long one; 1/ps
_LOWERING = 0.6  # kcal/mol: the added term is this times 1 - cos 3φ
_FORMAT, _SAVE_EVERY = 1, 100


def example(name: str, **options: Any) -> tuple[openmm.System, app.Topology, Any]:
    prmtop = app.AmberPrmtopFile(f"{EXAMPLES}/{name}.prmtop")
    positions = app.AmberInpcrdFile(f"{EXAMPLES}/{name}.inpcrd").positions
    return prmtop.createSystem(**options), prmtop.topology, positions


def minimise() -> dict[str, Any]:
    """OpenMM's own minimiser, at the default settings, to 1 kJ/mol/nm."""
    out = {}
    for name in ("ethanol", "paracetamol"):
        system, topology, positions = example(name)
        system.addForce(solvation_force(system, topology))
        context = reference_context(system)
        context.setPositions(positions)
        before = energy_and_forces(context)
        openmm.LocalEnergyMinimizer.minimize(context, 1.0)
        pairs = (before, energy_and_forces(context))
        out[name] = {
            "energy": [energy / KJ for energy, _ in pairs],
            "rms_force": [np.sqrt(np.mean(forces**2)) / KJ / 10 for _, forces in pairs],
        }
    return out


def sample(
    context: openmm.Context, path: Path, count: int, stride: int, observe: Callable[[Any], Any]
) -> np.ndarray:
    """`observe(context)` after each of `count` strides, with those of an earlier run."""
    rows = []
    if path.exists():
        saved = np.load(path)
        if saved["format_version"] != _FORMAT:
            raise SystemExit(f"{path} has another format: remove it")
        rows = list(saved["rows"])
        context.loadCheckpoint(saved["checkpoint"].tobytes())
    while len(rows) < count:
        context.getIntegrator().step(stride)
        rows.append(observe(context))
        if len(rows) % _SAVE_EVERY == 0 or len(rows) == count:
            checkpoint = np.frombuffer(context.createCheckpoint(), np.uint8)
            with replacing(path) as partial, partial.open("wb") as file:
                np.savez(file, format_version=_FORMAT, rows=rows, checkpoint=checkpoint)
    return np.array(rows)


def conserve(folder: Path, length: float = 1.0) -> dict[str, Any]:
    """Steps of 1 fs, with rigid bonds to hydrogen, from a state at 298 K in generalised Born."""
    system, topology, positions = example(
        "paracetamol", constraints=app.HBonds, implicitSolvent=app.OBC2
    )
    warming = openmm.LangevinMiddleIntegrator(explicit.TEMPERATURE, 10, 0.001)
    warming.setRandomNumberSeed(1)
    context = openmm.Context(system, warming, _REFERENCE)
    context.setPositions(positions)
    warming.step(2000)
    start = context.getState(getPositions=True, getVelocities=True)

    system = example("paracetamol", constraints=app.HBonds)[0]
    force = solvation_force(system, topology, tol=2e-5)
    force.setForceGroup(1)
    system.addForce(force)
    context = reference_context(system)
    context.getIntegrator().setConstraintTolerance(1e-8)
    context.setState(start)
    energy_and_forces(context)  # the first geometry sets the grid, for a resumed run too

    def observe(context: openmm.Context) -> list[float]:
        state = context.getState(getEnergy=True)
        total = state.getPotentialEnergy() + state.getKineticEnergy()
        return [total / unit.kilocalorie_per_mole, energy_and_forces(context, 2)[0] / KJ]

    total, solvation = sample(context, folder / "conserve.npz", round(1000 * length), 1, observe).T
    slope = np.polyfit(np.arange(len(total)) / 1000, total, 1)[0]
    return {
        "picoseconds": len(total) / 1000,
        "drift_per_ps": slope,
        "last_less_first": total[-1] - total[0],
        "deviation_of_total": total.std(),
        "range_of_solvation": np.ptp(solvation),
    }


def torsion(folder: Path, length: float = 96.0) -> dict[str, Any]:
    """The percentage of trans in vacuum, in generalised Born, and with the solvent's correction.

    A threefold term lowers the barriers, for more crossings, and each frame is weighted to undo it.
    """
    prmtop, out = app.AmberPrmtopFile(f"{explicit.DATA}/dichloroethane.prmtop"), {}
    for name in ("vacuum", "born", "solvent"):
        born = None if name == "vacuum" else app.OBC2
        system = prmtop.createSystem(
            constraints=app.HBonds,
            implicitSolvent=born,
            hydrogenMass=3 * unit.dalton,
            removeCMMotion=False,
        )
        lowering = openmm.PeriodicTorsionForce()
        lowering.addTorsion(*explicit.TORSION, 3, np.pi, KJ * _LOWERING)
        system.addForce(lowering)
        if name == "solvent":
            force = solvation_force(system, None, minus_born=True, tol=5e-3, buffer=5)
            force.setForceGroup(1)
            system.addForce(force)
        groups = [(1, 1), (0, _SHORT_STEPS)]
        integrator = openmm.MTSLangevinIntegrator(
            explicit.TEMPERATURE, _FRICTION, _LONG_STEP, groups
        )
        integrator.setRandomNumberSeed(1)
        context = openmm.Context(system, integrator, _REFERENCE)
        context.setPositions(explicit.molecule().positions)
        context.setVelocitiesToTemperature(explicit.TEMPERATURE, 1)
        masses = np.array([system.getParticleMass(i) / unit.dalton for i in range(8)])
        freedom = 3 * len(masses) - system.getNumConstraints()

        def observe(context: openmm.Context, masses: Any = masses) -> list[float]:
            state = context.getState(getPositions=True, getVelocities=True)
            positions, velocities = (
                np.array(values.value_in_unit_system(unit.md_unit_system))
                for values in (state.getPositions(), state.getVelocities())
            )
            return [explicit.torsions(positions), masses @ (velocities**2).sum(axis=1) / KJ]

        stride = 4 if name == "solvent" else 40  # the cheap ones run ten times as long
        count = round(length / _LONG_STEP / 4)
        angles, heat = sample(context, folder / f"{name}.npz", count, stride, observe).T
        added = _LOWERING * (1 - np.cos(3 * angles)) / (BOLTZMANN * explicit.TEMPERATURE)
        out[name] = explicit.populations(angles, np.exp(added)) | {
            "picoseconds": len(angles) * stride * _LONG_STEP,
            "temperature": heat.mean() / (freedom * BOLTZMANN),
        }
    return out | {"explicit": json.loads((explicit.DATA / "explicit.json").read_text())}


if __name__ == "__main__":
    if sys.argv[1] == "minimise":
        print(json.dumps(minimise()))
    else:
        Path(sys.argv[2]).mkdir(exist_ok=True)
        run = {"conserve": conserve, "torsion": torsion}[sys.argv[1]]
        print(json.dumps(run(Path(sys.argv[2]), *map(float, sys.argv[3:]))))
