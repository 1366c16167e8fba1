"""Solvent sites as a PDB file, and as a table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.analysis.hydration import ENERGIES, HydrationSite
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


def _records(sites: Sequence[Site | HydrationSite], molecule: Molecule, key: str) -> Iterator[str]:
    residue, names, elements = _labels(molecule)
    for rank, site in enumerate(sites):
        if not -999.9 < site.atoms.min() <= site.atoms.max() < 9999.9:
            raise InputError("a site lies beyond the columns of a PDB file: write a .csv file")
        chain, number = _CHAINS[rank // 9999 % len(_CHAINS)], rank % 9999 + 1
        value = np.clip(getattr(site, key, None) or 0.0, -99.99, 999)
        for index, (name, element) in enumerate(zip(names, elements, strict=True)):
            serial, (x, y, z) = (rank * len(names) + index) % 99999 + 1, site.atoms[index]
            label = name if len(element) == 2 or len(name) > 3 else f" {name}"
            yield (
                f"HETATM{serial:5d} {label:<4.4} {residue:>3} {chain}{number:4d}    "
                f"{x:8.3f}{y:8.3f}{z:8.3f}{min(site.occupancy, 999):6.2f}{value:6.2f}"
                f"{element:>12}"
            )


def sites_format(path: str | Path) -> str:
    """The suffix of a file of sites, if it is one that can be written."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".pdb", ".csv"):
        raise InputError(f"cannot tell the format of {path}: end it in .pdb or .csv")
    return suffix


def _row(rank: int, site: Site | HydrationSite, solute: Solute) -> list[Any]:
    row = [rank, *site.centre, site.occupancy, site.peak, np.linalg.norm(site.dipole), *site.dipole]
    residue = solute.residues[site.nearest] if solute.residues else ""
    row += [site.nearest + 1, solute.names[site.nearest], residue, site.distance]
    if isinstance(site, HydrationSite):
        row += ["" if (value := getattr(site, key)) is None else value for key in ENERGIES]
        row.append(int(site.buried))
    return row


def write_sites(
    path: str | Path,
    sites: Sequence[Site | HydrationSite],
    solute: Solute,
    molecule: Molecule,
    b_factor: str = "peak",
    partners: Sequence[tuple[str, float] | None] | None = None,
) -> None:
    """Write a .pdb file with one molecule for each site, or a .csv file with one row.

    `b_factor` may be "free-energy". `partners` are the crystal waters of a `Comparison`.
    """
    if sites_format(path) == ".pdb":
        meaning = {"peak": "peak density over bulk", "free-energy": "free energy less bulk's"}
        remarks = [
            f"parallel-moz: likely places of {molecule.name} about {solute.name}",
            f"Occupancy: molecules within {RADIUS} A. B factor: {meaning[b_factor]}.",
        ]
        lines = [f"REMARK   1 {ascii_text(remark)}"[:80] for remark in remarks]
        lines += _records(sites, molecule, b_factor.replace("-", "_"))
        with replacing(path) as partial:
            partial.write_text("\n".join([*lines, "END", ""]), "ascii")
        return
    header = ["site", *"xyz", "occupancy", "peak", "alignment", *(f"dipole_{a}" for a in "xyz")]
    header += ["nearest_atom", "nearest_name", "nearest_residue", "distance"]
    if all(isinstance(site, HydrationSite) for site in sites):
        header += [*ENERGIES, "buried"]
    rows = [_row(rank, site, solute) for rank, site in enumerate(sites, start=1)]
    if partners is not None:
        header += ["crystal_water", "crystal_distance"]
        rows = [[*row, *(one or ("", ""))] for row, one in zip(rows, partners, strict=True)]
    write_table(path, header, rows)
