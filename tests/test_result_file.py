"""Result files: the round trip, what they record, and what a failed write leaves."""

import hashlib
import json
import os
import shutil
from dataclasses import fields

import h5py
import numpy as np
import pytest
from disk import file_size_limit
from support import EXAMPLES, QUICK, QUICK_FLAGS

from parallel_moz import InputError, Settings, __version__, load_result, solvate
from parallel_moz.cli import main


@pytest.fixture(scope="module")
def result(ethanol):
    return solvate(ethanol, forces=True, **QUICK)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for end in ("prmtop", "inpcrd"):
        shutil.copy(EXAMPLES / f"methane.{end}", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_round_trip(result, tmp_path):
    result.save(tmp_path / "a.h5")
    loaded = load_result(tmp_path / "a.h5")
    assert loaded.summary() == result.summary()
    assert (loaded.history, loaded.settings) == (result.history, result.settings)
    for name, field in result.fields.items():
        assert np.array_equal(loaded.fields[name], field)
        assert loaded.fields[name].dtype == field.dtype
    for part in ("solute", "placement"):
        for item in fields(getattr(result, part)):
            values = (getattr(getattr(one, part), item.name) for one in (loaded, result))
            assert np.array_equal(*values), item.name
    assert np.array_equal(loaded.solvent.short_range.uniform, result.solvent.short_range.uniform)
    loaded.save(tmp_path / "b.h5")
    assert load_result(tmp_path / "b.h5").provenance == loaded.provenance


def test_no_room_leaves_the_older_result(result, tmp_path):
    path = tmp_path / "a.h5"
    result.save(path)
    older = path.read_bytes()
    for size in (100, len(older) // 2, len(older) - 1):
        with file_size_limit(size), pytest.raises(InputError, match=r"cannot write .*a\.h5"):
            result.save(path)
        assert path.read_bytes() == older
        assert list(tmp_path.iterdir()) == [path]


def test_a_link_is_written_through(result, tmp_path):
    (tmp_path / "link.h5").symlink_to(tmp_path / "scratch.h5")
    result.save(tmp_path / "link.h5")
    assert (tmp_path / "link.h5").is_symlink()
    assert load_result(tmp_path / "scratch.h5").free_energy == result.free_energy


def test_unreadable_files_are_named(result, tmp_path):
    path = tmp_path / "a.h5"
    with pytest.raises(InputError, match=r"a\.h5: No such file"):
        load_result(path)
    result.save(path)
    with h5py.File(path, "r+") as file:
        file.attrs["run"] = "{"
    with pytest.raises(InputError, match="damaged"):
        load_result(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(InputError, match=r"format version 4.*upgrade"):
        load_result(path)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["-o", "absent/a.h5"], "no folder"),
        (["-o", "."], "is a folder"),
        (["-o", "pipe"], "not a regular file"),
        (["-o", ""], "empty"),
        (["-o", "methane.prmtop"], "overwrite the topology"),
        (["-o", "methane.inpcrd"], "overwrite the coordinates"),
        (["-o", "a.h5", "--checkpoint", "./a.h5"], "overwrite the checkpoint"),
    ],
)
def test_a_bad_output_is_found_before_the_solve(folder, capsys, flags, words):
    os.mkfifo("pipe")
    assert main(["solvate", "methane.prmtop", *QUICK_FLAGS, *flags]) == 2
    printed = capsys.readouterr()
    assert words in printed.err
    assert "residual" not in printed.err
    assert len(list(folder.iterdir())) == 3


def test_info_shows_the_origin_and_a_job_that_repeats_the_run(folder, capsys):
    def printed(*arguments):
        assert main(arguments) == 0
        return capsys.readouterr().out

    flags = ["--no-align", "--box", "12", "13", "14", "--closure", "kh", *QUICK_FLAGS, "--json"]
    first = json.loads(printed("solvate", "methane.prmtop", *flags, "-o", "a.h5"))
    record = json.loads(printed("info", "a.h5", "--json"))
    for role, name in (("topology", "methane.prmtop"), ("coordinates", "methane.inpcrd")):
        digest = hashlib.sha256((folder / name).read_bytes()).hexdigest()
        assert record["provenance"]["files"][role]["sha256"] == digest
    assert list(record["settings"]) == [item.name for item in fields(Settings)]
    assert record["provenance"]["versions"]["parallel-moz"] == __version__
    assert record["provenance"]["versions"]["numpy"] == np.__version__
    assert record["run"]["process_grid"] == [1, 1]

    (folder / "elsewhere").mkdir()
    (folder / "elsewhere/job.toml").write_text(printed("info", "a.h5", "--job"))
    again = json.loads(printed("run", "elsewhere/job.toml", "--json"))
    assert again["grid"] == first["grid"]
    assert again["free_energy"] == pytest.approx(first["free_energy"], abs=1e-5)

    (folder / "methane.inpcrd").write_text("moved")
    words = printed("info", "a.h5").split()
    assert (words.count("changed"), words.count("unchanged")) == (1, 1)


def test_a_result_from_objects_has_hashes_but_no_job(result, tmp_path, capsys):
    result.save(tmp_path / "a.h5")
    assert len(load_result(tmp_path / "a.h5").provenance["solute_sha256"]) == 64
    assert main(["info", str(tmp_path / "a.h5"), "--job"]) == 2
    assert "objects in Python" in capsys.readouterr().err
