"""Trajectories, binding, and energies in kJ/mol."""

import csv
import json

import numpy as np
import pytest
from input_files import AMBER, SOLVATED, example, saved
from results import run
from scipy.spatial.transform import Rotation
from support import EXAMPLES, QUICK, QUICK_FLAGS, moz_json

from parallel_moz import ConvergenceError, InputError, Solute, load_complex, solvate
from parallel_moz.workflows.trajectory import solvate_binding, solvate_frames

TOP = EXAMPLES / "ethanol.prmtop"


@pytest.fixture(scope="module")
def frames(ethanol):
    """A molecule that tumbles, drifts and shakes a little."""
    random = np.random.default_rng(1)
    shaken = ethanol.positions + random.normal(0, 0.02, (3, 9, 3))
    turns = Rotation.random(3, random_state=random).as_matrix()
    return [ethanol.moved_to(one) for one in shaken @ turns + random.uniform(-9, 9, (3, 1, 3))]


@pytest.fixture(scope="module")
def path(frames, tmp_path_factory):
    structure = example()
    structure.coordinates = [frame.positions for frame in frames]
    return saved(structure, tmp_path_factory.mktemp("frames") / "frames.pdb")


def test_frames_have_their_own_energies_in_fewer_evaluations(frames):
    tight = QUICK | {"tol": 3e-4}  # the default leaves up to 0.006 kcal/mol
    warm, cold = list(solvate_frames(frames, **tight)), [solvate(f, **tight) for f in frames]
    assert warm[0].free_energy == pytest.approx(cold[0].free_energy, abs=2e-3)
    for result in warm[1:]:
        again = solvate(result.solute, **result.settings)
        assert result.free_energy == pytest.approx(again.free_energy, abs=2e-3)
        assert result.evaluations < again.evaluations and result.grid == warm[0].grid
    # A mirror image has the same energy, so its handedness is checked apart.
    for frame, result in zip(frames, warm, strict=True):
        volumes = [
            np.linalg.det(s.positions[[1, 3, 4]] - s.positions[0]) for s in (frame, result.solute)
        ]
        assert volumes[0] == pytest.approx(volumes[1])


def test_the_command_gives_the_mean_and_each_frame(path, tmp_path):
    flags = (TOP, path, *QUICK_FLAGS, "--frames", "1:3:2", "--tol", 2e-4)
    printed = json.loads(
        run("trajectory", *flags, "--json", "--units", "kj/mol", "-o", tmp_path / "a.csv")
    )
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    first, second = (float(row["free_energy"]) for row in rows)
    assert [row["frame"] for row in rows] == ["1", "3"] and rows[0]["units"] == "kJ/mol"
    assert printed["free_energy"] == pytest.approx((first + second) / 2)
    assert printed["standard_error"]["free_energy"] == pytest.approx(
        abs(first - second) / 2, abs=1e-6
    )
    parallel = moz_json("trajectory", *flags, ranks=2)
    assert 4.184 * parallel["free_energy"] == pytest.approx(printed["free_energy"], abs=0.01)
    assert parallel["partial_molar_volume"] == pytest.approx(
        printed["partial_molar_volume"], abs=0.2
    )


def test_no_mean_is_shown_if_a_frame_fails(path, capsys):
    with pytest.raises(ConvergenceError, match="frame 2"):
        run("trajectory", TOP, path, *QUICK_FLAGS, "--frames", "2:", "--max-evaluations", 2)
    assert "kcal" not in capsys.readouterr().err
    with pytest.raises(InputError, match="is an input"):
        run("trajectory", TOP, path, "-o", path)


def pair(distance, charge=0.0):
    positions = [[0, 0, 0], [distance, 0, 0]]
    return Solute(positions, [charge, -charge], [3.7, 3.7], [0.3, 0.3], names=("A", "B"))


