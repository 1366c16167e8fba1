"""OpenMM systems, with the objects that carry their atoms and positions."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from parallel_moz.chemistry.elements import guess_atomic_numbers
from parallel_moz.readers import bonded
from parallel_moz.readers.guard import limit_atoms
from parallel_moz.readers.pair_terms import from_tables
from parallel_moz.readers.prmtop import object_to_r4_terms
from parallel_moz.readers.topology import Frame, Topology
from parallel_moz.solute.unit_cell import cell_of, molecules_of
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import KILOJOULES_PER_KILOCALORIE

_SQUARED = "(a/r6)^2-b/r6;r6=r^6;a=acoef(type1,type2);b=bcoef(type1,type2)"
_WITH_R4 = _SQUARED.replace("r6;r6", "r6-c/r^4;r6") + ";c=ccoef(type1,type2)"
#: The tabulated forms that OpenMM's own readers make, and the power of acoef in each.
_TABULATED = {"acoef(type1,type2)/r^12-bcoef(type1,type2)/r^6": 1, _SQUARED: 2, _WITH_R4: 2}


def _plain(quantity: Any) -> np.ndarray:
    """In nm, kJ/mol, e and daltons."""
    from openmm import unit

    return np.array(quantity.value_in_unit_system(unit.md_unit_system), float)


def _forces(system: Any, name: str) -> list[Any]:
    return [force for force in system.getForces() if type(force).__name__ == name]


def identities(topology: Any) -> tuple[np.ndarray, ...]:
    """The names, atomic numbers, residues, residue names and bonds of an OpenMM Topology."""
    atoms = list(topology.atoms())
    return (
        np.array([atom.name for atom in atoms]),
        np.array([atom.element.atomic_number if atom.element else 0 for atom in atoms]),
        np.array([atom.residue.index for atom in atoms]),
        np.array([residue.name for residue in topology.residues()]),
        np.array([(bond[0].index, bond[1].index) for bond in topology.bonds()], int).reshape(-1, 2),
    )


def _identities(system: Any, topology: Any) -> tuple[np.ndarray, ...]:
    """As `identities`. Without a Topology, each molecule is one residue."""
    count = system.getNumParticles()
    if topology is not None:
        if (atoms := topology.getNumAtoms()) != count:
            raise InputError(f"the System has {count} particles, but its Topology {atoms}")
        return identities(topology)
    links = [system.getConstraintParameters(i)[:2] for i in range(system.getNumConstraints())]
    for force in _forces(system, "HarmonicBondForce"):
        links += [force.getBondParameters(i)[:2] for i in range(force.getNumBonds())]
    for index in filter(system.isVirtualSite, range(count)):
        links.append([index, system.getVirtualSite(index).getParticle(0)])
    masses = [float(_plain(system.getParticleMass(index))) for index in range(count)]
    numbers = guess_atomic_numbers(["H" if mass < 4.001 else "" for mass in masses], masses)
    bonds = np.array(links, int).reshape(-1, 2)
    molecules = molecules_of(count, bonds)
    names = np.array([f"X{index + 1}" for index in range(count)])
    return names, numbers, molecules, np.full(molecules.max() + 1, "MOL"), bonds


def _lengths_at_rest(system: Any, bonds: np.ndarray) -> np.ndarray:
    """In Å, or NaN for a bond that is neither harmonic nor constrained."""
    from openmm import unit

    rows = [system.getConstraintParameters(i) for i in range(system.getNumConstraints())]
    for force in _forces(system, "HarmonicBondForce"):
        rows += [force.getBondParameters(i)[:3] for i in range(force.getNumBonds())]
    known = {frozenset(ends): size.value_in_unit(unit.angstrom) for *ends, size in reversed(rows)}
    return np.array([known.get(frozenset(ends), np.nan) for ends in bonds.tolist()])


def _apply_tables(atoms: Topology, force: Any) -> None:
    power = _TABULATED.get(force.getEnergyFunction().replace(" ", "").rstrip(";"))
    if power is None or atoms.epsilon.any() or force.getNumInteractionGroups():
        raise InputError(
            f"the CustomNonbondedForce {force.getEnergyFunction()[:60]!r} is not supported: "
            "put the Lennard-Jones terms in the NonbondedForce, or pass the topology file"
        )
    tables = {}
    for index in range(force.getNumTabulatedFunctions()):
        size, _, values = force.getTabulatedFunction(index).getFunctionParameters()
        tables[force.getTabulatedFunctionName(index)] = np.reshape(values, (size, size))
    types = np.array([force.getParticleParameters(i)[0] for i in range(len(atoms))], int)
    repulsion, dispersion = 1e12 * tables["acoef"] ** power, 1e6 * tables["bcoef"]
    atoms.sigma, atoms.epsilon, atoms.combining_rule, atoms.pair_terms = from_tables(
        types, repulsion / KILOJOULES_PER_KILOCALORIE, dispersion / KILOJOULES_PER_KILOCALORIE
    )
    if "ccoef" in tables:
        object_to_r4_terms(atoms, types, tables["ccoef"])


def read_system(system: Any, topology: Any = None) -> Topology:
    """The particles of a System. Without its Topology, each molecule is one residue."""
    limit_atoms(system.getNumParticles(), "the System")
    for force in system.getForces():
        if type(force).__name__.startswith(("Amoeba", "Drude", "Hippo", "GayBerne")):
            raise InputError(f"{type(force).__name__} is not supported: use point charges")
    forces = _forces(system, "NonbondedForce")
    if len(forces) != 1 or forces[0].getNumParticleParameterOffsets():
        raise InputError("the System needs exactly one NonbondedForce, without parameter offsets")
    rows = map(forces[0].getParticleParameters, range(system.getNumParticles()))
    charges, sigma, epsilon = np.array([[_plain(value) for value in row] for row in rows]).T
    names, numbers, residues, labels, bonds = _identities(system, topology)
    epsilon /= KILOJOULES_PER_KILOCALORIE
    atoms = Topology(names, numbers, charges, 10 * sigma, epsilon, residues, labels, bonds)
    atoms.bond_lengths = _lengths_at_rest(system, atoms.bonds)
    atoms.mechanics = bonded.of_system(system)
    for force in _forces(system, "CustomNonbondedForce"):
        _apply_tables(atoms, force)
    return atoms


def read_positions(holder: Any, system: Any = None) -> Frame:
    """From a Context, State, Modeller, PDBFile or Quantity; bare numbers are in Å.

    With the System, its virtual sites are placed.
    """
    import openmm

    vectors = None
    if isinstance(holder, openmm.Context):
        holder = holder.getState(getPositions=True)
    if isinstance(holder, openmm.State):
        periodic = system is None or system.usesPeriodicBoundaryConditions()
        vectors = holder.getPeriodicBoxVectors() if periodic else None
    elif hasattr(holder, "topology"):
        vectors = holder.topology.getPeriodicBoxVectors()
    if vectors is None and system is not None and system.usesPeriodicBoundaryConditions():
        vectors = system.getDefaultPeriodicBoxVectors()
    values = holder.getPositions() if hasattr(type(holder), "getPositions") else holder
    has_unit = openmm.unit.is_quantity
    if not has_unit(values) and has_unit(values[0]):
        values = openmm.unit.Quantity([_plain(row) for row in values], openmm.unit.nanometer)
    positions = 10 * _plain(values) if has_unit(values) else np.array(values, float)
    count = -1 if system is None else system.getNumParticles()
    if count == len(positions) and any(map(system.isVirtualSite, range(count))):
        bare = copy.deepcopy(system)
        while bare.getNumForces():
            bare.removeForce(0)
        integrator = openmm.VerletIntegrator(0.001)
        context = openmm.Context(bare, integrator, openmm.Platform.getPlatformByName("Reference"))
        context.setPositions(positions / 10)
        context.computeVirtualSites()
        positions = 10 * _plain(context.getState(getPositions=True).getPositions(asNumpy=True))
    cell = None if vectors is None else cell_of(10 * np.array([_plain(row) for row in vectors]))
    return Frame(positions, cell)
