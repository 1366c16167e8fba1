"""The end-point estimate of binding: its split, its errors, its ranks and its checkpoint."""

import csv
import json
import os
import signal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import example, saved
from results import run
from scipy.signal import lfilter
from support import QUICK, moz_json

from parallel_moz import ConvergenceError, InputError, Interrupted, Solute, solvate
from parallel_moz.analysis.atom_shares import atom_shares
from parallel_moz.analysis.averages import average
from parallel_moz.readers.load import read_complex
from parallel_moz.solute.complex import Complex
from parallel_moz.workflows import trajectory
from parallel_moz.workflows.binding import estimate_binding

ROUGH = {"spacing": 0.9, "buffer": 5.0, "order": 1, "split": False}
FLAGS = ("--ligand", ":2", "--spacing", 0.9, "--buffer", 5, "--order", 1, "--no-split", "-q")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Three frames in which a methylamine leaves an ethanol."""
    both, folder = example() + example("methylamine"), tmp_path_factory.mktemp("complex")
    topology = saved(both, folder / "a.prmtop")
    lift = np.outer(np.arange(len(both.atoms)) >= 9, [0, 0, 1])
    both.coordinates = [both.coordinates + height * lift for height in (4.2, 4.5, 4.8)]
    return topology, saved(both, folder / "a.pdb")


@pytest.fixture(scope="module")
def finished(files):
    """What a whole run prints, and the folder with its files."""
    folder = files[0].parent
    outputs = (
        "--checkpoint",
        folder / "done",
        "-o",
        folder / "f.csv",
        "--residues",
        folder / "r.csv",
    )
    return json.loads(run("bind", *files, *FLAGS, "--json", *outputs)), folder


@pytest.fixture
def solves(monkeypatch):
    """The names of the solutes that are solved for."""
    names = []

    def counted(solute, *arguments, **keywords):
        names.append(solute.name)
        return solvate(solute, *arguments, **keywords)

    monkeypatch.setattr(trajectory, "solvate", counted)
    return names


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_parts_and_the_residues_add_up(finished, files):
    printed, folder = finished
    for row in (printed, *printed["frames"]):
        assert row["direct_energy"] == pytest.approx(row["lennard_jones"] + row["coulomb"])
        assert row["total"] == pytest.approx(row["direct_energy"] + row["free_energy"])
        assert row["free_energy"] == pytest.approx(row["complex"] - row["receptor"] - row["ligand"])
    assert [one["partner"] for one in printed["residues"]] == ["receptor", "ligand"]
    for key in ("lennard_jones", "coulomb", "free_energy", "total"):
        assert sum(one[key] for one in printed["residues"]) == pytest.approx(printed[key], abs=1e-9)
        assert sum(float(row[key]) for row in table(folder / "r.csv")) == pytest.approx(
            printed[key],
            abs=2e-6,  # the table rounds each row
        )
    assert list(table(folder / "f.csv")[0])[:8] == [
        *("frame", "free_energy", "partial_molar_volume", "complex", "receptor", "ligand"),
        *("units", "direct_energy"),
    ]
    again = ("bind", *files, *FLAGS, "--checkpoint", folder / "done", "--units", "kJ/mol")
    other = json.loads(run(*again, "--json"))
    for first, second in zip(
        (printed, *printed["residues"]), (other, *other["residues"]), strict=True
    ):
        assert second["total"] == pytest.approx(4.184 * first["total"])
        errors = first["standard_error"]["total"], second["standard_error"]["total"]
        assert errors[1] == pytest.approx(4.184 * errors[0])
    assert "entropy and strain are left out" in run(*again)


@pytest.mark.parametrize("salt", [0, 0.15])
def test_the_water_screens_a_distant_residue_in_its_own_row(salt):
    positions = [[0, 0, 0], [-10, 0, 0], [0, 9, 0], [4.2, 0, 0]]
    ions = Solute(positions, [-1, 1, -1, 1], [4] * 4, [0.15] * 4, residues=tuple("ABCD"))
    estimate = estimate_binding(Complex({1: ions}, np.arange(4) == 3), salt=salt, **ROUGH)
    for share in estimate.residues[1:3]:
        assert abs(share.parts["coulomb"].mean) > 11
        assert abs(share.parts["total"].mean) < 0.8


def test_distant_molecules_each_have_their_own_free_energy(ethanol):
    atoms = np.r_[ethanol.positions, [[13, 0, 0]]], np.r_[ethanol.charges, 0], [*ethanol.sigma, 3.7]
    both, alone = (
        solvate(Solute(*atoms, [*ethanol.epsilon, depth]), **QUICK, split=False)
        for depth in (0.3, 0)  # an inert atom keeps the grid the same
    )
    # A shift of this coarse grid changes the free energy itself by twice as much.
    assert atom_shares(both)[:9].sum() == pytest.approx(alone.free_energy, abs=0.1)


def test_a_bonded_ligand_has_no_direct_energy(caplog):
    found = read_complex("example:peptide", ligand=":1", fractional_charge=True)
    assert "a bond joins the ligand to the receptor (" in found.cross_terms.obstacle
    flags = ("example:ethanol", "--fractional-charge", *FLAGS, "--ligand", "@3,9")
    printed = json.loads(run("bind", *flags, "--json"))
    assert "total" not in printed and "no direct energy" in printed["notes"][-1] in caplog.text
    shares = [one["free_energy"] for one in printed["residues"]]
    assert len(shares) == 2 and sum(shares) == pytest.approx(printed["free_energy"])


def test_two_ranks_agree_with_one(finished, files, tmp_path):
    """First each takes frames of its own, and then both share the frame that is left."""
    flags = ("bind", *files, *FLAGS, "--checkpoint", tmp_path / "done")
    moz_json(*flags, "--frames", "2:3", ranks=2)
    printed = moz_json(*flags, ranks=2)
    for key in ("frames", "residues"):
        for ours, theirs in zip(printed[key], finished[0][key], strict=True):
            # The first run's grid lies along other frames, and is coarse.
            assert ours["total"] == pytest.approx(theirs["total"], abs=0.3)
    assert printed["frames"][0] == pytest.approx(finished[0]["frames"][0], abs=0.05)


def test_a_killed_run_goes_on_from_its_whole_lines(finished, files, tmp_path, solves):
    (tmp_path / "torn").write_bytes((finished[1] / "done").read_bytes()[:-40])
    flags = ("bind", *files, *FLAGS, "--json", "--checkpoint", tmp_path / "torn")
    printed = json.loads(run(*flags))
    assert solves == ["a", "receptor", "ligand"]
    assert printed["total"] == pytest.approx(finished[0]["total"], abs=2e-3)
    assert json.loads(run(*flags, "--frames", 2))["total"] == printed["frames"][1]["total"]
    assert json.loads(run(*flags)) == printed and len(solves) == 3


def test_a_signal_keeps_the_finished_frames(files, tmp_path):
    found, path = read_complex(*files, ligand=":2"), tmp_path / "done"
    with pytest.raises(Interrupted, match="SIGUSR1"):
        estimate_binding(
            found, checkpoint=path, report=lambda *_: os.kill(os.getpid(), signal.SIGUSR1), **ROUGH
        )
    assert [json.loads(line).get("frame") for line in path.read_text().splitlines()] == [None, 1]


def test_a_failed_frame_leaves_the_others_in_the_table(finished, files, tmp_path):
    (tmp_path / "torn").write_bytes((finished[1] / "done").read_bytes()[:-40])
    outputs = ("--checkpoint", tmp_path / "torn", "-o", tmp_path / "f.csv")
    with pytest.raises(ConvergenceError, match="frame 3"):
        run("bind", *files, *FLAGS, *outputs, "--max-evaluations", 2)
    assert [row["frame"] for row in table(tmp_path / "f.csv")] == ["1", "2"]


def test_the_checkpoint_of_something_else_is_refused_and_kept(finished, files, tmp_path):
    text, path = (finished[1] / "done").read_text(), tmp_path / "done"
    for content, flags, words in (
        (text, ("--tol", 0.01), "the tol"),
        (text, ("--ligand", ":1"), "choice of ligand"),
        (text, ("--solvent", "spce"), "the solvent"),
        (text.replace('"frame": 1', '"frame": 2'), (), "another structure as frame 2"),
        (text.replace('"format_version": 1', '"format_version": 2'), (), "format version 2"),
        ("my notes\n", (), "not one of moz bind"),
        (text, ("-o", path), "both name"),
        (text, ("--residues", ""), "is empty"),
    ):
        path.write_text(content)
        with pytest.raises(InputError, match=words):
            run("bind", *files, *FLAGS, "--checkpoint", path, *flags)
        assert path.read_text() == content


@pytest.mark.parametrize(("count", "memory"), [(100, 0.0), (50, 0.8), (1000, 0.8)])
def test_errors_are_the_scatter_of_the_means_of_correlated_series(count, memory):
    """x(t) = memory x(t - 1) + noise. At 0.8, the plain formula gives a third of the error."""
    noise = np.random.default_rng(count).normal(size=(600, count + 100))
    means, errors, _ = np.array([average(x[100:]) for x in lfilter([1], [1, -memory], noise)]).T
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(means.std(), rel=0.2)


@given(st.lists(st.integers(-99, 99), min_size=2, max_size=30), st.integers(-1000, 1000))
def test_an_error_lies_between_that_of_independent_values_and_that_of_one(values, shift):
    found, spread = average(values), np.std(values, ddof=1)
    assert spread / len(values) ** 0.5 - 1e-9 <= found.error <= spread + 1e-9
    assert average(np.add(values, shift)[::-1]).error == pytest.approx(found.error)
