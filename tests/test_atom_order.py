"""Coordinates whose atoms are not the topology's are refused, by their bonds or their elements."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_checks import assert_same, noted, refused
from input_files import example, pdb_atom, saved, saved_psf, written
from results import run
from support import EXAMPLES, QUICK_FLAGS

from parallel_moz import load_frames, load_solute

TOP = EXAMPLES / "ethanol.prmtop"
SYMBOLS = "CCOHHHHHH"


def xyz_text(symbols, positions):
    rows = (
        f"{one} {x:.5f} {y:.5f} {z:.5f}\n"
        for one, (x, y, z) in zip(symbols, positions, strict=True)
    )
    return f"{len(positions)}\ncomment\n" + "".join(rows)


@pytest.fixture(scope="module")
def topologies(tmp_path_factory):
    folder, structure = tmp_path_factory.mktemp("order"), example()
    return [TOP, saved(structure, folder / "x.top"), saved_psf(structure, folder), structure]


@given(st.permutations(range(9)))
def test_a_permutation_is_refused_unless_it_keeps_the_bonds(topologies, ethanol, order):
    bonds = {frozenset((bond.atom1.idx, bond.atom2.idx)) for bond in topologies[-1].bonds}
    for topology in topologies:
        if {frozenset(order[atom] for atom in bond) for bond in bonds} == bonds:
            assert len(load_solute(topology, ethanol.positions[order])) == 9
        else:
            refused("are bonded, but .* another order", topology, ethanol.positions[order])


def test_hydrogens_in_another_order_under_bare_names(ethanol, tmp_path):
    def pdb(order):
        atoms = zip(SYMBOLS, ethanol.positions[order], strict=True)
        return written(tmp_path / "a.pdb", "".join(pdb_atom(s, "UNL", 1, p, s) for s, p in atoms))

    assert_same(load_solute(TOP, pdb(np.arange(9))), ethanol, 6e-4)
    refused("worst of 3 such bonds", TOP, pdb([0, 1, 2, 8, 3, 4, 5, 6, 7]))
    path = tmp_path / "a.pdb"
    written(path, "CRYST1   30.000   30.000   30.000  90.00  90.00  90.00\n" + path.read_text())
    refused("another order", TOP, path, periodic=True)


def test_elements_are_compared_in_every_frame(ethanol, tmp_path):
    right, wrong = (xyz_text(symbols, ethanol.positions) for symbols in (SYMBOLS, "OCCHHHHHH"))
    path = written(tmp_path / "a.xyz", right + wrong)
    assert_same(load_solute(TOP, path, frames=1), ethanol)
    refused(r"frame 2 .* element O where the topology has atom 1 \(C1", TOP, path, frames=2)
    for symbols in (ethanol.names, [6, 6, 8, *[1] * 6], ["CA", "CT", "OH", "HG", "D", *"HHHX"]):
        assert_same(load_solute(TOP, written(path, xyz_text(symbols, ethanol.positions))), ethanol)
    mol2 = saved(example(), tmp_path / "a.mol2").read_text()
    sybyl = mol2.replace(" c3  ", " C.3 ").replace(" oh  ", " N.3 ")
    refused("element N where", TOP, written(tmp_path / "a.mol2", sybyl))


def test_an_old_entry_s_line_numbers_are_no_elements(ethanol, tmp_path):
    atoms = enumerate(zip(ethanol.names, ethanol.positions, strict=True), start=800)
    lines = (f"{pdb_atom(name, 'MOL', 1, xyz, '')[:72]}1ABC{at:4d}\n" for at, (name, xyz) in atoms)
    assert_same(load_solute(TOP, written(tmp_path / "a.pdb", "".join(lines))), ethanol, 6e-4)


def test_two_ends_that_changed_places(ethanol):
    structure, positions = example(), ethanol.positions.copy()
    fluorine = structure.atoms[3]
    fluorine.atomic_number = 9
    fluorine.bonds[0].type = type(fluorine.bonds[0].type)(360.0, 1.35)
    arm = positions[3] - positions[0]
    positions[3] = positions[0] + 1.35 * arm / np.linalg.norm(arm)
    assert not load_solute(structure, positions).notes
    refused("1.35 Å apart, not 1.1", structure, positions[[0, 1, 2, 4, 3, 5, 6, 7, 8]])


def test_heat_and_short_hydrogens_pass_and_a_stretched_bond_can(ethanol, tmp_path):
    peptide, random = load_solute("example:peptide"), np.random.default_rng(0)
    hot = peptide.positions + random.normal(0, 0.035, (200, len(peptide), 3))
    assert not list(load_frames("example:peptide", hot))[-1].notes
    positions, arm = ethanol.positions.copy(), ethanol.positions[8] - ethanol.positions[2]
    positions[8] -= 0.15 * arm  # as X-rays see it
    assert not load_solute(TOP, positions).notes
    positions[8] += 0.5 * arm
    assert noted(load_solute(TOP, positions), "O1.* 1.3. Å apart")
    positions[8] += 0.5 * arm
    path = written(tmp_path / "a.xyz", xyz_text(SYMBOLS, positions))
    refused("--distorted-bonds", TOP, path)
    assert "ethanol" in run("solvate", TOP, path, "--distorted-bonds", "--dry-run", *QUICK_FLAGS)
