"""The force field of some particles of an OpenMM System, as plain tables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from parallel_moz.readers.custom_forces import Probe, coefficients, parabola
from parallel_moz.solute.mechanics import HARMONICS, PATCHES, Mechanics, Terms
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import KILOJOULES_PER_KILOCALORIE as KILOJOULES

# These act on the dynamics or stand for a solvent, so they are no part of the solute's energy.
_IGNORED = ("CMMotionRemover", "AndersenThermostat", "MonteCarlo", "GBSAOBC", "CustomGB", "LCPO")
_CONSTRAINED = 500.0  # kcal/mol/Å²: the spring that stands for a constraint
_SHAPES = {"bonds": (2, 2), "angles": (3, 2), "cosine_angles": (3, 2), "impropers": (4, 2)}
_SHAPES |= {"torsions": (4, 2 * HARMONICS), "maps": (8, PATCHES**2), "sites": (4, 13)}
_DISTANCES = np.array([1.1, 1.5, 2.0, 2.6, 3.5])
_ANGLES = np.linspace(1.0, 3.0, 5)
_TURN = (np.arange(16) + 0.3) * np.pi / 8 - np.pi
_ORDERS = np.arange(1, HARMONICS + 1)
_WAVES = np.stack([f(np.outer(_ORDERS, _TURN)) for f in (np.cos, np.sin)], axis=1).reshape(-1, 16)


def _plain(value: Any) -> Any:
    """OpenMM returns every quantity in nm, kJ/mol, radians and e."""
    return value.value_in_unit(value.unit) if hasattr(value, "unit") else value


class _Collector:
    """Each force that is understood has a method of its name."""

    def __init__(self, particles: np.ndarray) -> None:
        self.particles: list[int] = particles.tolist()
        self.atom_of = {particle: atom for atom, particle in enumerate(self.particles)}
        self.terms: dict[str, list[tuple[Sequence[int], Any]]] = defaultdict(list)
        self.pairs = np.zeros((2, len(particles), len(particles)))
        self.screening = 1 - np.eye(len(particles))

    def inside(self, particles: Sequence[int]) -> list[int]:
        """A term's atoms, or none if it lies outside the solute."""
        atoms = [self.atom_of[one] for one in particles if one in self.atom_of]
        if 0 < len(atoms) < len(particles):
            raise InputError("it is bonded to atoms that were left out: select the whole molecule")
        return atoms

    def rows(self, holder: Any, kind: str, size: int, first: int = 0) -> Iterator[tuple]:
        """The atoms and the other values of each term that lies in the solute."""
        read = getattr(holder, f"get{kind}Parameters")
        for row in map(read, range(getattr(holder, f"getNum{kind}s")())):
            if atoms := self.inside(row[first : first + size]):
                yield atoms, *map(_plain, (*row[:first], *row[first + size :]))

    def add_constraints(self, system: Any) -> None:
        springs = {frozenset(atoms) for atoms, (k, _) in self.terms["bonds"] if k}
        for atoms, length in self.rows(system, "Constraint", 2):
            if frozenset(atoms) not in springs:
                self.terms["bonds"].append((atoms, (_CONSTRAINED, 10 * length)))

    def add_site(self, particle: int, site: Any) -> None:
        kind, count, constants = type(site).__name__, site.getNumParticles(), np.zeros(13)
        if kind.endswith("ParticleAverageSite"):
            constants[:count] = [site.getWeight(index) for index in range(count)]
        elif kind == "OutOfPlaneSite":
            second, third = site.getWeight12(), site.getWeight13()
            constants[:4] = 1 - second - third, second, third, _plain(site.getWeightCross()) / 10
        elif kind == "LocalCoordinatesSite" and count <= 3:
            constants[:count] = site.getOriginWeights()
            constants[4 : 4 + count] = site.getXWeights()
            constants[7 : 7 + count] = site.getYWeights()
            constants[10:] = 10 * np.array(_plain(site.getLocalPosition()))
        else:
            raise InputError(f"its {kind} on {count} atoms cannot be sampled")
        parents = [site.getParticle(min(index, count - 1)) for index in range(3)]
        self.terms["sites"].append((self.inside([particle, *parents]), constants))

    def HarmonicBondForce(self, force: Any) -> None:
        for atoms, length, k in self.rows(force, "Bond", 2):
            self.terms["bonds"].append((atoms, (k / 200 / KILOJOULES, 10 * length)))

    def HarmonicAngleForce(self, force: Any) -> None:
        for atoms, angle, k in self.rows(force, "Angle", 3):
            self.terms["angles"].append((atoms, (k / 2 / KILOJOULES, angle)))

    def PeriodicTorsionForce(self, force: Any) -> None:
        for atoms, order, phase, k in self.rows(force, "Torsion", 4):
            if k and order > HARMONICS:
                raise InputError(f"it has a torsion of periodicity {order}, above {HARMONICS}")
            wave = np.outer(order == _ORDERS, [np.cos(phase), np.sin(phase)]).ravel()
            self.terms["torsions"].append((atoms, k / KILOJOULES * wave))

    def RBTorsionForce(self, force: Any) -> None:
        for atoms, *powers in self.rows(force, "Torsion", 4):
            energies = np.polynomial.polynomial.polyval(-np.cos(_TURN), powers) / KILOJOULES
            self.terms["torsions"].append((atoms, _WAVES @ energies / 8))

    def CMAPTorsionForce(self, force: Any) -> None:
        for atoms, index in self.rows(force, "Torsion", 8, first=1):
            size, energies = force.getMapParameters(index)
            if size != PATCHES:
                raise InputError(f"its CMAP has {size} points along an angle, not {PATCHES}")
            table = np.reshape(_plain(energies), (size, size)).T / KILOJOULES
            self.terms["maps"].append((atoms, table.ravel()))

    def NonbondedForce(self, force: Any) -> None:
        rows = (map(_plain, force.getParticleParameters(one)) for one in self.particles)
        charge, sigma, epsilon = np.array([list(row) for row in rows]).T
        sigma, epsilon = np.add.outer(sigma, sigma) / 2, np.sqrt(np.outer(epsilon, epsilon))
        for row in map(force.getExceptionParameters, range(force.getNumExceptions())):
            if row[0] in self.atom_of and row[1] in self.atom_of:
                i, j = self.atom_of[row[0]], self.atom_of[row[1]]
                product, size, depth = map(_plain, row[2:])
                sigma[[i, j], [j, i]], epsilon[[i, j], [j, i]] = size, depth
                self.screening[[i, j], [j, i]] = product / (charge[i] * charge[j] or np.inf)
        np.fill_diagonal(epsilon, 0)
        self.pairs += [4 * epsilon * (10 * sigma) ** power / KILOJOULES for power in (12, 6)]

    def CustomNonbondedForce(self, force: Any) -> None:
        probe = Probe(force, 2)

        @cache
        def between(first: tuple, second: tuple) -> np.ndarray:
            probe.choose(first, second)
            if (found := _lennard_jones(probe.energies(_DISTANCES))) is None:
                raise probe.refusal()
            return found

        kinds = [tuple(force.getParticleParameters(one)) for one in self.particles]
        pairs = np.array([[between(*sorted((a, b))) for a in kinds] for b in kinds]).T
        for ends in map(force.getExclusionParticles, range(force.getNumExclusions())):
            if ends[0] in self.atom_of and ends[1] in self.atom_of:
                i, j = self.inside(ends)
                pairs[:, [i, j], [j, i]] = 0
        self.pairs += pairs * (1 - np.eye(len(kinds)))

    def CustomBondForce(self, force: Any) -> None:
        probe = Probe(force, 2)
        for (i, j), parameters in self.rows(force, "Bond", 2):
            probe.choose(parameters)
            energies = probe.energies(_DISTANCES)
            if (pair := _lennard_jones(energies)) is not None:
                self.pairs[:, [i, j], [j, i]] += pair[:, None]
            elif spring := parabola(energies, _DISTANCES):
                self.terms["bonds"].append(((i, j), spring))
            elif (spring := parabola(energies, _DISTANCES**2)) and spring[1] > 0:
                k, square = (
                    spring  # GROMOS's quartic bond, as the spring that it is near its length
                )
                self.terms["bonds"].append(((i, j), (4 * k * square, square**0.5)))
            else:
                raise probe.refusal()

    def CustomAngleForce(self, force: Any) -> None:
        probe = Probe(force, 3)
        for atoms, parameters in self.rows(force, "Angle", 3):
            probe.choose(parameters)
            energies = probe.energies(_ANGLES)
            if spring := parabola(energies, _ANGLES):
                self.terms["angles"].append((atoms, spring))
            elif spring := parabola(energies, np.cos(_ANGLES)):
                self.terms["cosine_angles"].append((atoms, spring))
            else:
                raise probe.refusal()

    def CustomTorsionForce(self, force: Any) -> None:
        probe = Probe(force, 4)
        for atoms, parameters in self.rows(force, "Torsion", 4):
            probe.choose(parameters)
            energies = probe.energies(_TURN)
            lowest = energies.argmin()
            near = [at for at in range(lowest - 4, lowest + 5) if 0 <= at < len(_TURN)]
            if (series := coefficients(energies, _TURN**0, *_WAVES)) is not None:
                self.terms["torsions"].append((atoms, series[1:]))
            elif spring := parabola(energies[near], _TURN[near]):
                self.terms["impropers"].append((atoms, spring))
            else:
                raise probe.refusal()

    def CustomExternalForce(self, force: Any) -> None:
        if any(self.rows(force, "Particle", 1)):
            raise InputError("a CustomExternalForce acts on it: remove the restraint")


