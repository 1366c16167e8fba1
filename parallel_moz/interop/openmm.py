"""The solvent as a force of OpenMM, in kJ/mol and nm."""

from __future__ import annotations

import copy
import logging
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.core.live import LiveCalculation, LiveStep
from parallel_moz.core.settings import Settings
from parallel_moz.core.solvent_choice import resolve_solvent
from parallel_moz.readers.guard import require_extra
from parallel_moz.readers.openmm_objects import read_system
from parallel_moz.readers.pair_terms import honour_water_pairs
from parallel_moz.readers.topology import Topology
from parallel_moz.solute.model import Solute
from parallel_moz.solute.shelter import Shelter
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import InputError, MozError
from parallel_moz.support.units import KILOJOULES_PER_KILOCALORIE

require_extra("openmm", "openmm", "parallel_moz.interop.openmm")

import openmm  # noqa: E402
from openmm import unit  # noqa: E402

_NOT_SETTINGS = ("comm", "potential", "terms", "fields", "follow")
_BORN = (openmm.GBSAOBCForce, openmm.CustomGBForce)
_log = logging.getLogger(__name__)


def solvation_force(
    system: openmm.System,
    topology: Any,
    solvent: Solvent | str | Path = "tip3p",
    *,
    minus_born: bool = False,
    **settings: Any,
) -> openmm.PythonForce:
    """The solvation free energy of all the particles of a System, as a force to add to it.

    The charges and Lennard-Jones terms are read now. `topology` names the atoms, and may be None.
    With `minus_born`, the force is the solvent less the System's generalised Born force: a small,
    slow correction that can take a long time step. The other keywords are those of
    `LiveCalculation`, in Å and kcal/mol. Its errors reach the caller as OpenMMException.
    """
    if not isinstance(system, openmm.System):
        raise InputError(
            f"the first argument must be an OpenMM System, not {type(system).__name__}"
        )
    atoms = read_system(system, topology)
    options = Settings.of({k: v for k, v in settings.items() if k not in _NOT_SETTINGS})
    resolve_solvent(solvent, options)  # to refuse it now, and not in the first step
    if system.usesPeriodicBoundaryConditions() != options.periodic:
        raise InputError(
            "periodic=True needs a periodic System"
            if options.periodic
            else "the System is periodic: create it with NoCutoff, or pass periodic=True"
        )
    born = [force for force in system.getForces() if isinstance(force, _BORN)]
    if minus_born and not born:
        raise InputError("minus_born needs a System with a generalised Born force, such as OBC2")
    if born and not minus_born:
        _log.warning("warning: the System has a generalised Born force too: see minus_born")
    solute = _solute_of(atoms)
    computation = Solvation(solute, shelter_of(solute, system), solvent, settings)
    if minus_born:
        computation.subtracted = _system_of(born, system)
    return computation.force()


def _solute_of(atoms: Topology) -> Solute:
    """With every atom at the origin, as a System has no positions."""
    honour_water_pairs(atoms)
    for reason, chosen in atoms.objections.items():
        for atom in np.flatnonzero(chosen)[:1]:
            raise InputError(f"atom {atom + 1} ({atoms.names[atom]}) of the System {reason}")
    if np.isin(atoms.residue_names, ("HOH", "WAT", "SOL")).sum() > 1:
        _log.warning("note: the System's water molecules count as part of the solute")
    return Solute(
        np.zeros((len(atoms), 3)),
        atoms.charges,
        np.where(atoms.epsilon == 0, 0.0, atoms.sigma),
        atoms.epsilon,
        names=tuple(atoms.names.tolist()),
        atomic_numbers=atoms.atomic_numbers,
        name="the System",
        combining_rule=atoms.combining_rule,
    )


def shelter_of(solute: Solute, system: openmm.System) -> Shelter:
    """From the System's harmonic bonds. A minimiser stretches constrained ones too."""
    rows = [system.getConstraintParameters(i) for i in range(system.getNumConstraints())]
    for force in system.getForces():
        if isinstance(force, openmm.HarmonicBondForce):
            rows += [force.getBondParameters(i)[:3] for i in range(force.getNumBonds())]
    bonds = np.array([row[:2] for row in rows], int).reshape(-1, 2)
    return Shelter(solute, bonds, np.array([row[2] / unit.angstrom for row in rows]))


