"""Signs that the ligand of a complex is not the one that was meant."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from parallel_moz.solute.model import Solute
from parallel_moz.solute.unit_cell import NEIGHBOUR_CELLS, lattice_part, vectors_of

_CONTACT = 4.5  # Å: two united carbon atoms that touch are about 4 Å apart


def residues_of(solute: Solute, atoms: np.ndarray) -> list[str]:
    """The residues of some atoms, each once."""
    pairs = zip(solute.residues, atoms, strict=False)
    return list(dict.fromkeys(label for label, is_in in pairs if is_in))


def _gap(solute: Solute, ligand: np.ndarray, periodic: bool) -> float:
    from scipy.spatial import KDTree

    positions = solute.positions
    probes = positions[ligand]
    if periodic and solute.cell is not None:
        vectors = vectors_of(solute.cell)
        positions = positions - lattice_part(positions, vectors)
        probes = positions[ligand, None] + NEIGHBOUR_CELLS @ vectors
    return float(KDTree(positions[~ligand]).query(probes)[0].min())


def contact_warning(frames: Mapping[int, Solute], ligand: np.ndarray, periodic: bool) -> str:
    """What to say if the ligand lies apart from the receptor in any of these numbered frames."""
    if ligand.all():
        return ""
    gaps = {number: _gap(solute, ligand, periodic) for number, solute in frames.items()}
    apart = [number for number, gap in gaps.items() if gap > _CONTACT]
    if not apart:
        return ""
    when = f" in {len(apart)} of {len(frames)} frames, first in frame {apart[0]}"
    cause = "check the mask, and whether the ligand has left"
    if frames[apart[0]].cell is None:
        cause = "it may lie in another periodic image, as these coordinates have no cell"
    return (
        f"the ligand does not touch the receptor{when * (len(frames) > 1)} "
        f"(they are {gaps[apart[0]]:.1f} Å apart): {cause}"
    )
