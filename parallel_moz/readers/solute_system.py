"""A solute together with its own force field, as an OpenMM System in vacuum."""

from __future__ import annotations

import warnings
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from parallel_moz.readers.extraction import Extraction
from parallel_moz.readers.guard import require_extra
from parallel_moz.readers.load import FrameChoice, frame_range
from parallel_moz.readers.sources import Reading, open_source
from parallel_moz.readers.system_part import system_part
from parallel_moz.solute.model import Solute
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import one_line


class SoluteSystem(NamedTuple):
    """`bonds` is (count, 2), and `places` names the topology and the coordinates that were read."""

    solute: Solute
    system: Any
    bonds: np.ndarray
    places: tuple[str, str]


class _Chosen(Extraction):
    def with_system(self, frame: int) -> SoluteSystem:
        from openmm import XmlSerializer

        source, bonded = self._source, self._source.system.mechanics
        if bonded is None:
            raise InputError(
                f"{source.topology} has no bonded terms: give a topology, such as the prmtop that "
                "'moz prepare' writes, or a PDB file with --forcefield"
            )
        solute = self.solute(frame)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                held = bonded.freeze(bonded.held) if bonded.freeze else bonded.held
                text = XmlSerializer.serialize(bonded.build(held))
        except InputError:
            raise
        except Exception as error:  # OpenMM and ParmEd raise the base class
            cause = one_line(str(error) or type(error).__name__)[:200]
            raise InputError(f"OpenMM cannot read {source.topology}: {cause}") from error
        particles = np.arange(len(self._kept)) if bonded.particles is None else bonded.particles
        system = XmlSerializer.deserialize(system_part(text, particles[self._kept]))
        return SoluteSystem(solute, system, self._bonds, (source.topology, source.coordinates))


def load_system(
    topology: Any, coordinates: Any = None, *, frames: FrameChoice = None, **keywords: Any
) -> SoluteSystem:
    """As `load_solute`, with the System of the atoms that were selected."""
    require_extra("openmm", "openmm", "a solute's force field")
    reading = Reading(**keywords)
    with ExitStack() as stack:
        source = open_source(topology, coordinates, reading, stack, solute_only=True)
        chosen = frame_range(frames, source.frames.length, source.coordinates)
        if len(chosen) > 1:
            raise InputError(
                f"{source.coordinates} gives {len(chosen)} frames: choose one, as in --frames last"
            )
        return _Chosen(source, reading, chosen[0]).with_system(chosen[0])
