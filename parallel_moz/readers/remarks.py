"""What the user should know about the atoms that were chosen."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from parallel_moz.readers.selection import default_solute, residue_counts, residue_list
from parallel_moz.readers.topology import Frame, Topology

_ORDER = "a mask counts residues from 1 in the file's order"


def _numbers_mislead(system: Topology, mask: str, atoms: np.ndarray) -> bool:
    """Whether a mask has residue numbers, and the file numbers those residues otherwise."""
    labels, residues = system.labels(), np.unique(system.residues[atoms]).tolist()
    differs = any(labels[one].split()[1:2] != [str(one + 1)] for one in residues)
    return differs and bool(re.search(r":([^@&|]*,)?\d+\b", mask))


def on_selection(
    system: Topology, kept: np.ndarray, ligand: np.ndarray, mask: str | None
) -> Iterator[str]:
    """Notes on the solute that `mask`, or else the default rules, have kept."""
    if mask is None:
        if not kept.all():
            yield f"stripped {residue_counts(system, ~kept)} (--select chooses other atoms)"
        ions = kept & system.is_ion & ~ligand
        if ions.any() and not system.is_ion[kept].all():
            yield f"kept as bound ions: {residue_counts(system, ions)}"
        if system.is_bonded_water.any():
            bonded = residue_counts(system, system.is_bonded_water)
            yield f"kept water that the topology bonds to the solute: {bonded}"
    else:
        if _numbers_mislead(system, mask, kept):
            yield f"{_ORDER}, so {mask} is {residue_list(system, kept)}"
        solvent = kept & (system.is_water | system.is_ion)
        if mask.lstrip().startswith("!") and solvent.any():
            yield f"{mask} keeps {residue_counts(system, solvent)} as part of the solute"
    if cut := int((kept[system.bonds].sum(axis=1) == 1).sum()):
        yield f"the selection cuts {cut} of the topology's bonds"
    if ((ligand[system.bonds].sum(axis=1) == 1) & kept[system.bonds].all(axis=1)).any():
        yield "the ligand is bonded to the receptor, and that bond is cut without a cap"


def on_solvent_as_ligand(system: Topology, frame: Frame, ligand: np.ndarray) -> Iterator[str]:
    """A warning if the ligand holds water or free ions."""
    solvent = system.is_water | system.is_ion
    if not solvent.all():
        solvent &= ~default_solute(system, frame, "the system")
    if (ligand & solvent).any():
        verb = "is" if solvent[ligand].all() else "includes"
        yield (
            f"the ligand {verb} solvent ({residue_counts(system, ligand & solvent)}): "
            f"{_ORDER}, whatever numbers they have there"
        )
