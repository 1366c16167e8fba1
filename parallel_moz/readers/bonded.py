"""Bonded terms, which OpenMM reads from each kind of input only when a solute is to flex."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.readers.guard import plain_copy, require_extra
from parallel_moz.readers.preprocessor import Preprocessor
from parallel_moz.solute.mechanics import MOST_ATOMS, LazyMechanics, Mechanics
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import one_line, read_text

_SMALL_FILE = 1 << 21  # characters
_UNCONSTRAINED = {"constraints": None, "rigidWater": False, "removeCMMotion": False}


@dataclass(frozen=True, eq=False)
class BondedSource:
    """`build(held)` makes an OpenMM System, in which each atom is the particle `particles` gives.

    `freeze` turns an object that its owner may change or delete into a copy that can be pickled.
    """

    build: Callable[[Any], Any]
    held: Any
    freeze: Callable[[Any], Any] | None = None
    particles: np.ndarray | None = None

    def of(self, kept: np.ndarray, bonds: np.ndarray) -> LazyMechanics | None:
        """For the atoms of a solute, unless they are too many to sample."""
        if np.count_nonzero(kept) > MOST_ATOMS:
            return None
        particles = np.flatnonzero(kept) if self.particles is None else self.particles[kept]
        try:
            held = self.freeze(self.held) if self.freeze else self.held
        except Exception as error:  # OpenMM raises the base class; a rigid solute is not affected
            return LazyMechanics(bonds, partial(_refuse, str(error)))
        return LazyMechanics(bonds, replace(self, held=held, particles=particles)._read)

    def _read(self) -> Mechanics:
        require_extra("openmm", "openmm", "--flexible")
        from parallel_moz.readers.system_mechanics import mechanics_of

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return mechanics_of(self.build(self.held), np.asarray(self.particles))
        except InputError:
            raise
        except Exception as error:  # OpenMM and ParmEd raise the base class
            return _refuse(str(error) or type(error).__name__)


def _refuse(cause: str) -> Mechanics:
    cause = re.sub(r"<Atom (\d+); .*? \[(.*?)\]>", r"\2", one_line(cause)).strip()
    raise InputError(
        f"OpenMM cannot read its bonded terms ({cause[:200]}): "
        "give the whole force field, without virtual hydrogens or tabulated terms"
    )


def of_prmtop(path: Path, text: str) -> BondedSource:
    """A small file's text is kept, so that the file may be a temporary one."""
    return BondedSource(_from_prmtop, text if len(text) < _SMALL_FILE else path.absolute())


def _from_prmtop(held: str | Path) -> Any:
    from openmm.app import AmberPrmtopFile

    with plain_copy(held if isinstance(held, str) else read_text(held, "replace"), ".prmtop") as at:
        return AmberPrmtopFile(at).createSystem(**_UNCONSTRAINED)


def of_gromacs(path: Path, folders: Sequence[Path]) -> BondedSource:
    """The file, with the folders of its includes."""
    return BondedSource(_from_gromacs, [one.absolute() for one in (path, *folders)])


def _from_gromacs(paths: Sequence[Path]) -> Any:
    from openmm.app import GromacsTopFile

    lines = []
    for _, words in Preprocessor(paths[1:]).lines(paths[0]):
        if "".join(words).lower().startswith("[intermolecular"):
            break
        lines.append(" ".join(words) + "\n")
    with plain_copy("".join(lines), ".top") as copy:
        return GromacsTopFile(copy).createSystem(**_UNCONSTRAINED)


def of_charmm(path: Path, parameter_files: Sequence[Path], types: Sequence[str]) -> BondedSource:
    """The psf file, with its parameter files and the name of each atom's type."""
    return BondedSource(
        _from_charmm, (path.absolute(), [one.absolute() for one in parameter_files], types)
    )


def _from_charmm(held: tuple[Path, Sequence[Path], Sequence[str]]) -> Any:
    from parallel_moz.readers.charmm_system import charmm_system

    return charmm_system(*held)


def of_system(system: Any) -> BondedSource:
    """An OpenMM System."""
    return BondedSource(_from_xml, system, _as_xml)


def _as_xml(system: Any) -> str:
    from openmm import XmlSerializer

    return XmlSerializer.serialize(system)


def _from_xml(text: str) -> Any:
    from openmm import XmlSerializer

    return XmlSerializer.deserialize(text)


def of_structure(structure: Any) -> BondedSource:
    """A ParmEd Structure."""
    return BondedSource(_from_structure, structure)


def _from_structure(structure: Any) -> Any:
    return structure.createSystem(**_UNCONSTRAINED)
