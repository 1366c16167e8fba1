"""A solvent from a simulation of the liquid. docs/solvents.md describes the method."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.parallel.team import Team
from parallel_moz.readers.census import Kind, find_species
from parallel_moz.readers.load import FrameChoice, frame_range
from parallel_moz.readers.sources import Reading, Source, open_source
from parallel_moz.solute.unit_cell import real_cell
from parallel_moz.solvent.fit import fit_solvent
from parallel_moz.solvent.loading import DEFAULT_ORDER
from parallel_moz.solvent.measure import BLOCKS, FluctuationSums
from parallel_moz.solvent.model import Solvent, Species
from parallel_moz.solvent.quality import standard_errors, warnings_for
from parallel_moz.solvent.shapes import SAME_SHAPE, conformer_moments, shaped
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import BOLTZMANN, COULOMB
from parallel_moz.workflows.bridge_calibration import is_large_and_apolar, scaled_bridge

LEAST_FRAMES = 2 * BLOCKS
MOST_ORDER, MOST_CONFORMERS = 6, 32
_SAMPLE = 4000  # molecules from which a species' shapes are found
_ALKANE_CHARGE = 0.1  # e
_COARSE, _LAYERS = 1.2, 1.75  # the grid of a large, apolar liquid: Å, and mean spacings
_REACH = 32.0  # the last wavenumber, times the mean spacing


def build_solvent(
    topology: Any,
    trajectory: Any,
    temperature: float,
    *,
    name: str | None = None,
    order: int = DEFAULT_ORDER,
    conformers: int = 4,
    charges: bool = True,
    frames: FrameChoice = None,
    comm: Any = None,
    progress: Callable[[int, int], None] | None = None,
    **reading: Any,
) -> Solvent:
    """Measure a liquid's kernel. The ranks of `comm` share the frames, and all get the solvent.

    The files and `frames` are as for `load_frames`, and `reading` takes its `parameters` and
    `forcefield`. A flexible molecule gets at most this many `conformers`. With `charges=False`
    the molecules lose their charges, which must be as small as an alkane's. `progress(done, total)`
    is called after each frame. The provenance holds `standard_errors` and `warnings`.
    """
    if not (math.isfinite(temperature) and temperature > 0):
        raise InputError(f"the temperature must be finite and positive, not {temperature:g}")
    if not 0 <= order <= MOST_ORDER:
        raise InputError(f"the order must be from 0 to {MOST_ORDER}, not {order}")
    if not 1 <= conformers <= MOST_CONFORMERS:
        raise InputError(f"conformers must be from 1 to {MOST_CONFORMERS}, not {conformers}")
    team = Team.of(comm)
    with ExitStack() as stack:
        with team.together():
            source = open_source(topology, trajectory, Reading(**reading), stack)
            chosen = frame_range(frames, source.frames.length, source.coordinates)
            if len(chosen) < LEAST_FRAMES:
                raise InputError(
                    f"{source.coordinates} gives {len(chosen)} frames: a kernel needs at least "
                    f"{LEAST_FRAMES}, and a good one some thousands"
                )
            kinds = find_species(source.system, source.topology)
            if not charges:
                kinds = [_uncharged(kind) for kind in kinds]
        species, warnings = team.on_root(lambda: _shapes(source, chosen, kinds, order, conformers))
        correlations, dipoles = _measure(source, chosen, kinds, species, team, progress)

    def fit() -> Solvent:
        measured = correlations.result()
        pairs = zip(species, measured.densities.tolist(), strict=True)
        liquid = [replace(one, density=density) for one, density in pairs]
        if name and len(liquid) == 1:
            liquid = [replace(one, molecule=replace(one.molecule, name=name)) for one in liquid]
        solvent = fit_solvent(name or source.name, temperature, liquid, measured)
        errors = standard_errors(solvent, measured)
        epsilon = 1 + 4 * np.pi * COULOMB / (3 * BOLTZMANN * temperature) * dipoles
        record = {
            "topology": Path(source.topology).name,
            "frames": len(chosen),
            "molecules": [len(kind.atoms) for kind in kinds],
            "box": measured.box.round(3).tolist(),
            "standard_errors": errors,
            "dielectric_constant_from_dipoles": [
                epsilon.mean(),
                epsilon.std() / (BLOCKS - 1) ** 0.5,
            ],
            "warnings": warnings + warnings_for(solvent, measured, errors),
        }
        solvent = replace(solvent, provenance={**solvent.provenance, **record})
        return scaled_bridge(replace(solvent, defaults=_own_grid(solvent)))

    return team.on_root(fit)


def _uncharged(kind: Kind) -> Kind:
    molecule = kind.molecule
    if (largest := abs(molecule.charges).max()) > _ALKANE_CHARGE:
        raise InputError(
            f"{molecule.name} has a charge of {largest:.2f} e, and only charges up to "
            f"{_ALKANE_CHARGE} e, as in an alkane, can be left out"
        )
    return replace(kind, molecule=replace(molecule, charges=np.zeros(len(molecule.charges))))


def _own_grid(solvent: Solvent) -> dict[str, float]:
    """Large molecules need a wide buffer; without charges, they allow a coarse grid in return."""
    if not is_large_and_apolar(solvent):
        return {}
    return {"spacing": _COARSE, "buffer": round(_LAYERS * solvent.density ** (-1 / 3), 1)}


def _read(source: Source, index: int, kinds: Sequence[Kind]) -> tuple[np.ndarray, list[np.ndarray]]:
    """A frame's box, and each species' whole molecules."""
    frame, place = source.frames.read(index), f"{source.coordinates}, frame {index + 1}"
    if frame.positions.shape != (len(source.system), 3):
        raise InputError(
            f"{place} has {len(frame.positions)} atoms, but the topology has {len(source.system)}"
        )
    if not np.isfinite(frame.positions).all():
        raise InputError(f"{place} has a coordinate that is not a finite number")
    cell = real_cell(frame.cell)
    if cell is None or not np.allclose(cell[3:], 90, atol=1e-2):
        raise InputError(f"{place} has no orthorhombic periodic cell, which the liquid must fill")
    return cell[:3], [kind.whole(frame.positions, cell[:3]) for kind in kinds]


def _shapes(
    source: Source, chosen: range, kinds: Sequence[Kind], order: int, conformers: int
) -> tuple[list[Species], list[str]]:
    """Each species with its conformers and its basis, though not yet its density; and warnings."""
    step = max(1, len(chosen) * len(kinds[-1].atoms) // _SAMPLE)
    step = min(step, len(chosen) // BLOCKS)
    frames = [_read(source, index, kinds)[1] for index in chosen[::step]]
    species, warnings = [], []
    for kind, samples in zip(kinds, zip(*frames, strict=True), strict=True):
        sample = np.random.default_rng(0).permutation(np.vstack(samples))[:_SAMPLE]
        molecule, weights, error = shaped(kind.molecule, sample, conformers)
        species.append(Species(molecule, molecule.basis(order, weights), 0.0))
        if error > SAME_SHAPE:
            warnings.append(
                f"{len(weights)} conformers miss the shapes of {molecule.name} by {error:.2f} Å: "
                "allow more with --conformers"
            )
    return species, warnings


def _measure(
    source: Source,
    chosen: range,
    kinds: Sequence[Kind],
    species: Sequence[Species],
    team: Team,
    progress: Callable[[int, int], None] | None,
) -> tuple[FluctuationSums, np.ndarray]:
    """The sums over all frames, and each block's mean of (the neutral molecules' dipole)²/V."""
    with team.together():
        box = _read(source, chosen[0], kinds)[0]
        spacing = (box.prod() / sum(len(kind.atoms) for kind in kinds)) ** (1 / 3)
        correlations = FluctuationSums(
            [s.basis for s in species], box, len(chosen), _REACH / spacing
        )
        squares, neutral = np.zeros(BLOCKS), [not one.is_ion for one in species]
        for number in range(team.rank, len(chosen), team.size):
            box, molecules = _read(source, chosen[number], kinds)
            pairs = list(zip(species, molecules, strict=True))
            moments = [conformer_moments(s.basis, s.molecule.positions, x) for s, x in pairs]
            correlations.add(number, box, moments)
            dipole = np.dot(neutral, [s.molecule.charges @ x.sum(axis=0) for s, x in pairs])
            squares[number * BLOCKS // len(chosen)] += dipole @ dipole / box.prod()
            if progress:
                progress(min(number + team.size, len(chosen)), len(chosen))
    correlations.sums = {key: team.sum(value) for key, value in correlations.sums.items()}
    return correlations, team.sum(squares) / correlations.sums["samples"][:, 0]
