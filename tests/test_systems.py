"""From a whole system to its solute: stripping, selecting, making whole, and the guards."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_checks import assert_same, refused
from input_files import (
    AMBER,
    OXYGEN,
    SOLVATED,
    example,
    gromacs_text,
    saved,
    saved_psf,
    solvated,
    written,
)
from parmed.tools import changeLJPair
from results import run
from scipy.spatial.distance import cdist, pdist
from support import EXAMPLES, QUICK_FLAGS, moz

from parallel_moz import InputError, load_solute
from parallel_moz.readers.load import frame_range, load_frames
from parallel_moz.solute.neighbours import close_pairs
from parallel_moz.solute.unit_cell import cell_of, make_whole, vectors_of

TOP, CRD = EXAMPLES / "ethanol.prmtop", EXAMPLES / "ethanol.inpcrd"
ATOMS = 24  # of the capped aspartate


@pytest.fixture
def wet(tmp_path):
    return solvated(tmp_path)


@pytest.mark.parametrize("path", [SOLVATED, AMBER / "opc.prmtop.gz"])
def test_water_and_free_ions_are_stripped_with_a_note(path):
    solute = load_solute(path)
    assert len(solute) == ATOMS and solute.net_charge == pytest.approx(-1, abs=1e-5)
    (note,) = solute.notes
    assert "WAT, 2 Na+, 1 Cl-" in note and "--select" in note


def test_the_command_shows_the_note_and_selects():
    done = moz("solvate", SOLVATED, *QUICK_FLAGS)
    assert done.stderr.count("note: tip3p: stripped") == 1 and "24 atoms, charge -1" in done.stdout
    assert "1 atom, charge -1" in run("solvate", SOLVATED, "--select", ":Cl-", *QUICK_FLAGS)


def test_selections():
    assert load_solute(SOLVATED, select="!:WAT").net_charge == pytest.approx(0, abs=1e-5)
    assert set(load_solute(SOLVATED, select=":1-2").residues) == {"ACE 1", "ASP 2"}
    assert "cuts 1" in load_solute(SOLVATED, select=":1-2").notes[0]
    assert len(load_solute(SOLVATED, select=":2<:3.0")) > ATOMS
    refused("selects no atoms among .*1 ASP", SOLVATED, select=":LIG")
    refused("Amber mask", SOLVATED, select="protein and (")
    refused("not an integer.*cuts a molecule", SOLVATED, select="@1-5")


def test_a_lone_ion_or_water_is_the_solute(wet):
    assert [len(load_solute(f"example:{name}")) for name in ("sodium", "water")] == [1, 3]
    assert load_solute(wet[":WAT,Cl-"]).names == ("Cl-",)
    assert len(load_solute(wet[":Na+,Cl-"])) == 3
    refused("only water and ions.*--select", wet[":WAT"])
    refused("only water and ions", wet[":WAT,Na+"])


@pytest.mark.parametrize(
    ("charge", "holders", "is_kept"), [(1, 2, False), (1, 3, True), (2, 2, True)]
)
def test_a_bound_cation_stays_even_in_another_image(wet, charge, holders, is_kept):
    ion, xyz = wet.view[":Na+"].atoms[0], np.array(wet.coordinates)
    first, second, carbon = (wet.view[f":ASP@{name}"].atoms[0].idx for name in ("OD1", "OD2", "CG"))
    outward = xyz[first] + xyz[second] - 2 * xyz[carbon]
    outward /= np.linalg.norm(outward)
    place = xyz[carbon] + 2.7 * outward
    if holders == 3:
        place = xyz[[first, second, wet.view[":ASP@N"].atoms[0].idx]].mean(axis=0)
    ion.charge, xyz[ion.idx] = charge, place + vectors_of(wet.box)[1]
    wet.coordinates = xyz
    solute = load_solute(wet)
    assert len(solute) == ATOMS + is_kept
    if is_kept:
        assert "kept as bound ions: 1 Na+" in solute.notes
        assert np.linalg.norm(solute.positions[-1] - solute.positions[first]) < 3


def test_a_wrapped_trajectory_is_made_whole_unless_it_is_periodic():
    whole, path = pdist(load_solute(SOLVATED).positions), AMBER / "wrapped.nc"
    frames = list(load_frames(SOLVATED, path))
    assert len(frames) == 3 and "made whole" in frames[-1].notes[-1]
    for frame in frames:
        np.testing.assert_allclose(pdist(frame.positions), whole, atol=1e-4)
    split = [pdist(frame.positions) for frame in load_frames(SOLVATED, path, periodic=True)]
    assert abs(split - whole).max() > 8


@given(st.integers(0, 10**6), st.sampled_from([(90, 90, 90), (109.47,) * 3, (60, 60, 90)]))
def test_two_wrapped_molecules_come_back_together(seed, angles):
    random, cell = np.random.default_rng(seed), np.r_[30.0, 30, 30, angles]
    # The first chain is longer than half the cell, and the second touches its far end.
    chain = np.c_[1.4 * np.arange(14), random.normal(0, 0.2, (14, 2))]
    positions = np.vstack([chain, chain[:3] + chain[-1] + [3, 0, 0]]) + random.uniform(0, 30, 3)
    bonds = np.array([(i, i + 1) for i in range(16) if i != 13])
    wrapped = positions + random.integers(-2, 3, (17, 3)) @ vectors_of(cell)
    np.testing.assert_allclose(pdist(make_whole(wrapped, bonds, cell)), pdist(positions), atol=1e-9)
    np.testing.assert_allclose(cell_of(vectors_of(cell)), cell)


@given(st.integers(0, 10**6), st.floats(0.3, 4))
def test_close_pairs_are_those_of_the_distance_matrix(seed, reach):
    first, second = np.random.default_rng(seed).uniform(-6, 6, (2, 60, 3))
    expected = np.argwhere(cdist(first, second) < reach).tolist()
    assert sorted(close_pairs(first, second, reach).tolist()) == expected


def test_the_work_for_a_heap_of_atoms_is_linear():
    heap = np.zeros((20000, 3))
    assert len(close_pairs(heap, heap, 0.5, most=8)) == 8 * len(heap)


def test_bad_coordinates_name_their_cause(ethanol, tmp_path):
    xyz = ethanol.positions
    refused("look like nm: multiply", TOP, xyz / 10)
    refused("ten times too large", TOP, xyz * 10)
    refused("overlap, 0.00 Å", TOP, xyz * 0)
    refused(r"atom 1 \(C1 of MOL 1\) and atom 9 .* overlap", TOP, xyz[[*range(8), 0]])
    refused("are bonded, but", TOP, xyz + 20 * (np.arange(9) == 8)[:, None])
    refused("shape", TOP, xyz[:, :2])
    title, count, first, *rest = CRD.read_text().split("\n")
    for field, words in (("NaN", "atom 1 .* not a finite number"), ("*" * 12, "asterisks")):
        text = "\n".join([title, count, f"{field:>12}{first[12:]}", *rest])
        refused(words, TOP, written(tmp_path / "bad.inpcrd", text))


def test_atoms_in_another_order_are_refused(tmp_path):
    lines = saved(example(), tmp_path / "a.pdb").read_text().split("\n")
    lines[1], lines[2] = lines[2], lines[1]
    refused(
        "another order, with O1 where .* has C2", TOP, written(tmp_path / "a.pdb", "\n".join(lines))
    )


@pytest.mark.parametrize("name", ["sodium", "water", "methane"])
@pytest.mark.parametrize(("velocities", "box"), [(True, False), (False, True), (True, True)])
def test_velocities_are_not_taken_for_a_box(tmp_path, name, velocities, box):
    structure = example(name)
    structure.velocities = np.full((len(structure.atoms), 3), 5.0) if velocities else None
    structure.box = [20, 21, 22, 90, 90, 90] if box else None
    solute = load_solute(EXAMPLES / f"{name}.prmtop", saved(structure, tmp_path / "a.rst7"))
    np.testing.assert_allclose(solute.positions, structure.coordinates, atol=1e-6)
    assert solute.cell.tolist() == [20, 21, 22, 90, 90, 90] if box else solute.cell is None


def test_too_many_atoms_are_refused_before_they_are_made(ethanol, tmp_path):
    text = gromacs_text(ethanol, 2).replace("MOL 1\n", "MOL 900000000000\n")
    refused("limit of 5,000,000 atoms", written(tmp_path / "a.top", text), CRD)
    refused(
        "limit of 5,000,000 atoms",
        TOP,
        written(tmp_path / "a.rst7", "t\n900000000\n 0.0 0.0 0.0\n"),
    )


@pytest.mark.parametrize(
    ("frames", "expected"),
    [
        ("3", [2]),
        (3, [2]),
        ("last", [9]),
        ("2:4", [1, 2, 3]),
        ("2-4", [1, 2, 3]),
        ("::4", [0, 4, 8]),
        ("9:", [8, 9]),
        (slice(-2, None), [8, 9]),
    ],
)
def test_frames_count_from_one(frames, expected):
    assert list(frame_range(frames, 10, "t.nc")) == expected


@pytest.mark.parametrize("frames", ["0", "11", "5:2", "1:11", "1:5:0", "-1", -1, "", "a", 1.5])
def test_frames_that_are_not_there(frames):
    with pytest.raises(InputError, match="frames"):
        frame_range(frames, 10, "t.nc")


def assert_pair_with_water(solute, atom, sigma, epsilon, oxygen=OXYGEN):
    mixed = np.array(solute.mixed_with(*oxygen))[:, atom]
    np.testing.assert_allclose(mixed, [sigma, epsilon], rtol=2e-4)
    assert any("NBFIX" in note for note in solute.notes)


def test_amber_pair_terms_with_water_are_honoured_or_refused(wet, tmp_path):
    plain, nitrogen = load_solute(wet), wet.view[":ASP@N"].atoms[0].idx
    changeLJPair(wet, ":ASP@N", ":Na+", 3.0, 0.3).execute()
    assert_same(load_solute(saved(wet, tmp_path / "wet.prmtop")), plain)
    changeLJPair(wet, ":ASP@N", ":WAT@O", 3.4 * 2 ** (1 / 6), 0.3).execute()
    oxygen = wet.view[":WAT@O"].atoms[0]
    for source in (wet, saved(wet, tmp_path / "wet.prmtop")):
        assert_pair_with_water(
            load_solute(source), nitrogen, 3.4, 0.3, (oxygen.sigma, oxygen.epsilon)
        )
    changeLJPair(wet, ":ASP@N", ":WAT@H1", 2.0, 0.1).execute()
    refused(r"atom 7 \(N\) .*NBFIX", saved(wet, tmp_path / "wet.prmtop"))


@pytest.mark.parametrize("rule", [1, 2, 3])
def test_gromacs_pair_terms_with_water(ethanol, tmp_path, rule):
    text = gromacs_text(ethanol, rule, [("OW", "T2", 3.3, 0.25), ("T0", "T1", 5.0, 1.0)])
    solute = load_solute(written(tmp_path / "a.top", text), CRD)
    assert_pair_with_water(solute, 2, 3.3, 0.25)
    np.testing.assert_allclose(solute.sigma[:2], ethanol.sigma[:2])


def test_charmm_pair_terms_with_water(tmp_path):
    structure = example()
    psf, text = saved_psf(structure, tmp_path), (tmp_path / "x.prm").read_text()
    fix = f"NBFIX\n{structure.atoms[2].type} OT -0.25 {3.3 * 2 ** (1 / 6)}\nEND"
    written(tmp_path / "x.prm", text.replace("END", fix))
    assert_pair_with_water(load_solute(psf), 2, 3.3, 0.25)


def test_a_repulsion_without_dispersion_is_refused(ethanol, tmp_path):
    text = gromacs_text(ethanol, 1).replace(
        "[ nonbond_params ]", "T8 1.008 0 A 0 1e-8\n[ nonbond_params ]"
    )
    refused("atom 9 .*repulsion without dispersion", written(tmp_path / "a.top", text), CRD)


def test_an_ion_with_an_r4_term_is_refused_unless_it_is_stripped(wet, tmp_path):
    types, ion = wet.ptr("NTYPES"), wet.view[":Na+"].atoms[0].nb_idx - 1
    table = np.zeros(types * (types + 1) // 2)
    table[np.array(wet.parm_data["NONBONDED_PARM_INDEX"][ion * types :][:types]) - 1] = 30.0
    wet.add_flag("LENNARD_JONES_CCOEF", "5E16.8", data=table.tolist())
    path = saved(wet, tmp_path / "wet.prmtop")
    assert len(load_solute(path)) == ATOMS
    for source in (path, wet):
        refused(r"\(Na\+\) has a 12-6-4 term", source, select="!:WAT")


def test_polarizabilities_come_from_a_prmtop(tmp_path):
    structure = example()
    structure.add_flag("POLARIZABILITY", "5E16.8", data=[0.1 * i for i in range(9)])
    solute = load_solute(saved(structure, tmp_path / "a.prmtop"), CRD)
    np.testing.assert_allclose(solute.polarizability, 0.1 * np.arange(9))
