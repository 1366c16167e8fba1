"""GROMACS topologies.

The non-bonded sections are read here: ParmEd takes the C6 and C12 of combination rule 1 for sigma
and epsilon, and rejects most kinds of virtual site.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parallel_moz.chemistry.elements import guess_atomic_numbers
from parallel_moz.readers import bonded
from parallel_moz.readers.guard import damaged, ends_within_a_line, limit_atoms, parsing, truncated
from parallel_moz.readers.pair_terms import WATER_TYPES, sigma_and_epsilon, water_type
from parallel_moz.readers.preprocessor import Preprocessor
from parallel_moz.readers.spreadsheet import is_number
from parallel_moz.readers.topology import PairTerms, Topology, residue_labels
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import KILOJOULES_PER_KILOCALORIE

_KIND = "a GROMACS topology"
_CHEMICAL = {"bonds": ("1", "2", "3", "4", "5", "7", "8"), "constraints": ("1",)}
_WITH_LENGTH = ("1", "2", "3", "4")


class _Atom(NamedTuple):
    kind: str
    residue: str
    residue_name: str
    name: str
    charge: float
    mass: float
    atomic_number: int


@dataclass
class _Molecule:
    atoms: list[_Atom] = field(default_factory=list)
    bonds: list[tuple[int, int]] = field(default_factory=list)
    lengths: list[float] = field(default_factory=list)

    def numbers(self) -> np.ndarray:
        """Atomic numbers, guessed where the types give none."""
        given = np.array([atom.atomic_number for atom in self.atoms])
        guessed = guess_atomic_numbers(*zip(*((a.name, a.mass) for a in self.atoms), strict=True))
        return np.where(given > 0, given, guessed)


class _Reader:
    """Each section in use has a method of its name, which takes the words of one line."""

    def __init__(self) -> None:
        self.rule = ""
        self.types: dict[str, tuple[float, float, int]] = {}
        self.own: dict[str, tuple[float, float]] = {}
        self.pairs: dict[tuple[str, str], tuple[float, float]] = {}
        self.templates: dict[str, _Molecule] = {}
        self.current = _Molecule()
        self.contents: list[tuple[_Molecule, int]] = []

    def _lennard_jones(self, first: str, second: str) -> tuple[float, float]:
        if not self.rule:
            raise InputError("[ defaults ] is missing: include the force field first")
        size, depth = float(first), float(second)
        if self.rule == "1":
            size, depth = map(float, sigma_and_epsilon(depth, size))
        return 10 * size if size >= 0 else np.nan, depth / KILOJOULES_PER_KILOCALORIE

    def defaults(self, words: list[str]) -> None:
        if (
            words[0] != "1"
            or words[1] not in ("1", "2", "3")
            or float([*words, *["12"] * 4][5]) != 12
        ):
            raise InputError("only the 12-6 Lennard-Jones form, with rule 1, 2 or 3, is supported")
        self.rule = words[1]

    def atomtypes(self, words: list[str]) -> None:
        # The bonded type and the atomic number are optional; the particle type is one letter.
        at = next(i for i in (5, 4, 3) if i < len(words) and words[i].upper() in tuple("ASVD"))
        number = int(words[at - 3]) if at > 3 and words[at - 3].isdigit() else 0
        self.types[words[0]] = (float(words[at - 1]), float(words[at - 2]), number)
        self.own[words[0]] = self._lennard_jones(words[at + 1], words[at + 2])

    def nonbond_params(self, words: list[str]) -> None:
        self.pairs[min(words[:2]), max(words[:2])] = self._lennard_jones(words[3], words[4])

    def moleculetype(self, words: list[str]) -> None:
        self.current = self.templates[words[0]] = _Molecule()

    def atoms(self, words: list[str]) -> None:
        kind = words[1]
        if kind not in self.types:
            raise InputError(
                f"atom type {kind} is not defined: give the .top file that includes it"
            )
        charge, usual_mass, number = self.types[kind]
        charge = float(words[6]) if len(words) > 6 else charge
        mass = float(words[7]) if len(words) > 7 else usual_mass
        # The mass tells the element, but pdb2gmx -vsite moves it from atoms to dummy masses.
        is_dummy = not (usual_mass or charge or self.own[kind][1])
        mass = 0.0 if is_dummy else mass or usual_mass
        self.current.atoms.append(_Atom(kind, words[2], words[3], words[4], charge, mass, number))

    def bonds(self, words: list[str], section: str = "bonds") -> None:
        ends = int(words[0]) - 1, int(words[1]) - 1
        if not 0 <= min(ends) <= max(ends) < len(self.current.atoms):
            raise InputError("this bond names an atom that the molecule does not have")
        if (function := [*words, "1"][2]) in _CHEMICAL[section]:
            self.current.bonds.append(ends)
            has_length = function in _WITH_LENGTH and len(words) > 3 and is_number(words[3])
            # A constraint or a mere connection may span an angle, so the elements say nothing.
            unknown = np.nan if section == "bonds" and function in _WITH_LENGTH else np.inf
            self.current.lengths.append(10 * float(words[3]) if has_length else unknown)

    def constraints(self, words: list[str]) -> None:
        self.bonds(words, "constraints")

    def polarization(self, words: list[str]) -> None:
        raise InputError("shell and Drude models are not supported: use a point-charge force field")

    def molecules(self, words: list[str]) -> None:
        alike = [name for name in self.templates if name.lower() == words[0].lower()]
        if not alike or int(words[1]) < 0:
            raise InputError(
                f"there cannot be {words[1]} of {words[0]}: is its .itp file included?"
            )
        name = words[0] if words[0] in alike else alike[0]
        self.contents.append((self.templates[name], int(words[1])))


def read_gromacs(path: Path, folders: Sequence[Path] = ()) -> Topology:
    """The atoms of a .top file. Its includes may also lie in `folders`."""
    reader, section = _Reader(), ""
    for place, words in Preprocessor(folders).lines(path):
        if words[0].startswith("["):
            section = "".join(words).strip("[]").lower().replace("-", "_")
            if section == "intermolecular_interactions":
                break  # the last section: restraints, between atoms numbered through the system
        elif not section.startswith("_") and (read := vars(_Reader).get(section)):
            try:
                read(reader, words)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            except (ValueError, IndexError, StopIteration) as error:
                name, _, line = place.rpartition(", line ")
                if ends_within_a_line(Path(name), int(line)):
                    raise truncated(name, "its last line is cut short") from error
                raise damaged(place, f"a line of [ {section} ]", " ".join(words)[:80]) from error
    contents = [
        (molecule, count) for molecule, count in reader.contents if count and molecule.atoms
    ]
    if not contents:
        raise InputError(
            f"{path} lists no [ molecules ]: give the system's .top file, whole, not an .itp file"
        )
    limit_atoms(sum(len(molecule.atoms) * count for molecule, count in contents), path)
    with parsing(path, _KIND):
        return replace(_assemble(reader, contents), mechanics=bonded.of_gromacs(path, folders))


def _pair_terms(reader: _Reader, kinds: np.ndarray) -> PairTerms:
    """A dry system's water is the model that it includes, or else the force field's own."""
    for molecule in reader.templates.values():
        if 3 <= len(molecule.atoms) <= 5:
            numbers = molecule.numbers().tolist()
            if sorted(filter(None, numbers)) == [1, 1, 8]:
                oxygen, hydrogen = (molecule.atoms[numbers.index(one)].kind for one in (8, 1))
                return PairTerms(kinds, reader.own, reader.pairs, oxygen, hydrogen)
    water = water_type(reader.own, reader.pairs)
    return PairTerms(kinds, reader.own, reader.pairs, water, WATER_TYPES.get(water or ""))


def _labels(names: np.ndarray, numbers: np.ndarray, is_alone: np.ndarray) -> list[str]:
    """As GROMACS does, number each molecule of one residue on from the chains' highest number."""
    last = max((int(one) for one in numbers[~is_alone] if one.isdecimal()), default=0)
    numbers = np.where(is_alone, (last + np.cumsum(is_alone)).astype(str), numbers)
    return residue_labels((*residue, "") for residue in zip(names, numbers, strict=True))


