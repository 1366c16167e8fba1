"""The command as a user or a script meets it."""

import csv
import json
import shutil
import subprocess
import sys

import pytest
from support import EXAMPLES, QUICK, QUICK_FLAGS, assert_refused, moz, moz_json

from parallel_moz import InputError, solvate
from parallel_moz.workflows.batch import batch_inputs, solvate_batch

KEYS = {"free_energy", "nonpolar", "polar", "partial_molar_volume", "excess_charge", "converged"}
KEYS |= {"evaluations", "grid", "ranks", "seconds"}
TOPOLOGY, COORDINATES = EXAMPLES / "ethanol.prmtop", EXAMPLES / "ethanol.inpcrd"


def test_json_on_three_ranks_is_the_result_of_the_api(ethanol):
    printed = moz_json("solvate", TOPOLOGY, COORDINATES, *QUICK_FLAGS, ranks=3)
    assert printed.keys() >= KEYS
    assert (printed["ranks"], printed["converged"]) == (3, True)
    assert printed["free_energy"] == pytest.approx(printed["nonpolar"] + printed["polar"])
    assert printed["free_energy"] == pytest.approx(solvate(ethanol, **QUICK).free_energy, abs=1e-3)


def test_summary_and_progress_go_to_their_own_streams():
    done = moz("solvate", "example:methane", *QUICK_FLAGS)
    assert "solvation free energy" in done.stdout
    assert "residual" in done.stderr
    assert "residual" not in done.stdout


def test_bad_files_give_one_message_on_two_ranks(tmp_path):
    cut = tmp_path / "cut.prmtop"
    cut.write_text(TOPOLOGY.read_text()[:2000])
    assert_refused(moz("solvate", "absent.prmtop", ranks=2), "absent.prmtop")
    assert_refused(moz("solvate", cut, COORDINATES, ranks=2), "cut.prmtop")
    assert_refused(moz("solvate", TOPOLOGY, EXAMPLES / "methane.inpcrd", ranks=2), "9", "5")


def test_more_ranks_than_the_grid_can_take():
    cell = ["--periodic", "--box", 4, "--spacing", 2]
    assert_refused(moz("solvate", "example:sodium", *cell, ranks=3), "3 ranks are more than")


def test_no_number_without_convergence():
    done = moz("solvate", TOPOLOGY, "--max-evaluations", 2, "--json", *QUICK_FLAGS, ranks=2)
    assert_refused(done, "did not converge", status=3)
    assert json.loads(done.stdout)["free_energy"] is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"spacing": -1}, "spacing must be"),
        ({"tol": float("nan")}, "tol must be"),
        ({"order": 5}, "order 5 is above"),
        ({"order": 1.5}, "whole number"),
        ({"box": (20, 20)}, "one length or three"),
        ({"closure": "exp"}, "unknown closure"),
        ({"spaceing": 1}, "did you mean 'spacing'"),
        ({"solvent": "beer"}, "neither a file nor"),
    ],
)
def test_bad_settings_are_named(ethanol, settings, message):
    with pytest.raises(InputError, match=message):
        solvate(ethanol, **settings)


def without_mpi(*arguments, launcher=()):
    script = (
        "import sys; sys.modules['mpi4py'] = sys.modules['mpi4py_fft'] = None;"
        "from parallel_moz.cli import main; sys.exit(main())"
    )
    command = [*launcher, sys.executable, "-c", script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=100)


