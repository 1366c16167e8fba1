"""Small entries, with the faults that real ones have, made from torsion angles and examples."""

from functools import cache
from typing import NamedTuple

import numpy as np
from input_files import stored
from support import EXAMPLES

from parallel_moz.chemistry.hydrogens import directions


class Atom(NamedTuple):
    name: str
    residue: str
    number: int
    position: np.ndarray
    chain: str = "A"
    code: str = ""
    location: str = ""
    occupancy: float = 1.0
    element: str = ""
    hetero: bool = False

    @property
    def symbol(self):
        return self.element or self.name.lstrip("123")[0]


def place(frame, length, angle, turn):
    """The point at these internal coordinates from three others."""
    return frame[2] + length * directions(np.array(frame), [(angle, turn)])[0]


def backbone(sequence, phi=-120, psi=135):
    """A strand with N, CA, C and O only."""
    points, atoms = [np.array([0.0, 1, 0]), np.zeros(3), np.array([1.46, 0, 0])], []
    for number, name in enumerate(sequence.split(), start=1):
        turns = (-65 if name == "PRO" else phi, psi, 180)
        for step in zip((1.52, 1.33, 1.46), (111, 116.5, 121.7), turns, strict=True):
            points.append(place(points[-3:], *step))
        own = [*points[-5:-2], place(points[-5:-2], 1.23, 120.5, psi + 180)]
        names = ("N", "CA", "C", "O")
        atoms += [Atom(a, name, number, p.round(3)) for a, p in zip(names, own, strict=True)]
    return atoms


def hetero(residue, number, **atoms):
    """A hetero group. An atom's name is its element, with any digits."""
    return [
        Atom(
            name, residue, number, np.round(point, 3), element=name.strip("0123456789"), hetero=True
        )
        for name, point in atoms.items()
    ]


def from_pdb(text):
    return [
        Atom(
            *(line[12:16].strip(), line[17:20].strip(), int(line[22:26])),
            *(np.array([line[30:38], line[38:46], line[46:54]], float), line[21].strip() or "A"),
            location=line[16].strip(),
            occupancy=float(line[54:60]),
            element=line[76:78].strip(),
            hetero=line.startswith("HETATM"),
        )
        for line in text.splitlines()
        if line.startswith(("ATOM", "HETATM"))
    ]


@cache
def pocket():
    return tuple(from_pdb((EXAMPLES / "pocket.pdb").read_text()))


def from_tleap(name, hydrogens=False):
    """A stored structure that tleap built, with Amber's names for its residues."""
    atoms = from_pdb(stored(f"tleap/{name}.pdb"))
    return [one for one in atoms if hydrogens or one.symbol != "H"]


def at(atoms, number, name):
    return next(one.position for one in atoms if (one.number, one.name) == (number, name))


def moved(atoms, shift, **changes):
    return [one._replace(position=(one.position + shift).round(3), **changes) for one in atoms]


def pdb_text(*models, header=""):
    """A model is a list of atoms, and may hold the word TER."""
    lines = []
    for number, atoms in enumerate(models, start=1):
        lines += [f"MODEL     {number:4}"] * (len(models) > 1)
        for serial, one in enumerate(atoms, start=1):
            if one == "TER":
                lines.append("TER")
                continue
            name = one.name if len(one.name) > 3 or len(one.symbol) > 1 else f" {one.name}"
            lines.append(
                f"{'HETATM' if one.hetero else 'ATOM':6}{serial:5} {name:4}{one.location:1}"
                f"{one.residue:>3} {one.chain:1}{one.number:4}{one.code:1}   "
                + "".join(f"{value:8.3f}" for value in one.position)
                + f"{one.occupancy:6.2f} 21.50          {one.symbol:>2}"
            )
        lines += ["ENDMDL"] * (len(models) > 1)
    return header + "\n".join([*lines, "END", ""])


def cif_text(atoms, header=""):
    keys = "group_PDB id type_symbol label_atom_id label_alt_id label_comp_id label_asym_id "
    keys += "pdbx_PDB_ins_code Cartn_x Cartn_y Cartn_z occupancy B_iso_or_equiv auth_seq_id "
    keys += "auth_asym_id pdbx_PDB_model_num"
    rows = [
        f'{"HETATM" if one.hetero else "ATOM"} {serial} {one.symbol} "{one.name}" '
        f"{one.location or '.'} {one.residue} X{one.chain} {one.code or '?'} "
        + " ".join(f"{value:.3f}" for value in one.position)
        + f" {one.occupancy} 21.5 {one.number} {one.chain} 1"
        for serial, one in enumerate(atoms, start=1)
    ]
    head = [f"_atom_site.{key}" for key in keys.split()]
    return "\n".join(["data_TEST", f"{header}#", "loop_", *head, *rows, "#", ""])