def _system_of(forces: list[openmm.Force], whole: openmm.System) -> openmm.System:
    system = openmm.System()
    system.setDefaultPeriodicBoxVectors(*whole.getDefaultPeriodicBoxVectors())
    for _ in range(whole.getNumParticles()):
        system.addParticle(1.0)
    for force in forces:
        system.addForce(copy.deepcopy(force))
    return system


def reference_context(system: openmm.System) -> openmm.Context:
    """In double precision, and alike on every rank."""
    platform = openmm.Platform.getPlatformByName("Reference")
    return openmm.Context(system, openmm.VerletIntegrator(0.001), platform)


def in_nanometres(state: openmm.State) -> np.ndarray:
    """The positions (atoms, 3) of a State."""
    return np.array(state.getPositions(asNumpy=True).value_in_unit(unit.nanometer))


def energy_and_forces(context: openmm.Context, groups: int = -1) -> tuple[float, np.ndarray]:
    """In kJ/mol and kJ/mol/nm."""
    state = context.getState(getEnergy=True, getForces=True, groups=groups)
    values = (state.getPotentialEnergy(), state.getForces(asNumpy=True))
    energy, forces = (value.value_in_unit_system(unit.md_unit_system) for value in values)
    return float(energy), np.array(forces)


class Solvation:
    """What OpenMM calls with each State.

    It can be pickled, without its solution, so a System that holds it can be copied or saved.
    """

    def __init__(
        self,
        solute: Solute,
        shelter: Shelter,
        solvent: Solvent | str | Path,
        settings: dict[str, Any],
    ) -> None:
        self._solute, self._solvent, self._settings = solute, solvent, settings
        self._shelter = shelter
        #: A System whose energy is taken from the solvent's.
        self.subtracted: openmm.System | None = None
        self.live: LiveCalculation | None = None
        #: What made the last call fail, which OpenMM passes on only as text.
        self.error: BaseException | None = None
        self._context: openmm.Context | None = None
        self._last: tuple[np.ndarray, float, np.ndarray] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | dict.fromkeys(("live", "error", "_context", "_last"))

    def force(self) -> openmm.PythonForce:
        """A new force that calls this object."""
        force = openmm.PythonForce(self)
        force.setName("SolvationForce")
        force.setUsesPeriodicBoundaryConditions(bool(self._settings.get("periodic")))
        return force

    def __call__(self, state: openmm.State) -> tuple[float, np.ndarray]:
        positions, self.error = in_nanometres(state), None
        try:
            edges = self._edges(state) if self._settings.get("periodic") else None
            # OpenMM asks twice for one geometry, as when a reporter wants the energy.
            if self._last is None or not np.array_equal(positions, self._last[0]):
                self._last = None
                self._last = positions, *self._compute(positions, edges)
        except (MozError, KeyboardInterrupt) as error:
            self.error = error
            raise
        return self._last[1], self._last[2].copy()

    def _edges(self, state: openmm.State) -> np.ndarray:
        vectors = state.getPeriodicBoxVectors(asNumpy=True).value_in_unit(unit.angstrom)
        edges = np.diag(vectors) if self.live is None else self.live.placement.lengths
        if not np.allclose(vectors, np.diag(edges), atol=1e-4):
            raise InputError("the periodic box must be orthorhombic and keep its size: no barostat")
        return edges

    def _step(self, positions: np.ndarray, edges: np.ndarray | None) -> LiveStep:
        if self.live is None:
            settings: dict[str, Any] = self._settings | ({} if edges is None else {"box": edges})
            self.live = LiveCalculation(self._solute.moved_to(positions), self._solvent, **settings)
        return self.live.update(positions)

    def _compute(self, positions: np.ndarray, edges: np.ndarray | None) -> tuple[float, np.ndarray]:
        real = 10 * positions
        # OpenMM may wrap a bond across a periodic box, where its length means nothing.
        seen = self._shelter.seen(real) if edges is None else real
        step = self._step(seen, edges)
        energy = KILOJOULES_PER_KILOCALORIE * step.free_energy
        forces = 10 * KILOJOULES_PER_KILOCALORIE * np.asarray(step.forces)
        if edges is None:
            forces = self._shelter.forces(real, forces)
        if self.subtracted is None:
            return energy, forces
        self._context = self._context or reference_context(self.subtracted)
        self._context.setPositions(positions)
        born, pull = energy_and_forces(self._context)
        return energy - born, forces - pull
