"""A liquid in a basis of the user's choice.

No energy depends on which of two equal sites is which. A function that the molecule's own symmetry
averages to zero is therefore uncorrelated between molecules: Q = R and C = 0, with no measurement.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag

from parallel_moz.moments.basis import Basis
from parallel_moz.moments.harmonic_basis import HarmonicBasis
from parallel_moz.moments.harmonics import moment_indices
from parallel_moz.solvent.loading import load_solvent, with_suitable_bridge
from parallel_moz.solvent.model import Solvent, Species
from parallel_moz.solvent.storage import interpolate, read_states
from parallel_moz.solvent.symmetry import odd_part, symmetries
from parallel_moz.support.errors import InputError

_MISSING = 1e-5  # the share of a channel's square that may lie outside what is known


def solvent_in_basis(
    solvent: Solvent | str | Path,
    bases: Basis | HarmonicBasis | Sequence[Basis | HarmonicBasis],
    temperature: float | None = None,
) -> Solvent:
    """The liquid in one basis for each species, ready for `solvate`.

    A name or a file gives all that was measured, at its own or at the given temperature (K).
    `Basis.from_harmonic` converts a species' block of the result's moments.
    """
    if not isinstance(solvent, Solvent):
        states, wanted = read_states(solvent), load_solvent(solvent, None, temperature).temperature
        solvent = states[0] if wanted == states[0].temperature else interpolate(states, wanted)
    elif temperature not in (None, solvent.temperature):
        raise InputError(f"this {solvent.name} is at {solvent.temperature:g} K: pass its name")
    given = bases if isinstance(bases, Sequence) else [bases]
    if len(given) != len(solvent.species):
        raise InputError(
            f"{solvent.name} needs one basis for each of its {len(solvent.species)} species, "
            f"not {len(given)}"
        )
    targets = [_on_conformers(*pair) for pair in zip(solvent.species, given, strict=True)]
    return with_suitable_bridge(_with_odd_channels(solvent, targets).in_bases(targets))


def _on_conformers(species: Species, given: Basis | HarmonicBasis) -> HarmonicBasis:
    """A basis of one conformer serves them all."""
    basis, weights = given.harmonic if isinstance(given, Basis) else given, species.basis.weights
    if len(basis.weights) == 1 and len(weights) > 1:
        return HarmonicBasis(basis.degrees, basis.body.repeat(len(weights), axis=0), weights)
    if len(basis.weights) != len(weights) or not np.allclose(basis.weights, weights, atol=0):
        raise InputError(
            f"the basis must have the {len(weights)} conformers of {species.molecule.name}, "
            "with the same weights"
        )
    return basis


def _with_odd_channels(solvent: Solvent, targets: Sequence[HarmonicBasis]) -> Solvent:
    species, blocks = [], []
    for one, target in zip(solvent.species, targets, strict=True):
        groups = [symmetries(one.molecule, s) for s in range(len(target.weights))]
        odd = [odd_part(channel, groups) for channel in target.channels]
        channels = one.basis.channels + [part for part in odd if abs(part).max() > 1e-7]
        wider = HarmonicBasis.spanning(channels, target.weights)
        missing = 1 - (wider.coefficients(target.channels) ** 2).sum(axis=1)
        if missing.max() > _MISSING:
            raise InputError(
                f"the basis holds a function of degree {target.degrees[missing.argmax()]} that was "
                f"not measured for {one.molecule.name}, and whose correlations its symmetry does "
                "not make zero"
            )
        (new, _, m), (old, _, n) = (moment_indices(b.degrees) for b in (wider, one.basis))
        blocks.append(one.basis.coefficients(wider.channels)[np.ix_(new, old)] * (m[:, None] == n))
        species.append(replace(one, basis=wider))
    embedding = block_diag(*blocks)
    kernel = solvent.short_range.map(lambda c: embedding @ c @ embedding.T)
    degrees = tuple(degree for one in species for degree in one.basis.degrees)
    return replace(solvent, species=tuple(species), short_range=replace(kernel, degrees=degrees))
