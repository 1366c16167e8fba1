"""Measure Q(k) = ⟨δF δF†⟩/V from the frames of a simulation, for any molecules and any basis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parallel_moz.moments.harmonic_basis import HarmonicBasis
from parallel_moz.moments.harmonics import moment_indices
from parallel_moz.operators.radial_kernel import axial_average, isotropic_average, to_k_frame

BLOCKS = 16
_SHELL_STEP, _SHELL_WIDTH, _SHELL_VECTORS = 0.06, 0.012, 24
# Long waves are few and slow, so every frame has them. The others take turns.
_ALWAYS = 14


@dataclass(frozen=True, eq=False)
class Measurement:
    """Q in the k-frame, (blocks, shells, M, M) in Å⁻³, for consecutive blocks of a trajectory.

    Shell 0 is k = 0, from the cell's total moments and, for a pure liquid at constant pressure,
    from its volume. `samples` counts the real amplitudes behind each shell.
    """

    wavenumbers: np.ndarray
    blocks: np.ndarray
    samples: np.ndarray
    densities: np.ndarray
    box: np.ndarray
    has_compressibility: bool


def superpose(body: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """The rotations (molecules, 3, 3) that best turn `body` to each molecule's sites."""
    arms = sites - sites.mean(axis=1, keepdims=True)
    left, _, right = np.linalg.svd(arms.swapaxes(1, 2) @ (body - body.mean(axis=0)))
    left[..., 2] *= np.linalg.det(left @ right)[:, None]
    return left @ right


def rigid_moments(basis: HarmonicBasis, body: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """The centres and moments (molecules, 3 + M) of whole rigid molecules (molecules, sites, 3)."""
    middle, rotations = sites.mean(axis=1), superpose(body, sites)
    return np.hstack([middle - rotations @ body.mean(axis=0), basis.evaluate(rotations)])


def choose_shells(box: np.ndarray, reach: float) -> list[np.ndarray]:
    """Sets of integer wavevectors (n, 3), each of nearly one length, from the shortest to reach."""
    random, unit = np.random.default_rng(0), 2 * np.pi / box
    shells: list[np.ndarray] = []
    last = 0.0
    for target in np.arange(unit.min(), reach + _SHELL_STEP, _SHELL_STEP):
        directions = random.normal(size=(2000, 3))
        directions *= target / np.linalg.norm(directions, axis=1, keepdims=True)
        vectors = np.round(directions / unit).astype(int)
        vectors *= np.sign(vectors @ [1e8, 1e4, 1]).astype(int)[:, None]
        vectors = vectors[vectors.any(axis=1)]
        distinct = np.unique(vectors @ [10**8, 10**4, 1], return_index=True)[1]
        vectors = random.permutation(vectors[distinct])
        lengths = np.linalg.norm(vectors * unit, axis=1)
        nearest = lengths[np.argmin(abs(lengths - target))]
        if nearest > last + 2 * _SHELL_WIDTH:
            shells.append(vectors[abs(lengths - nearest) < _SHELL_WIDTH][:_SHELL_VECTORS])
            last = nearest
    return shells


class FluctuationSums:
    """Sums over frames. `sums` holds all state, so ranks that share the frames can add theirs."""

    def __init__(
        self,
        bases: Sequence[HarmonicBasis],
        box: np.ndarray,
        frames: int,
        reach: float = 13.0,
        turns: int = 8,
    ) -> None:
        self.degrees = tuple(degree for basis in bases for degree in basis.degrees)
        self.frames, self.turns = frames, max(1, min(turns, frames // BLOCKS))
        self.shells = choose_shells(box, reach)
        self._frames = [to_k_frame(self.degrees, (shell / box).T) for shell in self.shells]
        self._frames = [frame.astype(np.complex64) for frame in self._frames]
        size, count = sum(basis.size for basis in bases), len(self.shells) + 1
        self.sums = {
            "products": np.zeros((BLOCKS, count, size, size)),
            "samples": np.zeros((BLOCKS, count)),
            "moments": np.zeros((BLOCKS, size)),
            "box": np.zeros(3),
            "volume": np.zeros(2),
            "molecules": np.zeros(len(bases)),
        }

    def add(self, index: int, box: np.ndarray, species: Sequence[np.ndarray]) -> None:
        """Add frame `index`: for each species, the centres and moments (molecules, 3 + M)."""
        block, volume = index * BLOCKS // self.frames, box.prod()
        products, samples = self.sums["products"][block], self.sums["samples"][block]
        total = np.concatenate([one[:, 3:].sum(axis=0) for one in species]) / volume
        products[0] += np.outer(total, total)
        samples[0] += 1
        self.sums["moments"][block] += total
        self.sums["box"] += box
        self.sums["volume"] += volume, volume**2
        self.sums["molecules"] += [len(one) for one in species]

        chosen = [
            s for s in range(len(self.shells)) if s < _ALWAYS or (s + index) % self.turns == 0
        ]
        vectors = np.vstack([self.shells[s] for s in chosen]).astype(np.float32)
        parts = []
        for one in species:
            phase = vectors @ (2 * np.pi * (one[:, :3] / box % 1)).T.astype(np.float32)
            moments = one[:, 3:].astype(np.float32)
            parts.append(np.cos(phase) @ moments - 1j * (np.sin(phase) @ moments))
        ends = np.cumsum([len(self.shells[s]) for s in chosen])
        for s, amplitudes in zip(chosen, np.split(np.hstack(parts), ends[:-1]), strict=True):
            turned = (self._frames[s] @ amplitudes[..., None])[..., 0]
            products[s + 1] += (turned.T @ turned.conj()).real / volume
            samples[s + 1] += 2 * len(turned)

    def result(self) -> Measurement:
        """The averages, once every frame has been added."""
        sums = self.sums
        box, (volume, square) = sums["box"] / self.frames, sums["volume"] / self.frames
        blocks = sums["products"] / sums["samples"][..., None, None]
        # At k = 0 each block fluctuates about the whole run's mean, which only scalars have.
        mean = sums["moments"].sum(axis=0) / self.frames * (moment_indices(self.degrees)[1] == 0)
        cross = (sums["moments"] / sums["samples"][:, :1])[:, :, None] * mean
        uniform = blocks[:, 0] - cross - cross.swapaxes(1, 2) + np.outer(mean, mean)
        blocks = axial_average(self.degrees, 2 * blocks)
        blocks[:, 0] = isotropic_average(self.degrees, volume * uniform)
        lengths = [np.linalg.norm(2 * np.pi * shell / box, axis=1).mean() for shell in self.shells]
        return Measurement(
            np.array([0.0, *lengths]),
            blocks,
            sums["samples"].sum(axis=0),
            sums["molecules"] / self.frames / volume,
            box,
            len(sums["molecules"]) == 1 and square > volume**2 * (1 + 1e-9),
        )
