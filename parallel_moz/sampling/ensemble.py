"""The conformations of a solute alone, by replica exchange in several independent chains.

Each chain has *real* states, in which the coupling to the continuum rises from 0 (vacuum) to 1,
and *softened* ones, whose barriers are low enough for rings to flip and amides to turn.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parallel_moz.parallel.team import Team
from parallel_moz.sampling.barriers import SlowTorsion, walls
from parallel_moz.sampling.engine import Engine
from parallel_moz.sampling.reweighting import jackknife, log_sum, vacuum_weights
from parallel_moz.solute.mechanics import MOST_ATOMS
from parallel_moz.solute.model import Solute
from parallel_moz.solute.rotors import Connectivity
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import BOLTZMANN

CHAINS = 4
_SOFTEST, _SOFTEST_RING = 0.2, 0.07  # a ring has no jumps to help it
_MOST_REAL_STATES, _MOST_SOFT_STATES = 16, 10
# The standard deviation of the energy gap between neighbouring states, in kT.
_STRIDE, _SOFT_STRIDE = 1.1, 1.5
_FIRST_STEP = 0.5
_PILOT_CYCLES, _SETTLING_CYCLES, _LEAST_CYCLES = 60, 40, 240
_SLICE = 60  # cycles in one call to the kernel, between which a signal or a report gets through
_DISCARDED = 0.1  # the share of each chain that is left out at its start
_MOST_FRAMES = 6000
_PILOT = CHAINS  # the number of the pilot's random stream


@dataclass(frozen=True, eq=False)
class Ensemble:
    """`frames` (chains, cycles, states, atoms, 3) in Å, and their `energies` in the continuum.

    The states have these `couplings`. `cycles` is the length of each chain before it was thinned.
    If it `keeps_isomer`, no frame has crossed any of the `slow_torsions`.
    """

    solute: Solute
    graph: Connectivity
    temperature: float
    couplings: np.ndarray
    frames: np.ndarray
    energies: np.ndarray
    cycles: int
    slow_torsions: tuple[SlowTorsion, ...]
    keeps_isomer: bool

    @property
    def kt(self) -> float:
        """In kcal/mol."""
        return BOLTZMANN * self.temperature

    @property
    def positions(self) -> np.ndarray:
        """Every frame, as (frames, atoms, 3)."""
        return self.frames.reshape(-1, *self.frames.shape[-2:])

    @cached_property
    def log_weights(self) -> np.ndarray:
        """The logarithm of each frame's probability in vacuum."""
        return self._log_weights(self.energies)

    def _log_weights(self, energies: np.ndarray) -> np.ndarray:
        return vacuum_weights(
            energies.reshape(-1, len(self.couplings)) / self.kt, self.couplings
        ).ravel()

    def free_energy(self, solvation: np.ndarray) -> float:
        """-kT log <exp(-ΔG/kT)> in vacuum, from each frame's solvation free energy ΔG."""
        return -self.kt * float(log_sum(self.log_weights - solvation.ravel() / self.kt))

    def sampling_error(self, solvation: np.ndarray) -> float:
        """Its standard error: the larger of the jackknife over chains and over their quarters."""
        variances = []
        for parts in (CHAINS, 4 * CHAINS):
            energies, values = (
                one.reshape(parts, -1, len(self.couplings)) for one in (self.energies, solvation)
            )
            estimates = [
                log_sum(self._log_weights(energies[rest]) - values[rest].ravel() / self.kt)
                for rest in ~np.eye(parts, dtype=bool)
            ]
            variances.append(jackknife(self.kt * np.array(estimates)))
        return math.sqrt(max(variances))


class _Ladder(NamedTuple):
    """The real states, and the softened ones, which branch off from the middle one of those."""

    couplings: np.ndarray
    softness: np.ndarray


