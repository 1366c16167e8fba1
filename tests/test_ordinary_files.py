"""Files as other programs leave them are read, or refused with their real cause."""

import re
from pathlib import Path

import numpy as np
import parmed
import pytest
from input_checks import assert_same, noted, refused
from input_files import (
    AMBER,
    FF14SB,
    GROMACS,
    SOLVATED,
    WRITTEN,
    example,
    gromacs_text,
    pdb_atom,
    saved,
    saved_psf,
    stored,
    without_hydrogens,
    written,
)
from openmm import app
from support import EXAMPLES

from parallel_moz import load_frames, load_solute

TOP, CRD, OPC = EXAMPLES / "ethanol.prmtop", EXAMPLES / "ethanol.inpcrd", AMBER / "opc.prmtop.gz"
PEPTIDE = "".join(re.findall(r"(?m)^ATOM.*\n", stored("tleap/amide.pdb")))
CORNERS = [(0, 0, 0), (1, 1, 1), (-1, -1, 1), (-1, 1, -1), (1, -1, -1)]
SULFATE = "".join(
    pdb_atom(name, "SO4", 201, 0.85 * np.array(corner) - 9, name[0])
    for name, corner in zip(("S", "O1", "O2", "O3", "O4"), CORNERS, strict=True)
)


def renumbered(text, shift):
    return re.sub(r"(?m)^(ATOM.{18})(.{4})", lambda m: f"{m[1]}{int(m[2]) + shift:4d}", text)


@pytest.mark.parametrize("name", ["dry.xtc", "dry.mdcrd", "ions.nc"])
def test_a_stripped_trajectory_goes_with_the_solvated_topology(name):
    path, expected = WRITTEN / f"{name}.gz", load_solute(SOLVATED, AMBER / "wrapped.nc", frames=2)
    for select in (None, ":1-3", "(:2<:50.0)&!:Na+,Cl-"):
        solute = load_solute(SOLVATED, path, select=select)
        assert_same(solute, expected, 6e-3)
        assert noted(solute, "only part of the topology, and lacks 82 WAT")
    refused(r"in WAT 9, atom \d+ \(O\) is not in", SOLVATED, path, select=":1-3,9-10")


def test_coordinates_of_exactly_the_selection():
    positions = load_solute(SOLVATED, select=":2").positions
    np.testing.assert_array_equal(
        load_solute(SOLVATED, positions, select=":2").positions, positions
    )
    refused("has 12: .*--select", SOLVATED, positions)


def test_four_point_water_with_and_without_its_extra_points(tmp_path):
    text = (Path(app.__file__).parent / "data" / "tip3p.xml").read_text()
    tip3p = written(tmp_path / "water.xml", text.replace('"HOH"', '"TIP3"'))  # as in CHARMM36
    expected = load_solute(OPC)
    for name in ("opc.pdb.gz", "opc_ep.pdb.gz"):
        assert_same(load_solute(OPC, WRITTEN / name), expected, 6e-4)
        for water, select in (([], None), (["amber14/opc.xml"], None), ([tip3p], ":1-3")):
            field = [FF14SB, *water]
            assert_same(
                load_solute(WRITTEN / name, forcefield=field, select=select), expected, 6e-4
            )
    refused("is an extra point.*include_ep", OPC, WRITTEN / "opc.pdb.gz", select=":1-3,9")
    kept = load_solute(WRITTEN / "opc_ep.pdb.gz", forcefield=FF14SB, select=":9")
    assert kept.charges.tolist() == [-0.834, 0.417, 0.417, 0]


def test_extra_points_that_the_topology_lacks(tmp_path):
    extra = re.sub(r"(?m)^(ATOM.{9})H2 ( WAT.*\n)", r"\g<0>\1EPW\2", stored("amber/written/a.pdb"))
    expected = load_solute(SOLVATED, WRITTEN / "a.pdb.gz")
    assert_same(load_solute(SOLVATED, written(tmp_path / "a.pdb", extra)), expected)


@pytest.mark.parametrize("hydrogens", [False, True])
def test_a_heterogen_that_is_not_selected_needs_no_template(hydrogens, tmp_path):
    text = without_hydrogens(PEPTIDE) if hydrogens else PEPTIDE
    reading = {"forcefield": FF14SB, "add_hydrogens": hydrogens}
    expected = load_solute(written(tmp_path / "a.pdb", text), **reading)
    water = pdb_atom("O", "HOH", 301, (9, 9, 9), "O")
    path = written(tmp_path / "a.pdb", f"{SULFATE}TER\n{text}TER\n{water}")
    for select in ("!:SO4,HOH", ":2-4"):
        assert_same(load_solute(path, select=select, **reading), expected)
    refused("no template for SO4 201.*--select '!:SO4,HOH'", path, **reading)


def test_residues_have_the_numbers_of_the_user_s_file(tmp_path):
    path = written(tmp_path / "a.pdb", renumbered(PEPTIDE, 40))
    assert set(load_solute(path, forcefield=FF14SB).residues) == {"ALA 41", "GLY 42", "NHE 43"}
    assert noted(load_solute(path, forcefield=FF14SB, select=":2"), "so :2 is GLY 42")
    written(path, re.sub("(?m)^.* CB  ALA.*\n", "", path.read_text()))
    refused("No template found for ALA 41", path, forcefield=FF14SB)
    written(path, renumbered(stored("amber/written/a.pdb"), 100))
    assert load_solute(SOLVATED, path).residues[-1] == "NME 103"
    positions = load_solute(GROMACS / "gromos.top.gz").positions
    text = re.sub(r"(?m)^(\d+ \w+) 2 ASP", r"\1 77 ASP", stored("gromacs/gromos.top"))
    assert "ASP 77" in load_solute(written(tmp_path / "a.top", text), positions).residues
    structure = example()
    structure.residues[0].number = 12
    assert load_solute(saved_psf(structure, tmp_path), CRD).residues[0] == "MOL 12"


