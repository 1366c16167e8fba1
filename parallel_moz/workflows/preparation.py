"""Prepare an entry once, and save it for any number of calculations."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from parallel_moz.readers.sources import Reading, located, read_prepared
from parallel_moz.solute.model import Solute
from parallel_moz.support.atomic import require_writable
from parallel_moz.support.errors import InputError


def save_prepared(entry: str | Path, stem: str | Path, **reading: Any) -> tuple[Solute, list[Path]]:
    """Prepare a PDB or mmCIF entry, and return its solute and the files that were written.

    Those are STEM.prmtop, STEM.inpcrd, STEM.pdb and STEM.preparation.json. The keywords are `ph`,
    `chains`, `model`, `keep` and `forcefield`, as for `load_solute`. Call it on one rank.
    """
    from parallel_moz.io.prepared_files import prepared_paths, write_prepared
    from parallel_moz.readers.paths import plain_name

    (source, kind), paths = located(entry), prepared_paths(stem)
    for path in paths:
        if path.exists() and isinstance(source, Path) and os.path.samefile(path, source):
            raise InputError(f"{path} would overwrite the entry: choose another stem with -o")
        require_writable(path)
    whole = read_prepared(source, kind, None, replace(Reading(**reading), prepare=True))
    write_prepared(whole, stem)
    atoms, labels = whole.atoms, whole.atoms.labels()
    solute = Solute(
        *(
            whole.prepared.positions,
            atoms.charges,
            atoms.sigma * (atoms.epsilon > 0),
            atoms.epsilon,
        ),
        names=tuple(atoms.names.tolist()),
        atomic_numbers=atoms.atomic_numbers,
        name=plain_name(source).stem,
        residues=tuple(labels[one] for one in atoms.residues),
        notes=tuple(atoms.notes),
        preparation=atoms.preparation,
    )
    return solute, paths