def _assemble(reader: _Reader, contents: list[tuple[_Molecule, int]]) -> Topology:
    blocks, bonds, lengths, start = [], [], [], 0
    for molecule, count in contents:
        kinds, residues, labels, names, charges, _, _ = map(
            np.array, zip(*molecule.atoms, strict=True)
        )
        opens = np.r_[True, (residues[1:] != residues[:-1]) | (labels[1:] != labels[:-1])]
        sigma, epsilon = np.array([reader.own[kind] for kind in kinds]).T
        alone = np.full(len(names), opens.sum() == 1)
        columns = (names, molecule.numbers(), charges, sigma, epsilon, opens, labels, kinds)
        blocks.append([np.tile(column, count) for column in (*columns, residues, alone)])
        firsts = start + len(names) * np.arange(count)
        bonds.append(np.add.outer(firsts, np.array(molecule.bonds, int)).reshape(-1, 2))
        lengths.append(np.tile(molecule.lengths, count))
        start += len(names) * count
    names, numbers, charges, sigma, epsilon, opens, labels, kinds, residues, alone = (
        np.concatenate(column) for column in zip(*blocks, strict=True)
    )
    return Topology(
        names,
        numbers,
        charges,
        sigma,
        epsilon,
        np.cumsum(opens) - 1,
        labels[opens],
        np.vstack(bonds),
        combining_rule="lorentz-berthelot" if reader.rule == "2" else "geometric",
        pair_terms=_pair_terms(reader, kinds),
        bond_lengths=np.concatenate(lengths),
        residue_labels=_labels(labels[opens], residues[opens], alone[opens]),
    )