def test_without_the_mpi_extra():
    arguments = ("solvate", "example:methane", "--json", *QUICK_FLAGS)
    assert json.loads(without_mpi(*arguments).stdout)["converged"]
    done = without_mpi(*arguments, launcher=("mpirun", "-n", "2"))
    assert_refused(done, "mpi4py-fft")
    assert not done.stdout


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], "numpy"), (["solvate", "example:water", *QUICK_FLAGS], "scipy")],
)
def test_start_up_stays_lean(arguments, unwanted):
    done = moz(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert unwanted not in imported


@pytest.fixture
def folder(tmp_path):
    for name in ("methane", "water"):
        for suffix in (".prmtop", ".inpcrd"):
            shutil.copy(EXAMPLES / f"{name}{suffix}", tmp_path)
    (tmp_path / "=broken.prmtop").write_text(TOPOLOGY.read_text()[:900])
    shutil.copy(COORDINATES, tmp_path / "=broken.inpcrd")
    return tmp_path


def rows_of(path):
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert len({row["id"] for row in rows}) == len(rows)
    return {row["id"]: row for row in rows}


def test_batch_records_a_failure_goes_on_and_resumes(folder):
    table = folder / "out.csv"
    assert_refused(moz("batch", folder, "-o", table, *QUICK_FLAGS, ranks=4), "1 failed")
    rows = rows_of(table)
    assert rows["water"].keys() >= KEYS
    assert (rows["'=broken"]["status"], rows["'=broken"]["free_energy"]) == ("bad_input", "")
    expected = solvate("example:water", **QUICK).free_energy
    assert float(rows["water"]["free_energy"]) == pytest.approx(expected, abs=1e-3)

    shutil.copy(TOPOLOGY, folder / "=broken.prmtop")
    kept = [line for line in table.read_text().splitlines() if not line.startswith("methane")]
    table.write_text("\n".join(kept) + "\nmethane,ok,2.1")  # as a killed run leaves it
    assert solvate_batch(folder, table, **QUICK) == {"ok": 2, "skipped": 1}
    assert {row["status"] for row in rows_of(table).values()} == {"ok"}
    assert rows_of(table)["water"] == rows["water"]


def test_batch_never_mixes_or_overwrites_tables(folder):
    table, notes = folder / "out.csv", folder / "notes.csv"
    solvate_batch(folder, table, **QUICK | {"order": 0})
    notes.write_text("id,mass\n1,2\n")
    before = table.read_text(), notes.read_text()
    with pytest.raises(InputError, match="other settings"):
        solvate_batch(folder, table, **QUICK)
    with pytest.raises(InputError, match="not a table of moz batch"):
        solvate_batch(folder, notes, **QUICK)
    assert (table.read_text(), notes.read_text()) == before


def test_batch_in_kilojoules(folder):
    (folder / "list.txt").write_text("water.prmtop\n")
    flags = ("-o", folder / "out.csv", "--units", "kJ/mol", "--select", "all", *QUICK_FLAGS)
    assert moz("batch", folder / "list.txt", *flags).returncode == 0
    expected = 4.184 * solvate("example:water", **QUICK).polar
    assert float(rows_of(folder / "out.csv")["water"]["polar"]) == pytest.approx(expected, abs=0.01)


def test_batch_lists(folder):
    lines = ["# solutes", "", "methane.prmtop", "water.prmtop; water.inpcrd", '"a b.top" c.gro']
    (folder / "list.txt").write_text("\r\n".join([*lines, "example:sodium"]), encoding="utf-16")
    inputs = batch_inputs(folder / "list.txt")
    assert list(inputs) == ["methane", "water", "a b", "sodium"]
    assert inputs["water"] == (folder / "water.prmtop", folder / "water.inpcrd")


def test_plans_are_cached_and_a_bad_cache_is_harmless(tmp_path):
    def free_energy(cache):
        flags = ("--spacing", 0.5, "--order", 0, "--backend", "fftw")
        return moz_json("solvate", "example:methane", *flags, env={"MOZ_CACHE": str(cache)})[
            "free_energy"
        ]

    expected = free_energy(tmp_path)
    (plans,) = tmp_path.iterdir()
    plans.write_text(plans.read_text()[:200])
    assert free_energy(tmp_path) == pytest.approx(expected, abs=1e-3)
    assert free_energy(plans / "not a folder") == pytest.approx(expected, abs=1e-3)
