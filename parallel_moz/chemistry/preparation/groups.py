"""What is not part of a chain: water, ions, crystallisation additives and ligands."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from parallel_moz.chemistry.elements import atomic_number, is_metal
from parallel_moz.chemistry.preparation.model import Changes, Residue, positions_of

#: The force field's charge for an ion, or None if it has no such ion.
IonCharge = Callable[[Residue], float | None]

WATERS = ("HOH", "DOD", "WAT", "H2O", "D2O", "SOL", "TIP", "TIP3", "TIP4", "TP3", "T3P", "SPC")
_ADDITIVES = {
    "salts": "SO4 SUL PO4 PI 2HP NO3 CO3 BCT SCN NH4 AZI CAC IOD BR CL OH O UNX",
    "acids": "ACT ACY ACE FMT CIT FLC TLA TAR MLI MLA MLT SIN OXL",
    "alcohols": "GOL EDO MPD MRD PGO PGR PDO BU1 BU3 HEZ IPA EOH MOH TBU",
    "polyethers": "PEG PGE PG4 PG5 PG6 PG0 1PE 2PE P6G P33 PE3 PE4 PE5 PE8 12P 15P 7PE XPE P4G",
    "buffers": "TRS EPE MES MPO BTB B3P BCN CXS NHE PIN TAM 144 IMD",
    "solvents": "DMS DMF DIO ACN CCN URE GAI",
    "thiols": "BME HED DTT DTU DTV DTD TCE",
    "detergents": "BOG BNG LMT LMU DMU LDA C8E CPS SDS OLC OLB HTO",
}
ADDITIVES = frozenset(name for names in _ADDITIVES.values() for name in names.split())
BONDED = 1.9  # Å between two heavy atoms
_DISULFIDE = 2.3  # Å
_COORDINATION, _SAME_SITE = 3.0, 1.5  # Å


def is_water(residue: Residue) -> bool:
    """Whether it is a lone oxygen with one of water's names."""
    return residue.name in WATERS and list(residue.elements.values()) == ["O"]


def atomic_numbers(residues: list[Residue]) -> np.ndarray:
    """For each of their atoms."""
    symbols = (one.elements[name] for one in residues for name in one.atoms)
    return np.array(list(map(atomic_number, symbols)), int)


def is_ion(residue: Residue) -> bool:
    """Whether it is a lone atom of a metal or a halogen."""
    numbers = atomic_numbers([residue])
    return len(numbers) == 1 and bool(is_metal(numbers)[0] or numbers[0] in (9, 17, 35, 53))


def _non_metals(residues: list[Residue]) -> np.ndarray:
    return ~is_metal(atomic_numbers(residues))


def molecules(residues: list[Residue]) -> list[list[Residue]]:
    """The residues, grouped by covalent bonds. Those that overlap are alternatives, not bonded."""
    if not residues:
        return []
    owners = np.repeat(np.arange(len(residues)), [len(one.atoms) for one in residues])
    tree = KDTree(positions_of(residues)[chosen := _non_metals(residues)])
    bonded, overlapping = (
        {tuple(pair) for pair in owners[chosen][tree.query_pairs(reach, output_type="ndarray")]}
        for reach in (BONDED, 1.0)
    )
    pairs = np.array(sorted(bonded - overlapping), int).reshape(-1, 2)
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(residues),) * 2)
    count, labels = connected_components(graph, directed=False)
    return [[residues[at] for at in np.flatnonzero(labels == one)] for one in range(count)]


class Chains:
    """The chains' atoms, for finding what lies near them."""

    def __init__(self, residues: list[Residue]) -> None:
        self._owners = [(one, name) for one in residues for name in one.atoms]
        self._tree = KDTree(positions_of(residues))

    def gap(self, residues: list[Residue]) -> float:
        """The shortest distance from these residues, in Å."""
        return float(self._tree.query(positions_of(residues))[0].min())

    def bonded_to(self, residues: list[Residue]) -> Residue | None:
        """The residue of a chain to which these have a covalent bond, if any."""
        gaps, nearest = self._tree.query(positions_of(residues)[_non_metals(residues)])
        for at in np.argsort(gaps, kind="stable")[:1]:
            owner, name = self._owners[nearest[at]]
            return owner if gaps[at] < (_DISULFIDE if name == "SG" else BONDED) else None
        return None


def bound_ions(
    ions: list[Residue], holders: list[Residue], charge_of: IonCharge, changes: Changes
) -> list[Residue]:
    """The cations that two N, O or S atoms hold, or three if their charge is +1."""
    atoms = [(one, name) for one in holders for name in one.atoms]
    tree = KDTree(positions_of(holders))
    kept: list[Residue] = []
    for ion in sorted(ions, key=lambda one: -one.occupancy):
        (here,), charge = ion.positions, charge_of(ion)
        near = [atoms[at] for at in sorted(tree.query_ball_point(here, _COORDINATION))]
        donors = [one for one, name in near if one.elements[name] in ("N", "O", "S")]
        rivals = np.linalg.norm(positions_of(kept) - here, axis=1).min(initial=np.inf)
        if min(tree.query(here)[0], rivals) < _SAME_SITE:
            changes.add("dropped ions that lie on top of another atom", ion.label)
        elif (charge or 2) < 0 or len(donors) < (3 if charge == 1 else 2):
            changes.add("dropped ions that are in no metal site", ion.label)
        elif charge is None:
            changes.add("dropped bound ions that the force field lacks", ion.label)
        else:
            ligands = " and ".join(dict.fromkeys(one.label for one in donors))
            changes.add("kept metal ions", f"{ion.label} (charge {charge:+g} at {ligands})")
            kept.append(ion)
    return [ion for ion in ions if ion in kept]


def note_dropped(groups: list[list[Residue]], chains: Chains, changes: Changes) -> None:
    """Say which molecules leave the system, and how to keep one."""
    for group in groups:
        label = " + ".join(one.label for one in group)
        if all(one.name in ADDITIVES for one in group):
            changes.add("dropped crystallisation additives", label)
        elif partner := chains.bonded_to(group):
            topic = "dropped groups that are bonded to a chain"
            changes.add(topic, f"{label} on {partner.label}")
        else:
            topic = "dropped ligands and cofactors whose chemistry was not given (--keep gives it)"
            changes.add(topic, label)


def describe_water(residue: Residue) -> dict[str, Any]:
    """A crystal water, for `Solute.preparation`."""
    return {
        "residue": residue.label,
        "chain": residue.chain,
        "position": residue.positions[0].tolist(),
        "occupancy": residue.occupancy,
        "b_factor": residue.b_factor,
    }


def describe_ligand(residue: Residue, kept_as: Residue | None) -> dict[str, Any]:
    """A hetero group's heavy atoms, for `Solute.preparation`. Bonded groups are kept as one."""
    is_kept = kept_as is not None
    return {
        "residue": (kept_as or residue).label,
        "name": residue.name,
        "chain": residue.chain,
        "kept": is_kept,
        "additive": residue.name in ADDITIVES and not is_kept,
        "names": list(residue.atoms),
        "elements": [residue.elements[name].capitalize() for name in residue.atoms],
        "positions": residue.positions.tolist(),
    }
