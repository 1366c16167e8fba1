"""Time the preparation of entries, and judge what it builds: preparation.py ENTRY...

For each entry it prints the CPU time, the share of hydroxyl groups that donate a hydrogen
bond, and how well a seeded fifth of the side chains come back after they have been removed.
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from parallel_moz import InputError
from parallel_moz.chemistry.hydrogens import dihedral
from parallel_moz.chemistry.preparation.pipeline import Prepared, prepare
from parallel_moz.readers.amber_templates import AmberTemplates
from parallel_moz.readers.entry import read_entry
from parallel_moz.readers.formats import format_of
from parallel_moz.readers.prepared import prepare_system

GAMMA = ("CG", "CG1", "OG", "OG1", "SG")
STUB = ("N", "CA", "C", "O", "CB")


def hydroxyls(prepared: Prepared) -> tuple[int, int]:
    """Those with another residue's oxygen within 3.2 Å, and those that donate to one."""
    skeleton, points = prepared.skeleton, prepared.positions
    oxygens = np.flatnonzero(skeleton.atomic_numbers == 8)
    tree, able, bonded = KDTree(points[oxygens]), 0, 0
    for atom in np.flatnonzero(np.isin(skeleton.names, ("OG", "OG1", "OH"))):
        near = oxygens[tree.query_ball_point(points[atom], 3.2)]
        near = near[skeleton.residues[near] != skeleton.residues[atom]]
        own = [one for one in skeleton.partners[atom] if skeleton.atomic_numbers[one] == 1]
        if len(near) and own:
            able += 1
            bonded += np.linalg.norm(points[near] - points[own], axis=1).min() < 2.5
    return able, bonded


def first_torsions(path: Path, is_cif: bool) -> np.ndarray:
    """The errors of χ1 in degrees, for side chains that are built again without crystal waters."""
    entry, random, given = read_entry(path, is_cif), np.random.default_rng(0), {}
    entry.residues = [one for one in entry.residues if not one.is_hetero]
    for residue in entry.residues:
        names = ["N", "CA", "CB", *(name for name in GAMMA if name in residue.atoms)]
        if len(names) == 4 and {*names} <= residue.atoms.keys() and random.random() < 0.2:
            given[residue] = names, dihedral(np.array([residue.atoms[name] for name in names]))
            residue.atoms = {name: at for name, at in residue.atoms.items() if name in STUB}
    prepare(entry, 7.0, (), (), AmberTemplates(()).ion_charge)
    errors = [
        dihedral(np.array([residue.atoms[name] for name in names])) - angle
        for residue, (names, angle) in given.items()
    ]
    return abs((np.degrees(errors) + 180) % 360 - 180)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entries", type=Path, nargs="+")
    totals = np.zeros(4, int)
    for path in parser.parse_args().entries:
        is_cif, started = format_of(path) == "cif", time.process_time()
        try:
            prepared = prepare_system(path, is_cif).prepared
        except InputError as error:
            print(f"{path.name}: refused: {error}")
            continue
        seconds, errors = time.process_time() - started, first_torsions(path, is_cif)
        totals += [*hydroxyls(prepared), len(errors), (errors < 40).sum()]
        print(f"{path.name}: {len(prepared.positions)} atoms in {seconds:.1f} s", flush=True)
    print(f"{totals[1]} of {totals[0]} hydroxyl groups near an oxygen donate to one")
    print(f"{totals[3]} of {totals[2]} rebuilt side chains have χ1 within 40° of the entry's")


if __name__ == "__main__":
    main()