class _Chain:
    """One set of replicas, with its own stream of random numbers."""

    def __init__(self, engine: Engine, ladder: _Ladder, kt: float, seed: tuple[int, int]) -> None:
        self._engine, self._kt, self._real = engine, kt, len(ladder.couplings)
        self._random = np.random.default_rng(seed)
        rows = [(one, 1.0) for one in ladder.couplings]
        rows += [(ladder.couplings[self._real // 2], one) for one in ladder.softness]
        self._states = np.column_stack([rows, np.full(len(rows), _FIRST_STEP)])
        self._partners = np.arange(len(rows)) - 1
        self._partners[self._real : self._real + 1] = self._real // 2
        self.kept = self._real
        self._replicas = np.empty(0)
        self.frames: list[np.ndarray] = []
        self.energies: list[np.ndarray] = []

    def _run(
        self, replicas: np.ndarray, states: np.ndarray, cycles: int, tuning: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._engine.exchange(
            replicas,
            states,
            self._partners[: len(states)],
            kept=min(self.kept, len(states)),
            kt=self._kt,
            seed=int(self._random.integers(1 << 62)),
            cycles=cycles,
            tuning=tuning,
        )

    def start(self, positions: np.ndarray) -> None:
        """Give each replica a start of its own, from a walk in the softest state."""
        walker, state, starts = positions[None].copy(), self._states[-1:].copy(), []
        self._run(walker, state, _SETTLING_CYCLES // 2, tuning=True)
        for _ in self._states:
            self._run(walker, state, 5, tuning=True)
            starts.append(walker[0].copy())
        self._replicas = np.array(starts)
        self._run(self._replicas, self._states, _SETTLING_CYCLES, tuning=True)

    def extend(self, cycles: int, report: Callable[[], None]) -> None:
        """Add this many frames of each real state."""
        for done in range(0, cycles, _SLICE):
            frames, energies = self._run(self._replicas, self._states, min(_SLICE, cycles - done))
            self.frames.append(frames)
            self.energies.append(energies)
            report()

    def thinned(self) -> tuple[np.ndarray, np.ndarray]:
        """Evenly spaced frames and their energies, without the chain's start."""
        frames, energies = np.concatenate(self.frames), np.concatenate(self.energies)
        first = round(_DISCARDED * len(frames))
        count = min(len(frames) - first, _MOST_FRAMES // (CHAINS * self._real)) // 4 * 4
        chosen = np.linspace(first, len(frames) - 1, count).round().astype(int)
        return frames[chosen], energies[chosen]


def engine_for(solute: Solute) -> Engine:
    """The solute's own force field, ready to sample, or the reason why it cannot flex."""
    try:
        if len(solute) > MOST_ATOMS:
            raise InputError(
                f"it has {len(solute)} atoms, and the limit is {MOST_ATOMS}: "
                "simulate it, and pass the frames to 'moz trajectory'"
            )
        if solute.mechanics is None:
            raise InputError(
                "it has no bonded terms: give a prmtop, top, psf or SDF file, a SMILES string, "
                "or a PDB file with --forcefield"
            )
        mechanics = solute.mechanics.read()
        if len(mechanics.screening) != len(solute):
            raise InputError("it has other atoms than the topology that it was read from")
        return Engine(solute, mechanics)
    except InputError as error:
        raise InputError(f"{solute.name} cannot be made flexible, as {error}") from None


def _ladder(engine: Engine, positions: np.ndarray, kt: float, seed: int) -> _Ladder:
    """Enough states to overlap, from a short pilot run.

    Between the weights a and b of an energy u, the squared distance is (a - b)(<u>_b - <u>_a)/kT.
    """
    bonds = engine.graph.single_bonds()
    softest = _SOFTEST_RING if len(bonds) > len(engine.graph.rotors()) else _SOFTEST
    softness = np.geomspace(1, softest, 4 if bonds else 1)
    pilot = _Chain(engine, _Ladder(np.array([0.0, 1.0]), softness[1:]), kt, (seed, _PILOT))
    pilot.kept = 1 + len(softness)
    pilot.start(positions)
    pilot.extend(_PILOT_CYCLES, lambda: None)
    frames, energies = pilot.thinned()
    vacuum, coupled = energies.mean(axis=0)[:2]
    real = 1 + math.ceil(math.sqrt(max(vacuum - coupled, 1e-6) / kt) / _STRIDE)
    means = [engine.energies(one)[0][:, 1:].mean(axis=0).sum() for one in frames.swapaxes(0, 1)[1:]]
    squares = np.maximum(-np.diff(softness) * np.diff(means) / kt, 0.01)
    path = np.r_[0, np.cumsum(np.sqrt(squares))]
    soft = min(math.ceil(path[-1] / _SOFT_STRIDE), _MOST_SOFT_STATES)
    return _Ladder(
        np.linspace(0, 1, min(real, _MOST_REAL_STATES)),
        np.exp(np.interp(np.linspace(0, path[-1], soft + 1)[1:], path, np.log(softness))),
    )


def run_chains(
    engine: Engine,
    temperature: float,
    slow: tuple[SlowTorsion, ...],
    *,
    keep_isomer: bool,
    seed: int,
    tolerance: float,
    most_cycles: int,
    team: Team,
    report: Callable[[int], None],
) -> Ensemble:
    """Double the chains until the continuum's free energy is within `tolerance`. Collective.

    The ranks share the chains, which do not depend on their number. `report` gets the cycles done.
    """
    kt, solute = BOLTZMANN * temperature, engine.solute
    if keep_isomer:
        engine = engine.within(walls(slow))
    start = team.on_root(lambda: engine.relaxed(solute.positions))
    ladder = team.on_root(lambda: _ladder(engine, start, kt, seed))
    own = {k: _Chain(engine, ladder, kt, (seed, k)) for k in range(team.rank, CHAINS, team.size)}
    for chain in own.values():
        chain.start(start)
    done, more = 0, _LEAST_CYCLES
    while True:
        for chain in own.values():
            chain.extend(more, lambda cycles=done + more: report(cycles))  # type: ignore[misc]
        done += more
        shares = team.gather({k: chain.thinned() for k, chain in own.items()})
        parts = [shares[k % team.size][k] for k in range(CHAINS)]
        frames, energies = map(np.array, zip(*parts, strict=True))
        sampled = (ladder.couplings, frames, energies, done)
        found = Ensemble(solute, engine.graph, temperature, *sampled, slow, keep_isomer)
        is_enough = found.sampling_error(energies) <= tolerance
        if team.on_root(lambda verdict=is_enough or done >= most_cycles: verdict):  # type: ignore[misc]
            return found
        more = min(done, most_cycles - done)
