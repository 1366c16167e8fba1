"""A solute's energy as the tables that native/mechanics.h reads, and the calls to that code.

The energy has three parts. The *stiff* one keeps the molecule what it is: its bonds, angles,
double bonds and chirality. The *soft* one holds the barriers between its conformers. The third is
its energy in the continuum. A state weighs them as stiff + softness (soft + coupling continuum).
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from parallel_moz import native
from parallel_moz.sampling import continuum
from parallel_moz.solute.mechanics import HARMONICS, PATCHES, Mechanics, Terms
from parallel_moz.solute.model import Solute
from parallel_moz.solute.rotors import Connectivity
from parallel_moz.solute.unit_cell import molecules_of
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import COULOMB

_PADDING = 16  # atoms in the widest vector
_HOLDING = 150.0  # kcal/mol/Å², as in the kernel
_LEAST_STIFFNESS = 200.0
_DESCENT, _LARGEST_MOVE = 200, 0.1  # steps, and Å in one of them
_STEPS = 30  # in one trajectory of hybrid Monte Carlo
_NO_WALLS = Terms(np.zeros((0, 4), int), np.zeros((0, 3)))


class Engine:
    """Bonds to hydrogen keep their lengths, as in most simulations.

    Each of the `walls` (k, φ₀, w) adds k (|φ - φ₀| - w)² where its torsion is over w from φ₀.
    """

    def __init__(
        self,
        solute: Solute,
        mechanics: Mechanics,
        dtype: type = np.float32,
        walls: Terms = _NO_WALLS,
    ) -> None:
        self._mechanics = mechanics
        self.solute, count, self._dtype = solute, len(solute), np.dtype(dtype)
        self.graph = graph = _connectivity(solute, mechanics)
        held, bonds = _split_bonds(graph, mechanics.bonds)
        terms = [held, mechanics.sites, bonds, _angles(graph, mechanics)]
        terms += [_torsions(graph, mechanics.torsions), mechanics.impropers, _maps(mechanics.maps)]
        terms += [walls]
        coulomb = COULOMB * mechanics.screening * np.outer(solute.charges, solute.charges)
        volume, width, *rows = continuum.tables(solute)
        tables = np.vstack([mechanics.repulsion, mechanics.dispersion, coulomb, volume, width])
        tables = np.vstack([tables, *rows, volume.T])
        pairs = native.aligned_zeros((len(tables), -(-count // _PADDING) * _PADDING), self._dtype)
        pairs[4 * count : 5 * count] = pairs[5 * count + 1] = 1  # a padded width or radius divides
        pairs[:, :count] = tables
        self._tables = (
            np.array([count, *(len(one.atoms) for one in terms)], np.int64),
            np.concatenate([one.atoms.ravel() for one in terms]).astype(np.int32),
            np.concatenate([one.constants.ravel() for one in terms]).astype(float),
            pairs,
        )
        self.mobility = _mobilities(count, held, bonds, mechanics)
        jumps = [[*one[:2], _wells(graph, *one[:2]), *one.side] for one in graph.rotors()]
        self._jumps = np.array(jumps, np.int32).reshape(-1, 3 + count)

    def __setstate__(self, state: dict) -> None:
        """A copy's tables must start on a cache line too."""
        *others, pairs = state["_tables"]
        aligned = native.aligned_zeros(pairs.shape, pairs.dtype)
        aligned[...] = pairs
        vars(self).update(state, _tables=(*others, aligned))

    def within(self, walls: Terms) -> Engine:
        """The same molecule between these walls."""
        return Engine(self.solute, self._mechanics, self._dtype.type, walls)

    def relaxed(self, positions: np.ndarray) -> np.ndarray:
        """A short, cautious descent, which takes the strain out of a rough geometry."""
        positions, step = positions - positions.mean(axis=0), 0.5
        parts, forces = self.energies(positions)
        for _ in range(_DESCENT):
            move = step * self.mobility[:, None] * forces[0]
            trial = positions + move / max(1, abs(move).max() / _LARGEST_MOVE)
            reached = self.energies(trial)
            if is_lower := reached[0].sum() < parts.sum():
                positions, (parts, forces) = trial, reached
            step = min(step * (1.2 if is_lower else 0.5), 10)
        if not np.isfinite(parts).all():
            raise InputError("the solute's own energy is not finite: check its coordinates")
        return positions

    def energies(
        self, frames: np.ndarray, coupling: float = 1.0, softness: float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The three parts (frames, 3), and the forces (frames, atoms, 3) in that state."""
        frames = np.ascontiguousarray(frames, float).reshape(-1, len(self.mobility), 3)
        parts, forces = np.empty((len(frames), 3)), np.empty_like(frames)
        state = (*self._tables, coupling, softness)
        native.call("molecule_energy", self._dtype, *state, len(frames), frames, parts, forces)
        return parts, forces

    def exchange(
        self,
        replicas: np.ndarray,
        states: np.ndarray,
        partners: np.ndarray,
        *,
        kept: int,
        kt: float,
        seed: int,
        cycles: int,
        tuning: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Move the `replicas` (states, atoms, 3) on, in place.

        Each row of `states` is a coupling, a softness and a step size, which `tuning` adjusts.
        A state trades replicas with the one that `partners` names, unless that is -1. Returns the
        frames (cycles, kept, atoms, 3) of the first `kept` states, and their continuum energies.
        """
        frames = np.empty((cycles, kept, *replicas.shape[1:]), self._dtype)
        solvation = np.empty((cycles, kept))
        moves = (self.mobility, len(self._jumps), self._jumps)
        ladder = (len(states), states, partners.astype(np.int32), kept, kt)
        run = (seed, cycles, _STEPS, min(3 * len(self._jumps), _STEPS), int(tuning))
        outputs = (replicas, frames, solvation)
        native.call(
            "exchange_replicas", self._dtype, *self._tables, *moves, *ladder, *run, *outputs
        )
        return frames, solvation


def _connectivity(solute: Solute, mechanics: Mechanics) -> Connectivity:
    """The chemical bonds, with each virtual site tied to its first parent alone."""
    count, sites = len(solute), mechanics.sites.atoms
    lengths, springs = np.zeros((count, count)), mechanics.bonds.constants[:, 0] > 0
    first, second = mechanics.bonds.atoms[springs].T
    lengths[first, second] = lengths[second, first] = mechanics.bonds.constants[springs, 1]
    bonds = solute.mechanics.bonds if solute.mechanics else mechanics.bonds.atoms
    bonds = bonds[~np.isin(bonds, sites[:, 0]).any(axis=1)]
    for pair in bonds[lengths[tuple(bonds.T)] == 0][:1]:
        raise InputError(f"the bond of {' and '.join(map(solute.label, pair))} has no parameters")
    bonds = np.vstack([bonds, sites[:, :2]])
    if (molecules := molecules_of(count, bonds).max() + 1) > 1:
        raise InputError(f"it is {molecules} molecules, which would drift apart: select one")
    return Connectivity(solute, bonds, lengths)


def _split_bonds(graph: Connectivity, bonds: Terms) -> tuple[Terms, Terms]:
    """The hydrogens that are held at their lengths from their atoms, and the other bonds."""
    held, is_spring = {}, np.ones(len(bonds.atoms), bool)
    for index, ends in enumerate(bonds.atoms.tolist()):
        for atom, parent in (ends, ends[::-1]):
            heavy = [one for one in graph.neighbours[atom] if graph.numbers[one] > 1]
            if graph.numbers[atom] == 1 and heavy == [parent]:
                held[atom, parent], is_spring[index] = bonds.constants[index, 1], False
    is_spring &= bonds.constants[:, 0] != 0
    rigid = Terms(np.array(list(held), int).reshape(-1, 2), np.array(list(held.values())))
    return rigid, Terms(bonds.atoms[is_spring], bonds.constants[is_spring])


def _angles(graph: Connectivity, mechanics: Mechanics) -> Terms:
    """Some are soft: about a nitrogen, so that an amine inverts, and in a ring, so that it flips.

    An atom's other angles still guard its chirality, so one with four ring bonds stays stiff.
    """
    pliant = {frozenset(ends) for ends in graph.single_bonds() if graph.is_in_ring(*ends)}
    atoms, constants = map(np.vstack, zip(mechanics.angles, mechanics.cosine_angles, strict=True))
    is_soft = [
        (graph.numbers[b] == 7 and len(graph.neighbours[b]) == 3)
        or ({frozenset((a, b)), frozenset((b, c))} <= pliant and sum(b in at for at in pliant) < 4)
        for a, b, c in atoms.tolist()
    ]
    is_cosine = np.arange(len(atoms)) >= len(mechanics.angles.atoms)
    return Terms(np.column_stack([atoms, is_soft, is_cosine]), constants)


def _torsions(graph: Connectivity, torsions: Terms) -> Terms:
    """One series for each four atoms. Those about a single bond are soft."""
    merged: dict[tuple, np.ndarray] = defaultdict(lambda: np.zeros(2 * HARMONICS))
    for atoms, series in zip(torsions.atoms.tolist(), torsions.constants, strict=True):
        merged[min(tuple(atoms), tuple(atoms[::-1]))] += series
    rows, constants = [], []
    for (a, b, c, d), series in merged.items():
        if (orders := np.flatnonzero(abs(series) > 1e-9)).size:
            is_proper = {a, c} <= {*graph.neighbours[b]} and d in graph.neighbours[c]
            is_soft = is_proper and not graph.is_multiple(b, c)
            rows.append((a, b, c, d, is_soft, orders[-1] // 2 + 1))
            constants.append(series)
    return Terms(np.array(rows, int).reshape(-1, 6), np.array(constants))


def _maps(maps: Terms) -> Terms:
    """Each map as bicubic patches of its periodic spline: 4 × 4 coefficients, by rising power."""
    if not len(maps.atoms):
        return maps
    from scipy.interpolate import CubicSpline

    values = np.pad(maps.constants.reshape(-1, PATCHES, PATCHES), [(0, 0), (0, 1), (0, 1)], "wrap")
    knots = np.arange(PATCHES + 1)
    along_first = CubicSpline(knots, values, axis=1, bc_type="periodic").c  # (4, i, map, j)
    both = CubicSpline(knots, along_first, axis=3, bc_type="periodic").c  # (4, j, 4, i, map)
    return Terms(maps.atoms, both[::-1, :, ::-1].transpose(4, 3, 1, 2, 0))


def _mobilities(count: int, held: Terms, bonds: Terms, mechanics: Mechanics) -> np.ndarray:
    """Inverse masses. They change no average, so they are chosen to make all bonds equally fast."""
    stiffness = np.bincount(bonds.atoms.ravel(), np.repeat(bonds.constants[:, 0], 2), count)
    stiffness = stiffness + _HOLDING * np.bincount(held.atoms.ravel(), minlength=count)
    mobility = 1 / (2 * np.maximum(stiffness, _LEAST_STIFFNESS))
    mobility[mechanics.sites.atoms[:, 0]] = 0
    return mobility


def _wells(graph: Connectivity, start: int, end: int) -> int:
    """A jump by a multiple of 360°/wells is likely to land in another well."""
    counts = [len(graph.neighbours[atom]) for atom in (start, end)]
    is_flat = [graph.is_unsaturated(atom) for atom in (start, end)]
    if max(counts) < 4:
        return 2 if any(is_flat) else 6
    return 6 if any(is_flat) or 7 in graph.numbers[[start, end]] else 3
