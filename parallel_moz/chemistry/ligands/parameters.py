"""A small molecule with GAFF parameters, from a SMILES string or an RDKit molecule."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from parallel_moz.chemistry.ligands import require_rdkit
from parallel_moz.support.atomic import replacing, require_writable
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import one_line

if TYPE_CHECKING:
    from rdkit import Chem

CHARGE_METHODS = ("am1bcc", "file", "none")
CHARGE_TIMEOUT = 600.0  # s


@dataclass(frozen=True, eq=False)
class Ligand:
    """A molecule with its parameters. It can stand wherever a solute's file can.

    `prmtop` is the text of an Amber topology, and `molecule` the RDKit molecule with every hydrogen
    and one conformer, in the same order. `notes` says what was changed or chosen on the way.
    """

    name: str
    prmtop: str
    molecule: Chem.Mol
    smiles: str
    notes: tuple[str, ...] = ()

    @property
    def positions(self) -> np.ndarray:
        """(atoms, 3) in Å."""
        return self.molecule.GetConformer().GetPositions()

    @contextmanager
    def prmtop_file(self) -> Iterator[Path]:
        """A temporary file that holds the topology."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "ligand.prmtop")
            path.write_text(self.prmtop, "ascii")
            yield path

    def structure(self) -> Any:
        """A new ParmEd AmberParm, with coordinates."""
        from parmed.amber import AmberParm

        with self.prmtop_file() as path:
            return AmberParm(str(path), xyz=self.positions)

    def save(self, stem: str | Path) -> tuple[Path, Path]:
        """Write STEM.prmtop and STEM.inpcrd, and return their names."""
        stem = os.fspath(stem).removesuffix(".prmtop")
        paths = Path(f"{stem}.prmtop"), Path(f"{stem}.inpcrd")
        cells = [f"{value:12.7f}"[:12] for value in self.positions.ravel()]
        rows = ["".join(cells[start : start + 6]) for start in range(0, len(cells), 6)]
        inpcrd = "\n".join(["LIG", f"{len(cells) // 3:6}", *rows, ""])
        for path in paths:
            require_writable(path)
        for path, text in zip(paths, (self.prmtop, inpcrd), strict=True):
            with replacing(path) as partial:
                partial.write_text(text, "ascii")
        return paths


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put the molecule's name or place before any error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error


def check_choices(gaff: int, charges: str, charge_timeout: float) -> None:
    """Refuse keywords of `parameterize` that no molecule could be given."""
    if gaff not in (1, 2):
        raise InputError(f"gaff must be 1 or 2, not {gaff!r}")
    if charges not in CHARGE_METHODS:
        raise InputError(f"charges must be one of {', '.join(CHARGE_METHODS)}, not {charges!r}")
    if not (isinstance(charge_timeout, int | float) and charge_timeout > 0):
        raise InputError(f"the charge timeout must be above 0 seconds, not {charge_timeout!r}")


def parameterize(
    molecule: str | Chem.Mol,
    *,
    gaff: int = 1,
    charges: str = "am1bcc",
    charge_timeout: float = CHARGE_TIMEOUT,
    name: str | None = None,
    whole: bool = False,
) -> Ligand:
    """Give a SMILES string or an RDKit molecule hydrogens, 3D coordinates and GAFF parameters.

    `gaff` is the version, 1 or 2. `charges` is "am1bcc", "file" for those that the atoms carry as
    their property PartialCharge, or "none". AmberTools may take `charge_timeout` seconds.
    The atoms keep their order and any 3D positions, and added hydrogens come last. Only the main
    part of a salt is kept, unless `whole` is set. Call it on one rank.
    """
    check_choices(gaff, charges, charge_timeout)
    require_rdkit()
    from rdkit import Chem

    from parallel_moz.chemistry.ligands import molecule as chemistry
    from parallel_moz.chemistry.ligands.charges import am1bcc_charges, own_charges
    from parallel_moz.chemistry.ligands.gaff import gaff_prmtop
    from parallel_moz.chemistry.ligands.geometry import with_geometry

    if isinstance(molecule, str):
        name, molecule = name or molecule.strip(), chemistry.from_smiles(molecule)
    if not isinstance(molecule, Chem.Mol):
        raise InputError(f"expected a SMILES string or an RDKit molecule, not {molecule!r}")
    title = molecule.GetProp("_Name").strip() if molecule.HasProp("_Name") else ""
    notes: list[str] = []
    with chemistry.quietly():
        name = one_line(name or title or chemistry.smiles_of(molecule) or "the molecule")
    with about(name), chemistry.quietly():
        if not molecule.GetNumAtoms():
            raise InputError("it has no atoms")
        molecule = chemistry.sanitized(molecule)
        if not whole:
            molecule = chemistry.main_fragment(molecule, notes)
        elif charges == "am1bcc" and len(Chem.GetMolFrags(molecule)) > 1:
            raise InputError("AM1-BCC charges are for one molecule at a time")
        chemistry.check_supported(molecule)
        molecule = with_geometry(chemistry.standardized(molecule, notes), notes)
        if charges == "am1bcc":
            values = am1bcc_charges(molecule, charge_timeout, notes)
        else:
            values = (
                own_charges(molecule) if charges == "file" else np.zeros(molecule.GetNumAtoms())
            )
        prmtop, lacking = gaff_prmtop(molecule, values, gaff, charge_timeout)
        if lacking and charges != "none":
            raise InputError(f"GAFF {gaff} has no parameters for {', '.join(lacking)}")
        return Ligand(name, prmtop, molecule, chemistry.smiles_of(molecule), tuple(notes))
