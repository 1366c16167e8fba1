"""Checkpoints from Python: what is resumed, what is refused, and what survives a failed write."""

import os
import signal
from dataclasses import replace

import h5py
import numpy as np
import pytest
from disk import file_size_limit
from support import QUICK

from parallel_moz import InputError, WarmStart, load_solute, solvate
from parallel_moz.io.checkpoint import read_header
from parallel_moz.support.errors import Interrupted


@pytest.fixture(scope="module")
def finished(ethanol, tmp_path_factory):
    """An uninterrupted result, and the bytes of its last checkpoint."""
    path = tmp_path_factory.mktemp("finished") / "state.h5"
    return solvate(ethanol, checkpoint=path, **QUICK), path.read_bytes()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.h5"


def signal_at(stage, evaluations, number=signal.SIGUSR1):
    def progress(step):
        if step.stage == stage and step.evaluations >= evaluations:
            os.kill(os.getpid(), number)

    return progress


def test_a_checkpoint_does_not_change_the_result(ethanol, finished):
    assert solvate(ethanol, **QUICK).free_energy == pytest.approx(finished[0].free_energy, abs=1e-5)


@pytest.mark.parametrize(
    ("stage", "number"), [("uncharged", signal.SIGTERM), ("charged", signal.SIGUSR1)]
)
def test_a_signalled_run_resumes_to_the_same_result(ethanol, finished, path, stage, number):
    handler = signal.getsignal(number)
    with pytest.raises(Interrupted, match=number.name):
        solvate(ethanol, checkpoint=path, progress=signal_at(stage, 6, number), **QUICK)
    assert signal.getsignal(number) == handler
    assert not read_header(path)["stages"][stage]["converged"]
    resumed, whole = solvate(ethanol, checkpoint=path, **QUICK), finished[0]
    assert resumed.resumed[-1] == stage
    starts = [next(s for s in run.history if s.stage == stage) for run in (resumed, whole)]
    assert starts[0].residual < starts[1].residual / 2
    # Two paths agree only to what the default tolerance allows, which is 0.01 kT.
    assert resumed.free_energy == pytest.approx(whole.free_energy, abs=6e-3)
    assert resumed.nonpolar == pytest.approx(whole.nonpolar, abs=6e-3)


def test_a_finished_stage_costs_one_evaluation_and_no_write(ethanol, finished, path):
    path.write_bytes(finished[1])
    before = path.stat().st_ino
    again = solvate(ethanol, checkpoint=path, checkpoint_interval=0, max_evaluations=7, **QUICK)
    assert (again.evaluations, path.stat().st_ino) == (2, before)
    assert again.free_energy == pytest.approx(finished[0].free_energy, abs=1e-4)


def test_a_signal_in_an_earlier_stage_keeps_the_later_one(ethanol, finished, path):
    path.write_bytes(finished[1])
    with h5py.File(path) as file:
        charged = file["stages/charged"][()]
    tighter = {"tol": 1e-7, "precision": "double", **QUICK}
    with pytest.raises(Interrupted):
        solvate(ethanol, checkpoint=path, progress=signal_at("uncharged", 3), **tighter)
    with h5py.File(path) as file:
        assert file["stages/uncharged"].dtype == np.float64
        assert np.array_equal(file["stages/charged"], charged)


def test_the_multiplier_of_a_fixed_number_is_resumed(path):
    settings = {"ensemble": "canonical", "checkpoint": path, **QUICK}
    first, again = (solvate("example:methane", **settings) for _ in range(2))
    assert abs(first.multiplier) > 1e-3
    assert again.multiplier == pytest.approx(first.multiplier)
    assert again.evaluations < first.evaluations / 4


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"spacing": 0.7}, r"spacing \(0.8 there, 0.7 here\)"),
        ({"closure": "kh"}, "closure"),
        ({"order": 1}, r"order \(2 there, 1 here\)"),
        ({"potential": lambda points: 0.01 * points[..., 0]}, "extra potential"),
    ],
)
def test_other_settings_are_refused_by_name(ethanol, finished, path, change, words):
    path.write_bytes(finished[1])
    with pytest.raises(InputError, match=f"{path.name}.*{words}"):
        solvate(ethanol, checkpoint=path, **QUICK | change)
    assert path.read_bytes() == finished[1]


def test_other_atoms_or_another_liquid_are_refused(ethanol, water, finished, path):
    path.write_bytes(finished[1])
    for other in (load_solute("example:methane"), replace(ethanol, charges=0.99 * ethanol.charges)):
        with pytest.raises(InputError, match=r"of ethanol.*solute's atoms"):
            solvate(other, checkpoint=path, **QUICK)
    kernel = replace(water.short_range, values=0.99 * water.short_range.values)
    with pytest.raises(InputError, match="solvent's kernel"):
        solvate(ethanol, replace(water, short_range=kernel), checkpoint=path, **QUICK)


def test_a_file_that_is_no_checkpoint_is_left_alone(ethanol, finished, path):
    finished[0].save(path)
    contents = {"a result file": path.read_bytes(), "not an HDF5": b"my notes"}
    for words, content in (contents | {"damaged or incomplete": finished[1][:-5000]}).items():
        path.write_bytes(content)
        with pytest.raises(InputError, match=words):
            solvate(ethanol, checkpoint=path, **QUICK)
        assert path.read_bytes() == content


def test_unusable_arguments_are_refused_before_the_solve(ethanol, path):
    for keywords, words in [
        ({"checkpoint": path / "below"}, "no folder"),
        ({"checkpoint": path, "checkpoint_interval": float("nan")}, "interval"),
        ({"checkpoint": path, "store": WarmStart()}, "not both"),
    ]:
        with pytest.raises(InputError, match=words):
            solvate(ethanol, progress=pytest.fail, **keywords, **QUICK)


def test_with_no_room_the_last_checkpoint_stays_and_the_solve_goes_on(
    ethanol, finished, path, caplog
):
    with file_size_limit(len(finished[1]) * 7 // 8):  # room for one stage, but not for two
        result = solvate(ethanol, checkpoint=path, **QUICK)
        with pytest.raises(InputError, match="last checkpoint kept"):  # never "checkpoint written"
            solvate(ethanol, checkpoint=path, progress=signal_at("charged", 2), **QUICK)
    assert "going on" in caplog.text
    assert result.free_energy == pytest.approx(finished[0].free_energy, abs=1e-5)
    assert list(path.parent.iterdir()) == [path]
    assert solvate(ethanol, checkpoint=path, **QUICK).resumed == ["uncharged"]
