"""Which hydrogens a structure lacks: by its residues' names, by its metals, or else at pH 7."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from parallel_moz.chemistry.elements import is_metal
from parallel_moz.chemistry.hydrogens import outward, unit
from parallel_moz.chemistry.residues import DISULFIDE_NAMES, STATES, TITRATABLE, is_standard
from parallel_moz.chemistry.skeleton import Skeleton
from parallel_moz.support.errors import InputError

PH = 7.0
_USUAL = {"ARG": {"HH22"}, "CYS": {"HG"}, "LYS": {"HZ1"}, "TYR": {"HH"}}
#: In Å, from a metal to an N, O or S atom that binds it.
METAL_REACH = {7: 2.7, 8: 2.4, 16: 3.0}
#: Alkali metals, calcium, strontium and barium take no proton from a ligand.
WEAK_METALS = (3, 11, 19, 20, 37, 38, 55, 56)
_DONOR_REACH, _DONOR_COSINE = 3.5, np.cos(np.radians(50))
_DEPROTONATED = {"CYS": "a thiolate", "LYS": "neutral"}


def _few(items: Sequence[str]) -> str:
    return ", ".join(items[:8]) + f" and {len(items) - 8} more" * (len(items) > 8)


def _without_dropped_substituents(skeleton: Skeleton, wanted: np.ndarray) -> Skeleton:
    """A side chain that loses its glycan or covalent ligand gets a hydrogen in its place."""
    standard, residues = is_standard(skeleton), skeleton.residues
    is_side = (wanted & standard)[residues] & ~np.isin(skeleton.names, ("N", "C", "P", "O3'"))
    is_gone = (~wanted & ~standard)[residues]
    is_cut = (is_side[skeleton.bonds] & is_gone[skeleton.bonds[:, ::-1]]).any(axis=1)
    return replace(skeleton, bonds=skeleton.bonds[~is_cut])


class Protonation:
    """`added` lists the missing hydrogens of `skeleton` as (parent, name).

    Only the residues that are `wanted` affect one another, or appear in the `notes`. `reasons`
    says by residue why it has an unusual state, should the force field lack that.
    """

    def __init__(self, skeleton: Skeleton, positions: np.ndarray, wanted: np.ndarray) -> None:
        from openmm import app

        self.skeleton = skeleton = _without_dropped_substituents(skeleton, wanted)
        self._positions, self._wanted = positions, wanted
        numbers, is_there = skeleton.atomic_numbers, wanted[skeleton.residues]
        self._metals = np.flatnonzero(is_there & is_metal(numbers) & ~np.isin(numbers, WEAK_METALS))
        self._acceptors = np.flatnonzero(is_there & (numbers == 8))
        self._tree = KDTree(positions[self._acceptors])
        self._remarks: dict[str, list[str]] = defaultdict(list)
        self.reasons: dict[int, str] = {}
        self.added: list[tuple[int, str]] = []
        app.Modeller._loadStandardHydrogenDefinitions()
        for residue, name in enumerate(skeleton.residue_names.tolist()):
            if definition := app.Modeller._residueHydrogens.get(name):
                self._complete(residue, name, definition.hydrogens)
        self.notes = [f"{topic}: {_few(items)}" for topic, items in self._remarks.items()]

    def _remark(self, topic: str, residue: int, detail: str = "") -> None:
        if self._wanted[residue]:
            self._remarks[topic].append(self.skeleton.labels[residue] + detail)

    def _metal_at(self, atom: int) -> tuple[float, str] | None:
        """The distance and the residue of a metal that this atom binds."""
        gaps = np.linalg.norm(self._positions[self._metals] - self._positions[atom], axis=1)
        if gaps.min(initial=np.inf) > METAL_REACH.get(self.skeleton.atomic_numbers[atom], 0):
            return None
        return gaps.min(), self.skeleton.labels[self.skeleton.residues[self._metals[gaps.argmin()]]]

    def _would_donate(self, atom: int) -> bool:
        """Whether a hydrogen on this ring nitrogen would point at another residue's oxygen."""
        skeleton, here = self.skeleton, self._positions[atom]
        arm = outward(here, self._positions[skeleton.partners[atom]])
        near = self._acceptors[self._tree.query_ball_point(here, _DONOR_REACH)]
        near = near[skeleton.residues[near] != skeleton.residues[atom]]
        return bool((unit(self._positions[near] - here - arm) @ arm > _DONOR_COSINE).any())

    def _tautomer(self, residue: int, sites: dict[str, int]) -> set[str]:
        if given := {name for name, atom in sites.items() if self.skeleton.hydrogens_on(atom)}:
            return given
        bound = {name: metal for name, atom in sites.items() if (metal := self._metal_at(atom))}
        linked = {n for n in sites if self.skeleton.is_linked(residue, TITRATABLE["HIS"][n])}
        if bound or linked:
            free = {*sites} - (linked or {min(bound, key=bound.__getitem__)})
        else:
            is_delta = self._would_donate(sites["HD1"]) and not self._would_donate(sites["HE2"])
            free = {"HD1" if is_delta else "HE2"}
        reason = f", as it binds {min(bound.values())[1]}" if bound else ""
        tautomer = "HID" if "HD1" in free else "HIE"
        self._remark("chose the histidines' tautomers", residue, f" is {tautomer}{reason}")
        return free

    def _named_state(self, residue: int, sites: dict[str, int]) -> set[str]:
        skeleton, given = self.skeleton, self.skeleton.given_name(residue)
        if given not in DISULFIDE_NAMES:
            self._remark("protonated as their names say", residue)
        elif self._wanted[residue] and not self._metal_at(sites["HG"]):
            raise InputError(
                f"{skeleton.labels[residue]} is named as half of a disulfide, but no other sulfur "
                "is near: name it CYS for a thiol, or CYM for a thiolate"
            )
        self.reasons[residue] = f"the force field may lack the state {given} at this place"
        return set(STATES[given].hydrogens)

    def _state(self, residue: int, name: str) -> set[str]:
        """The titratable hydrogens that a residue is to have."""
        skeleton, atoms = self.skeleton, self.skeleton.members[residue]
        sites = {h: atoms[site] for h, site in TITRATABLE.get(name, {}).items() if site in atoms}
        if len(sites) < len(TITRATABLE.get(name, ())) or not sites:
            return set()
        if name == "CYS" and skeleton.is_linked(residue, "SG"):
            return set()
        if skeleton.given_name(residue) in STATES:
            return self._named_state(residue, sites)
        if name == "HIS":
            return self._tautomer(residue, sites)
        (site,) = sites.values()
        is_bare = not skeleton.hydrogens_on(site)
        if name in _DEPROTONATED and is_bare and (metal := self._metal_at(site)):
            state = f" is {_DEPROTONATED[name]} at {metal[1]}"
            self._remark("deprotonated as ligands of a metal", residue, state)
            self.reasons[residue] = f"it{state}; name it {name}H to keep its hydrogen"
            return set()
        return _USUAL.get(name, set())

    def _expected(self, residue: int, name: str, definitions: Sequence) -> dict[int, list[str]]:
        """The names of the hydrogens that each atom is to have."""
        skeleton, atoms = self.skeleton, self.skeleton.members[residue]
        state, titratable = self._state(residue, name), TITRATABLE.get(name, {})
        ends = "N" * (not skeleton.is_linked(residue, "N", "P") and "P" not in atoms)
        ends += "C" * (not skeleton.is_linked(residue, "C", "O3'"))
        expected = defaultdict(list)
        for one in definitions:
            is_there = one.name in state if one.name in titratable else one.maxph >= PH
            is_in_place = one.terminal is None or not {*one.terminal}.isdisjoint(ends or "-")
            if is_there and is_in_place and one.parent in atoms:
                expected[atoms[one.parent]].append(one.name)
        return expected

    def _check_name(self, residue: int, name: str, expected: dict[int, list[str]]) -> None:
        """The hydrogens that a residue has already must suit its name."""
        skeleton, atoms = self.skeleton, self.skeleton.members[residue]
        if skeleton.given_name(residue) not in STATES:
            return
        for site in filter(atoms.__contains__, TITRATABLE.get(name, {}).values()):
            twin = atoms.get(site[:2] + "1") if name in ("ASP", "GLU") else None
            if twin is not None and skeleton.hydrogens_on(twin):
                expected.pop(atoms[site], None)  # the acid's other oxygen has it
            elif self._wanted[residue] and (
                skeleton.hydrogens_on(atoms[site]) > len(expected.get(atoms[site], ()))
            ):
                raise InputError(
                    f"{skeleton.labels[residue]} has a hydrogen on {site} that its name rules "
                    "out: remove the hydrogen, or rename the residue"
                )

    def _complete(self, residue: int, name: str, definitions: Sequence) -> None:
        skeleton, expected = self.skeleton, self._expected(residue, name, definitions)
        self._check_name(residue, name, expected)
        for parent, names in expected.items():
            present = skeleton.names[skeleton.partners[parent]].tolist()
            lacking = max(len(names) - skeleton.hydrogens_on(parent), 0)
            self.added += [(parent, one) for one in names if one not in present][:lacking]
            is_acidic = skeleton.atomic_numbers[parent] in (7, 16) or "HH" in names
            if lacking and is_acidic and (metal := self._metal_at(parent)):
                detail = f" on {skeleton.names[parent]}, at {metal[1]}"
                self._remark("check these ligands of a metal, which got hydrogens", residue, detail)
