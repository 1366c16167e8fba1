"""A structure's atoms, residues and bonds, before it has a force field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Skeleton:
    """`residues` numbers each atom's residue from 0, and a virtual site has the atomic number 0.

    `residue_names` are the standard ones, such as HIS, and `labels` the file's, such as "HIP 12".
    """

    names: np.ndarray
    atomic_numbers: np.ndarray
    residues: np.ndarray
    residue_names: np.ndarray
    bonds: np.ndarray
    labels: Sequence[str]

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def partners(self) -> list[list[int]]:
        """The atoms that are bonded to each atom."""
        partners: list[list[int]] = [[] for _ in range(len(self))]
        for first, second in np.unique(np.sort(self.bonds, axis=1), axis=0).tolist():
            partners[first].append(second)
            partners[second].append(first)
        return partners

    @cached_property
    def members(self) -> list[dict[str, int]]:
        """Each residue's atoms, by name."""
        members: list[dict[str, int]] = [{} for _ in self.residue_names]
        for atom, (name, residue) in enumerate(
            zip(self.names.tolist(), self.residues, strict=True)
        ):
            members[residue][name] = atom
        return members

    def given_name(self, residue: int) -> str:
        """A residue's name in the file."""
        return self.labels[residue].partition(" ")[0]

    def hydrogens_on(self, atom: int) -> int:
        """How many an atom has."""
        return sum(self.atomic_numbers[other] == 1 for other in self.partners[atom])

    def is_linked(self, residue: int, *names: str) -> bool:
        """Whether an atom with one of these names is bonded to another residue."""
        atoms = (self.members[residue][name] for name in names if name in self.members[residue])
        return any(self.residues[other] != residue for a in atoms for other in self.partners[a])

    def with_hydrogens(self, added: Sequence[tuple[int, str]]) -> tuple[Skeleton, np.ndarray]:
        """With each (parent, name) behind its parent; and each atom's place before, or -1."""
        parents = np.array([parent for parent, _ in added], int)
        sources = np.r_[np.arange(len(self)), parents]
        order = np.argsort(sources, kind="stable")
        bonds = np.vstack([self.bonds, np.c_[parents, len(self) + np.arange(len(added))]])
        completed = replace(
            self,
            names=np.array([*self.names, *(name for _, name in added)])[order],
            atomic_numbers=np.r_[self.atomic_numbers, np.ones(len(added), int)][order],
            residues=self.residues[sources[order]],
            bonds=np.argsort(order)[bonds],
        )
        return completed, np.where(order < len(self), order, -1)

    def to_openmm(self, chosen: np.ndarray) -> Any:
        """An OpenMM Topology of the atoms for which `chosen` is true."""
        from openmm import app

        topology, residues, atoms = app.Topology(), {}, {}
        chain = topology.addChain()
        for atom in np.flatnonzero(chosen).tolist():
            residue, number = int(self.residues[atom]), int(self.atomic_numbers[atom])
            if residue not in residues:
                residues[residue] = topology.addResidue(str(self.residue_names[residue]), chain)
            element = app.Element.getByAtomicNumber(number) if number else None
            atoms[atom] = topology.addAtom(str(self.names[atom]), element, residues[residue])
        for first, second in self.bonds[chosen[self.bonds].all(axis=1)].tolist():
            topology.addBond(atoms[first], atoms[second])
        return topology
