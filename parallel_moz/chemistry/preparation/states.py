"""The state of each side chain: by its disulfide, its name, a metal that it binds, or its pKa."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from parallel_moz.chemistry.elements import atomic_number
from parallel_moz.chemistry.hydrogens import outward, unit
from parallel_moz.chemistry.preparation.model import Changes, Residue, distance, positions_of
from parallel_moz.chemistry.preparation.pka import predict_pkas
from parallel_moz.chemistry.preparation.shapes import AMINO_ACIDS
from parallel_moz.chemistry.protonation import METAL_REACH, WEAK_METALS
from parallel_moz.chemistry.residues import DISULFIDE_NAMES, LONGEST_DISULFIDE, STATES, TITRATABLE

#: Amber's names for each residue with its proton, and without it. HIS stands for either tautomer.
_FORMS = {
    "ASP": ("ASH", "ASP"),
    "GLU": ("GLH", "GLU"),
    "HIS": ("HIP", "HIS"),
    "CYS": ("CYS", "CYM"),
    "LYS": ("LYS", "LYN"),
}
_SITES = {"ASP": ["OD1", "OD2"], "GLU": ["OE1", "OE2"], "HIS": ["ND1", "NE2"]}
_SITES |= {"CYS": ["SG"], "LYS": ["NZ"]}
_RING_NEIGHBOURS = {"ND1": ("CG", "CE1"), "NE2": ("CD2", "CE1")}
#: PROPKA's own, for a group that it does not recognise.
_PKAS_IN_WATER = {"ASP": 3.8, "GLU": 4.5, "HIS": 6.5, "CYS": 9.0, "LYS": 10.5}
#: The groups that the force field has in one state only: whether that has the proton, and a name.
_FIXED = {"TYR": (True, ""), "ARG": (True, ""), "N+": (True, "the N terminus at ")}
_FIXED |= {"C-": (False, "the C terminus at ")}
_HYDROGEN_BOND = 3.5  # Å between heavy atoms
_CARBOXYLATES = ("OD1", "OD2", "OE1", "OE2", "OXT", "OP1", "OP2")


class _Site:
    """The polar atoms and the metals, for judging one side chain."""

    def __init__(self, residues: list[Residue], ions: list[Residue]) -> None:
        self._ions, self._metals = ions, positions_of(ions)
        self._polar = [
            (one, name)
            for one in residues
            for name in one.atoms
            if one.elements[name] in ("N", "O")
        ]
        self._points = np.reshape([one.atoms[name] for one, name in self._polar], (-1, 3))
        self._tree = KDTree(self._points)

    def metal_at(self, residue: Residue, name: str) -> tuple[float, Residue] | None:
        """The distance of a metal that this atom binds, and that metal."""
        gaps = np.linalg.norm(self._metals - residue.atoms[name], axis=1)
        reach = max(METAL_REACH[atomic_number(name[0])], 2.7)
        if gaps.min(initial=np.inf) > reach:
            return None
        ion = self._ions[gaps.argmin()]
        is_weak = atomic_number(*ion.elements.values()) in WEAK_METALS
        return None if is_weak and residue.kind in ("CYS", "LYS") else (gaps.min(), ion)

    def _gain(self, residue: Residue, name: str, way: np.ndarray) -> float:
        """How much a hydrogen in this direction would gain over a lone pair."""
        here, gain = residue.atoms[name], 0.0
        for at in sorted(self._tree.query_ball_point(here, _HYDROGEN_BOND)):
            (other, atom), arm = self._polar[at], self._points[at] - here
            if other is residue:
                continue
            if other.elements[atom] == "N":
                is_unknown = not other.kind or (other.kind == "HIS" and atom != "N")
                need = 0.2 if is_unknown else -1.0
            else:  # a hydroxyl can turn to give or to take
                need = 0.3 if atom in ("OG", "OG1", "OH") else 1.0 + (atom in _CARBOXYLATES) / 2
            closeness = min(1.0, (_HYDROGEN_BOND + 0.3 - float(np.linalg.norm(arm))) / 0.9)
            gain += need * closeness * max(float(unit(arm) @ way) - 0.5, 0) * 2
        return gain

    def tautomer(self, residue: Residue) -> str:
        """HIE, the commoner one in water, unless HID makes better hydrogen bonds."""
        atoms, gains = residue.atoms, []
        for name, ring in _RING_NEIGHBOURS.items():
            way = outward(atoms[name], np.array([atoms[one] for one in ring]))
            gains.append(self._gain(residue, name, way))
        return "HID" if gains[0] > gains[1] + 0.1 else "HIE"

    def acid_oxygen(self, residue: Residue) -> str:
        """The oxygen of a neutral acid that has an acceptor for its hydrogen."""
        atoms, (first, second) = residue.atoms, _SITES[residue.kind]
        carbon, gains = atoms["CG" if residue.kind == "ASP" else "CD"], []
        for name, twin in ((first, second), (second, first)):
            bond, side = unit(atoms[name] - carbon), unit(atoms[twin] - carbon)
            across = unit(side - (side @ bond) * bond)
            ways = (unit(0.33 * bond + sign * 0.94 * across) for sign in (1, -1))
            gains.append(max(self._gain(residue, name, way) for way in ways))
        return first if gains[0] > gains[1] + 0.1 else second


def _disulfides(residues: list[Residue], site: _Site) -> list[tuple[Residue, Residue]]:
    free = [
        one
        for one in residues
        if one.kind == "CYS" and one.state in ("", *DISULFIDE_NAMES)
        if not site.metal_at(one, "SG")
    ]
    sulfurs = np.reshape([one.atoms["SG"] for one in free], (-1, 3))
    near = sorted(KDTree(sulfurs).query_pairs(LONGEST_DISULFIDE))
    pairs: list[tuple[int, int]] = []
    for pair in sorted(near, key=lambda pair: distance(*sulfurs[list(pair)])):
        if all({*pair}.isdisjoint(other) for other in pairs):
            pairs.append(pair)
    return [(free[first], free[second]) for first, second in sorted(pairs)]


def _named_state(residue: Residue) -> str:
    """Amber's name for the state that the file's name asks for, if the force field has it."""
    if residue.state in ("", *DISULFIDE_NAMES) or residue.kind not in _FORMS:
        return ""
    hydrogens = STATES[residue.state].hydrogens
    if residue.kind == "HIS" and len(hydrogens) == 1:
        return "HID" if "HD1" in hydrogens else "HIE"
    return _FORMS[residue.kind][len(hydrogens) < len(TITRATABLE[residue.kind])]


def _state(residue: Residue, pka: float, ph: float, site: _Site, changes: Changes) -> str:
    if named := _named_state(residue):
        changes.add("protonated as their names say", residue.label)
        return named
    acid, base = _FORMS[residue.kind]
    bound = {name: ion for name in _SITES[residue.kind] if (ion := site.metal_at(residue, name))}
    if bound:
        name = min(bound, key=lambda one: bound[one][0])
        state = {"ND1": "HIE", "NE2": "HID"}.get(name, base)
        topic = "left the ligands of metals without a proton"
        changes.add(topic, f"{residue.label} is {state} at {bound[name][1].label}")
        return state
    state = acid if pka > ph else base
    if state not in _PKAS_IN_WATER:
        topic = f"changed charges by their pKa, for pH {ph:g}"
        changes.add(topic, f"{residue.label} is {state} (pKa {pka:.1f})")
    if state == "HIS":
        state = site.tautomer(residue)
        changes.add("chose the neutral histidines' tautomers", f"{residue.label} is {state}")
    return state


def assign_states(
    chains: list[Residue], ions: list[Residue], ligands: list[Residue], ph: float, changes: Changes
) -> tuple[list[tuple[Residue, Residue]], dict[Residue, str]]:
    """Set each residue's `state`. Returns the disulfides, and each neutral acid's OH oxygen."""
    site, pkas = _Site(chains + ligands, ions), {}
    disulfides = _disulfides(chains, site)
    for first, second in disulfides:
        changes.add("made disulfide bonds", f"{first.label} to {second.label}")
    if any(one.kind in AMINO_ACIDS for one in chains):
        try:
            pkas = predict_pkas(chains + ligands + ions)
        except (ArithmeticError, AssertionError, AttributeError, LookupError, ValueError) as error:
            changes.add(f"took every pKa in water, as PROPKA failed ({type(error).__name__})")
    bridged = {one for pair in disulfides for one in pair}
    for residue in chains:
        if residue in bridged:
            residue.state = "CYX"
        elif residue.kind in _FORMS:
            if pkas and (residue, residue.kind) not in pkas:
                changes.add("took the pKa in water, as PROPKA gave none", residue.label)
            pka = pkas.get((residue, residue.kind), _PKAS_IN_WATER[residue.kind])
            residue.state = _state(residue, pka, ph, site, changes)
        else:
            residue.state = ""
    for (residue, group), pka in pkas.items():
        if residue.kind and group in _FIXED and (pka > ph) != _FIXED[group][0]:
            topic = "kept the usual charge against the pKa, as the force field has no other state"
            changes.add(topic, f"{_FIXED[group][1]}{residue.label} (pKa {pka:.1f})")
    acids = [one for one in chains if one.state in ("ASH", "GLH")]
    return disulfides, {one: site.acid_oxygen(one) for one in acids}