def _lennard_jones(energies: np.ndarray) -> np.ndarray | None:
    return coefficients(energies * _DISTANCES**6, _DISTANCES**-6, -(_DISTANCES**0))


def _table(rows: list[tuple[Sequence[int], Any]], atoms: int, constants: int) -> Terms:
    return Terms(
        np.array([row[0] for row in rows], int).reshape(-1, atoms),
        np.array([row[1] for row in rows], float).reshape(-1, constants),
    )


def mechanics_of(system: Any, particles: np.ndarray) -> Mechanics:
    """The terms among these particles, without cut-offs. They must be whole molecules."""
    found = _Collector(particles)
    for force in system.getForces():
        name = type(force).__name__
        if name.endswith("Force") and (read := getattr(found, name, None)):
            read(force)
        elif not name.startswith(_IGNORED):
            raise InputError(f"its {name} cannot be sampled: remove that force from the System")
    found.add_constraints(system)
    for particle in filter(system.isVirtualSite, found.particles):
        found.add_site(particle, system.getVirtualSite(particle))
    tables = {kind: _table(found.terms[kind], *shape) for kind, shape in _SHAPES.items()}
    repulsion, dispersion = found.pairs
    return Mechanics(
        **tables, repulsion=repulsion, dispersion=dispersion, screening=found.screening
    )
