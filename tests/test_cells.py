"""Periodic cells as each program writes them. In every file, the solute is split over the faces."""

import gzip
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_checks import noted, refused
from input_files import AMBER, FF14SB, GROMACS, SOLVATED, WRITTEN, saved, solvated, stored, written
from scipy.linalg import sqrtm
from scipy.spatial.distance import pdist

from parallel_moz import load_frames, load_solute
from parallel_moz.readers.dcd_cells import dcd_cell
from parallel_moz.solute.unit_cell import USUAL_ANGLES, make_whole, vectors_of

OCTAHEDRON = [109.47] * 3
GROMACS_CELLS = {"gromos": [20, 20, 20, 60, 60, 90], "virtual": [20, 20, 20, 70.53, 109.47, 70.53]}


@pytest.fixture(scope="module")
def whole():
    return load_solute(SOLVATED)


def assert_whole(solute, whole, distance=0.025):
    assert noted(solute, "made whole")
    np.testing.assert_allclose(pdist(solute.positions), pdist(whole.positions), atol=distance)
    np.testing.assert_allclose(solute.cell, whole.cell, atol=0.01)


@pytest.mark.parametrize("path", sorted(WRITTEN.glob("[ansdt]*")), ids=lambda path: path.stem)
def test_an_octahedron_as_cpptraj_writes_it(whole, path):
    np.testing.assert_allclose(whole.cell[3:], OCTAHEDRON, atol=0.01)
    assert_whole(load_solute(SOLVATED, path), whole)


@pytest.mark.parametrize("name", GROMACS_CELLS)
@pytest.mark.parametrize(
    "end", [".gro", ".pdb", ".xtc", ".trr", ".mdcrd", ".dcd", ".nc", "_dry.xtc"]
)
def test_gromacs_s_cells_and_cpptraj_s_copies_of_them(name, end):
    top = GROMACS / f"{name}.top.gz"
    whole = load_solute(top, GROMACS / f"{name}_whole.gro.gz")
    np.testing.assert_allclose(whole.cell, GROMACS_CELLS[name], atol=0.01)
    assert_whole(load_solute(top, GROMACS / f"{name}{end}.gz"), whole)


@pytest.mark.parametrize("name", GROMACS_CELLS)
def test_the_water_tells_angles_that_no_file_has(name, tmp_path):
    *lines, box = stored(f"gromacs/{name}.mdcrd").splitlines()
    path = written(tmp_path / "a.mdcrd", "\n".join([*lines, box[:24], ""]))
    solute = load_solute(GROMACS / f"{name}.top.gz", path)
    np.testing.assert_allclose(solute.cell, GROMACS_CELLS[name], atol=0.01)
    assert noted(solute, "give no angles")


def test_angles_that_a_conversion_lost_are_restored(whole, tmp_path):
    lines = stored("amber/written/a.rst7").splitlines()
    for box in (lines[-1][:36], lines[-1][:36] + "  90.0000000" * 3):
        solute = load_solute(
            SOLVATED, written(tmp_path / "a.rst7", "\n".join([*lines[:-1], box, ""]))
        )
        assert_whole(solute, whole)
        assert noted(solute, "topology")


def test_a_topology_with_a_wrong_or_vague_cell(whole, tmp_path):
    structure, mdcrd = solvated(tmp_path), WRITTEN / "a.mdcrd.gz"
    structure.box = [*whole.cell[:3], 90, 90, 90]
    brick = saved(structure, tmp_path / "brick.prmtop")
    assert_whole(load_solute(brick, mdcrd), whole)
    solute = load_solute(brick, WRITTEN / "a.ncrst.gz")
    assert_whole(solute, whole)
    assert noted(solute, "coordinates' cell is used")
    structure.box = [*whole.cell[:3], 60, 60, 90]  # of which a prmtop file keeps one angle
    vague = saved(structure, tmp_path / "vague.prmtop")
    numbers = "".join(f"{value:8.3f}" for value in whole.positions.ravel())
    lines = ["", *(numbers[at : at + 80] for at in range(0, len(numbers), 80)), "  40.000" * 3, ""]
    solute = load_solute(vague, written(tmp_path / "dry.mdcrd", "\n".join(lines)))
    assert solute.cell is None and noted(solute, "nothing tells the cell's angles")


def test_charmm_s_shape_matrix_turns_the_cell(whole, tmp_path):
    split = load_solute(SOLVATED, AMBER / "wrapped.nc", frames=2, select="all", periodic=True)
    vectors = vectors_of(split.cell)
    shape = sqrtm(vectors @ vectors.T)
    positions = split.positions @ np.linalg.inv(vectors) @ shape
    data = gzip.decompress((WRITTEN / "shape.dcd.gz").read_bytes()).replace(b"Cpptraj", b"CHARMM ")
    records = [
        shape[np.tril_indices(3)].tobytes(),
        *(x.tobytes() for x in positions.T.astype("f4")),
    ]
    frame = b"".join(struct.pack(f"i{len(one)}si", len(one), one, len(one)) for one in records)
    (tmp_path / "a.dcd").write_bytes(data[: -len(frame)] + frame)
    assert_whole(load_solute(SOLVATED, tmp_path / "a.dcd"), whole)
    refused("turned from the axes", SOLVATED, tmp_path / "a.dcd", periodic=True)


@given(st.lists(st.floats(10, 170), min_size=3, max_size=3), st.sampled_from(USUAL_ANGLES))
def test_each_order_of_a_dcd_cell(edges, angles):
    (a, b, c), (alpha, beta, gamma), cell = edges, angles, np.r_[edges, angles]
    cosines, vectors = np.cos(np.radians(angles)), vectors_of(cell)
    conventions = [
        (21, cell),
        (24, [a, gamma, b, beta, alpha, c]),
        (24, [a, cosines[2], b, cosines[1], cosines[0], c]),
        (47, sqrtm(vectors @ vectors.T)[np.tril_indices(3)]),
    ]
    for version, six in conventions:
        np.testing.assert_allclose(dcd_cell(np.array(six), version, "")[0], cell, atol=1e-6)


def test_each_model_of_a_pdb_file_has_its_own_cell(whole, tmp_path):
    text = stored("amber/written/a.pdb").replace("END", "ENDMDL")
    wider = text.replace(text[6:33], "   50.000" * 3)
    dry = [one[: one.index("TER")] + "ENDMDL\n" for one in (text, wider)]
    path = written(tmp_path / "a.pdb", "".join(dry))
    frames = load_frames(path, forcefield=FF14SB)
    np.testing.assert_allclose(pdist(next(frames).positions), pdist(whole.positions), atol=0.01)
    refused("are bonded, but", path, forcefield=FF14SB, frames=2)


def test_a_ligand_comes_to_the_smaller_of_two_chains():
    positions = np.c_[np.r_[1.5 * np.arange(5), 10 + 1.5 * np.arange(4), 18.5], np.zeros((10, 2))]
    bonds = np.array([(i, i + 1) for i in range(8) if i != 4])
    wrapped = positions - 26 * (np.arange(10) == 9)[:, None] * [1, 0, 0]
    whole = make_whole(wrapped, bonds, np.array([26.0, 26, 26, 90, 90, 90]))
    np.testing.assert_allclose(whole, positions, atol=1e-9)