def test_chains_are_named_where_their_numbers_repeat(tmp_path):
    lines = PEPTIDE.splitlines(True)
    other = (f"{one[:21]}B{one[22:46]}{float(one[46:54]) + 9:8.3f}{one[54:]}" for one in lines)
    text = "".join([*(f"{one[:21]}A{one[22:]}" for one in lines), "END\n", *other, "END\n"])
    solute = load_solute(written(tmp_path / "a.pdb", text), forcefield=FF14SB)
    assert (solute.residues[0], solute.residues[-1]) == ("ALA 1 (chain A)", "NHE 3 (chain B)")
    assert noted(solute, "after the END record")


@pytest.mark.parametrize(("shares", "letter"), [((0.3, 0.7), "B"), ((0.5, 0.5), "A")])
@pytest.mark.parametrize("end", ["pdb", "cif"])
def test_the_fullest_alternate_location_is_taken(shares, letter, end, tmp_path):
    structure = example("peptide")
    lines = saved(structure, tmp_path / "a.pdb").read_text().splitlines(True)
    expected = load_solute("example:peptide", tmp_path / "a.pdb")
    at = next(index for index, line in enumerate(lines) if " HG  SER" in line)
    line, z = lines[at], float(lines[at][46:54])
    lines[at] = "".join(
        f"{line[:16]}{one}{line[17:46]}{z + (one != letter) / 9:8.3f}{share:6.2f}{line[60:]}"
        for one, share in zip("AB", shares, strict=True)
    )
    path = written(tmp_path / "a.pdb", "".join(lines))
    if end == "cif":
        path = saved(parmed.load_file(str(path), skip_bonds=True), tmp_path / "a.cif")
    for solute in (load_solute("example:peptide", path), load_solute(path, forcefield=FF14SB)):
        assert_same(solute, expected)
        assert noted(solute, f"highest occupancy: {letter} of SER 3")


def test_the_poses_of_a_mol2_file_are_frames(ethanol, tmp_path):
    structure, texts = example(), []
    poses = ethanol.positions + np.arange(3)[:, None, None]
    for structure.coordinates in poses:
        texts.append("#### Score: -7.1\n\n" + saved(structure, tmp_path / "a.mol2").read_text())
    path = written(tmp_path / "a.mol2", "".join(texts))
    np.testing.assert_allclose([one.positions for one in load_frames(TOP, path)], poses, atol=1e-4)
    refused("3 frames", TOP, path)
    refused("is truncated", TOP, written(path, "".join(texts)[: -len(texts[0]) // 2]))


def test_only_a_cut_file_is_said_to_be_cut(ethanol, tmp_path):
    ends = ("pdb", "gro", "cif")
    pdb, gro, cif = (saved(example(), tmp_path / f"x.{end}").read_text() for end in ends)
    gro_lines, top = gro.splitlines(True), gromacs_text(ethanol, 2)
    wide = gro_lines[5][:20] + "     0.13390    -0.06110     0.10000\n"
    coordinates = [
        ("pdb", pdb + SULFATE + "END\n", r"END record on line \d+; if two files were joined"),
        ("pdb", f"{PEPTIDE}ENDMDL\n{SULFATE}ENDMDL\n", "but model 2 has 5"),
        ("pdb", pdb.replace("0.901", "0,901"), "line . lacks three coordinates"),
        ("gro", "".join([*gro_lines[:5], wide, *gro_lines[6:]]), "line 6 .* columns of line 3"),
        ("gro", "".join(gro_lines[:5] + gro_lines[6:]), "announces 9 atoms, but 8 follow"),
        ("gro", "".join(gro_lines[:-1]), "no box follows"),
        ("cif", cif.replace(" C2 ", " C2 word ", 1), "a row of atom_site"),
        ("xyz", "2\n\nC 0 0 0\nC 1.5 0\n", "line 4 lacks"),
        ("mdcrd", stored("amber/written/dry.mdcrd"), "has 9 atoms, but .* has 24"),
        ("dcd", "not a trajectory\n", "does not start as one does"),
    ]
    topologies = [
        ("top", top[: top.index("[ system ]")], r"no \[ molecules \]"),
        ("top", top.replace("MOL 1\n", "MOL one\n"), r"line \d+ cannot be read"),
        ("top", f"#ifdef A\n{top}", "lacks an #endif"),
        ("prmtop", TOP.read_text().replace("%FLAG CHARGE", "%FLAG OTHER"), "no CHARGE section"),
    ]
    for end, text, words in coordinates:
        assert "truncated" not in refused(words, TOP, written(tmp_path / f"a.{end}", text))
    for end, text, words in topologies:
        assert "truncated" not in refused(words, written(tmp_path / f"a.{end}", text), CRD)
    refused("is truncated", TOP, written(tmp_path / "a.cif", cif[: cif.index(" H3 ")]))
    for name in ("a.mdcrd", "a.xyz", "a.pdb"):
        text = stored(f"amber/written/{name}")
        cut = text.rindex("\n", 0, len(text) // 2) + 22
        refused("is truncated", SOLVATED, written(tmp_path / name, text[:cut]))
