"""The water of the first release, and the files in data/released, which that release wrote."""

import csv
import shutil

import h5py
import pytest
from support import ROOT, assert_refused, moz, moz_json

from parallel_moz import load_result, load_solvent, save_solvent, solvate

RELEASED = ROOT / "tests" / "data" / "released"
COARSE = {"spacing": 1.0, "buffer": 5.0, "order": 2}
FLAGS = [word for key, value in COARSE.items() for word in (f"--{key}", value)]


def rows_of(path):
    with open(path, newline="") as file:
        return {row["id"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize(
    ("solute", "solvent", "settings", "released"),
    [
        ("ethanol", "tip3p-v1", {}, -3.1854),
        ("ethanol", "SPC/E-v1", {}, -3.1433),
        ("sodium", "tip3p-v1", {"salt": 0.15}, -89.8370),
    ],
)
def test_the_first_model_keeps_its_numbers(solute, solvent, settings, released):
    result = solvate(f"example:{solute}", solvent, **settings)
    assert result.free_energy == pytest.approx(released, abs=2e-3)
    assert result.summary()["model"] == "v1"


def test_the_lowest_orders_have_the_first_model(water):
    assert [load_solvent(order=order).model[:2] for order in range(4)] == ["v1", "v1", "v2", "v2"]
    assert solvate("example:methane", water, **COARSE | {"order": 1}).model == "v1"


def test_a_released_result_opens_and_its_solvent_gives_its_number(tmp_path):
    stored = load_result(RELEASED / "ethanol.h5")
    assert stored.model == "v1"
    save_solvent(tmp_path / "water.h5", stored.solvent)
    again = solvate(stored.solute, tmp_path / "water.h5", **COARSE)
    assert again.free_energy == pytest.approx(stored.free_energy, abs=2e-3)


@pytest.mark.parametrize("solvent", ["tip3p", "tip3p-v1"])
def test_a_released_checkpoint_resumes_with_its_own_model(tmp_path, solvent):
    path = shutil.copy(RELEASED / "ethanol.checkpoint.h5", tmp_path)
    arguments = ("solvate", "example:ethanol", "--solvent", solvent, *FLAGS, "--checkpoint", path)
    resumed = moz_json(*arguments)
    assert resumed["model"] == "v1" and resumed["evaluations"] < 5
    stored = load_result(RELEASED / "ethanol.h5")
    assert resumed["free_energy"] == pytest.approx(stored.free_energy, abs=2e-3)
    assert ("model v1, and goes on with that" in moz(*arguments).stderr) == (solvent == "tip3p")


@pytest.mark.parametrize(("solvent", "ranks"), [("tip3p", 2), ("tip3p-v1", None)])
def test_a_released_table_goes_on_with_its_own_model(tmp_path, solvent, ranks):
    table = shutil.copy(RELEASED / "table.csv", tmp_path)
    (tmp_path / "list.txt").write_text("example:methane\nexample:ethanol\n")
    done = moz(
        "batch", tmp_path / "list.txt", "-o", table, "--solvent", solvent, *FLAGS, ranks=ranks
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("model v1, and goes on with that") == (solvent == "tip3p")
    rows, stored = rows_of(table), load_result(RELEASED / "ethanol.h5")
    assert rows["methane"] == rows_of(RELEASED / "table.csv")["methane"]
    assert float(rows["ethanol"]["free_energy"]) == pytest.approx(stored.free_energy, abs=2e-3)


def test_a_new_table_names_its_model_and_takes_no_other(tmp_path):
    (tmp_path / "list.txt").write_text("example:methane\n")
    arguments = ("batch", tmp_path / "list.txt", "-o", tmp_path / "new.csv", *FLAGS)
    assert moz(*arguments).returncode == 0
    model = load_solvent("tip3p").model
    assert model.startswith("v2-") and model in rows_of(tmp_path / "new.csv")["methane"]["settings"]
    assert_refused(moz(*arguments, "--solvent", "tip3p-v1"), model)


@pytest.mark.parametrize(("name", "version"), [("tip3p", 2), ("tip3p-v1", 1)])
def test_files_with_a_learned_bridge_are_marked_for_older_readers(tmp_path, name, version):
    result = solvate("example:methane", name, **COARSE)
    result.save(tmp_path / "result.h5")
    save_solvent(tmp_path / "water.h5", result.solvent)
    for path in tmp_path.glob("*.h5"):
        with h5py.File(path) as file:
            assert file.attrs["format_version"] == version
    assert load_result(tmp_path / "result.h5").model == load_solvent(tmp_path / "water.h5").model
    assert solvate("example:methane", name, bridge=False, **COARSE).model == "none"
