"""Solvent sites as a PDB file, and as a table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from parallel_moz.analysis.sites import RADIUS, Site
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Molecule
from parallel_moz.support.atomic import replacing
from parallel_moz.support.errors import InputError
from parallel_moz.support.tables import write_table
from parallel_moz.support.text import ascii_text

_CHAINS = "WXYZABCDEFGHIJKLMNOPQRSTUV"  # each holds 9999 residues


def _labels(molecule: Molecule) -> tuple[str, list[str], list[str]]:
    """The residue's name, and each site's own name and element."""
    plain = ["".join(filter(str.isalnum, ascii_text(name))) or "X" for name in molecule.site_names]
    names = [
        name[:3] + str(plain[: index + 1].count(name)) * (plain.count(name) > 1)
        for index, name in enumerate(plain)
    ]
    elements = [n[:2] if n[1:2].islower() or len(plain) == 1 else n[:1] for n in plain]
    residue = "".join(filter(str.isalnum, ascii_text(molecule.name))).upper()[:3] or "SOL"
    is_water = sorted(elements)[:2] == ["H", "H"] and elements.count("O") == 1 and residue == "WAT"
    return (
        "HOH" if is_water else residue,
        names,
        [one.upper().strip("0123456789") for one in elements],
    )


def _records(sites: Sequence[Site], molecule: Molecule) -> Iterator[str]:
    residue, names, elements = _labels(molecule)
    for rank, site in enumerate(sites):
        if not -999.9 < site.atoms.min() <= site.atoms.max() < 9999.9:
            raise InputError("a site lies beyond the columns of a PDB file: write a .csv file")
        chain, number = _CHAINS[rank // 9999 % len(_CHAINS)], rank % 9999 + 1
        for index, (name, element) in enumerate(zip(names, elements, strict=True)):
            serial, (x, y, z) = (rank * len(names) + index) % 99999 + 1, site.atoms[index]
            label = name if len(element) == 2 or len(name) > 3 else f" {name}"
            yield (
                f"HETATM{serial:5d} {label:<4.4} {residue:>3} {chain}{number:4d}    "
                f"{x:8.3f}{y:8.3f}{z:8.3f}{min(site.occupancy, 999):6.2f}{min(site.peak, 999):6.2f}"
                f"{element:>12}"
            )


def write_sites(
    path: str | Path, sites: Sequence[Site], solute: Solute, molecule: Molecule
) -> None:
    """Write a .pdb file with one molecule for each site, or a .csv file with one row."""
    suffix = Path(path).suffix.lower()
    if suffix == ".pdb":
        remarks = [
            f"parallel-moz: likely places of {molecule.name} about {solute.name}",
            f"Occupancy: molecules within {RADIUS} A. B factor: peak density over bulk.",
        ]
        lines = [f"REMARK   1 {ascii_text(remark)}"[:80] for remark in remarks]
        with replacing(path) as partial:
            partial.write_text("\n".join([*lines, *_records(sites, molecule), "END", ""]), "ascii")
        return
    if suffix != ".csv":
        raise InputError(f"cannot tell the format of {path}: end it in .pdb or .csv")
    header = ["site", *"xyz", "occupancy", "peak", "alignment", *(f"dipole_{a}" for a in "xyz")]
    header += ["nearest_atom", "nearest_name", "nearest_residue", "distance"]
    residues = solute.residues or ("",) * len(solute)
    rows = (
        (
            *(
                rank,
                *site.centre,
                site.occupancy,
                site.peak,
                np.linalg.norm(site.dipole),
                *site.dipole,
            ),
            *(site.nearest + 1, solute.names[site.nearest], residues[site.nearest], site.distance),
        )
        for rank, site in enumerate(sites, start=1)
    )
    write_table(path, header, rows)