def test_binding_is_complex_less_receptor_less_ligand():
    ligand, settings = np.array([False, True]), QUICK | {"spacing": 0.6}
    near, far = solvate_binding([pair(3.8), pair(14.0)], ligand, **settings)
    alone = solvate(Solute([[0, 0, 0]], [0], [3.7], [0.3]), **settings).free_energy
    assert near.ligand.solute.names == ("B",)
    assert near.receptor.free_energy == pytest.approx(alone, abs=0.1)
    assert near.change["free_energy"] == pytest.approx(
        near.complex.free_energy - 2 * alone, abs=0.1
    )
    assert near.change["free_energy"] < -0.1 and abs(far.change["free_energy"]) < 0.1
    for bad in ([True, True], [False, False], [0, 1], [True]):
        with pytest.raises(InputError, match="ligand"):
            solvate_binding([pair(4.0)], np.array(bad))


def test_distant_ions_lose_their_coulomb_attraction_to_the_solvent():
    (binding,) = solvate_binding([pair(12.0, 1.0)], np.array([False, True]), **QUICK)
    assert binding.change["free_energy"] == pytest.approx(332.06 / 12, abs=1.5)


def test_the_command_takes_the_ligand_from_a_mask(tmp_path):
    methane = example("methane")
    methane.coordinates = methane.coordinates + np.array([0, 0, 4.5])
    both = example() + methane
    files = [saved(both, tmp_path / f"a.{end}") for end in ("prmtop", "rst7")]
    printed = json.loads(run("bind", *files, "--ligand", ":2", "--json", *QUICK_FLAGS))
    assert printed["ligand"] == pytest.approx(
        solvate("example:methane", **QUICK).free_energy, abs=0.01
    )
    assert printed["ligand_residues"] == ["MOL 2"] and printed["notes"] == ["the ligand is MOL 2"]
    parts = printed["complex"] - printed["receptor"] - printed["ligand"]
    assert (
        printed["free_energy"] == pytest.approx(parts)
        and printed["standard_error"]["polar"] is None
    )
    for mask, words in (
        (":LIG", "selects no atoms"),
        (":1-2", "not all"),
        ("@O1", "not an integer"),
    ):
        with pytest.raises(InputError, match=words):
            run("bind", *files, "--ligand", mask)


def test_a_ligand_that_is_solvent_or_lies_apart_gets_a_warning(caplog):
    def warnings(*arguments, ligand):
        caplog.clear()
        solutes, _ = load_complex(*arguments, ligand=ligand)
        found = [text for text in caplog.messages if text.startswith("warning")]
        assert all(text.split(": ", 2)[2] in solutes[1].notes for text in found)
        return " ".join(found)

    assert not warnings(SOLVATED, AMBER / "wrapped.nc", ligand=":3")
    assert "is solvent (1 WAT)" in warnings(SOLVATED, ligand=":20")
    assert "includes solvent (1 Cl-)" in warnings(SOLVATED, ligand=":3,Cl-")
    both = example() + example("methane")
    shifts = np.array([4.5, 20, 21])[:, None, None] * [0, 0, 1] * (np.arange(14) >= 9)[:, None]
    text = warnings(both, both.coordinates + shifts, ligand=":2")
    assert "does not touch the receptor in 2 of 3 frames, first in frame 2" in text
    assert "have no cell" in text


def test_kilojoules_change_every_energy_and_nothing_else():
    flags = ("solvate", "example:sodium", *QUICK_FLAGS, "--forces", "--thermo")
    plain, other = (json.loads(run(*flags, "--json", "--units", u)) for u in ("kcal/mol", "kJ/mol"))
    assert (plain["units"], other["units"]) == ("kcal/mol", "kJ/mol")
    unchanged = {"partial_molar_volume", "excess_charge", "temperature"}
    for key in {key for key, value in plain.items() if isinstance(value, float)} - {"seconds"}:
        assert other[key] == pytest.approx(
            plain[key] * (1 if key in unchanged else 4.184), rel=1e-3, abs=1e-3
        ), key
    text = run("solvate", "example:ethanol", *QUICK_FLAGS, "--forces", "--units", "kJ/mol")
    assert "kJ/mol/Å" in text and "kcal" not in text
