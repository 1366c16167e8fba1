"""Several hosts: a small part of run/checks/hosts, the watch's plan, and the cost model."""

import math
import os
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

from parallel_moz import InputError, Settings
from parallel_moz.core import cost
from parallel_moz.parallel.watchdog import HOST_LOST, TIMEOUT, parse_timeout, whom_to_call


def test_a_job_that_is_cut_off_from_a_host_ends_and_resumes_to_one_ranks_numbers():
    command = [sys.executable, ROOT / "run" / "checks" / "hosts", "--only", "cut-off"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400)
    if done.stderr.startswith("unshare:") or sys.platform != "linux":
        pytest.skip("this system gives the user no namespaces")
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"with status {HOST_LOST}; resumed" in done.stdout


@given(st.lists(st.sampled_from("abcde"), min_size=2).filter(lambda hosts: len(set(hosts)) > 1))
def test_whichever_host_is_lost_every_rank_hears_of_it(hosts):
    links = [{rank, whom} for rank, whom in enumerate(whom_to_call(hosts))]
    for lost in set(hosts):
        broken = [link for link in links if sum(hosts[rank] == lost for rank in link) == 1]
        told = set().union(*(link for link in broken if len(link) == 2))
        for _ in hosts:
            told = told.union(*(link for link in links if link & told))
        assert told == set(range(len(hosts)))


def test_the_time_out_is_a_number_of_seconds():
    for text, seconds in {None: TIMEOUT, "": TIMEOUT, "7.5": 7.5, "inf": math.inf}.items():
        assert parse_timeout(text) == seconds
    for text in ("0", "-5", "nan", "1e9", "2 min"):
        with pytest.raises(InputError, match=f"MOZ_HOST_TIMEOUT.*{text}"):
            parse_timeout(text)


@pytest.mark.parametrize("template", ["large-solute", "container"])
@pytest.mark.parametrize(
    ("status", "restarts", "is_requeued"), [(69, 0, True), (69, 10, False), (1, 0, False)]
)
def test_a_template_requeues_a_job_that_lost_a_node(
    template, status, restarts, is_requeued, tmp_path
):
    for name, body in {"srun": f"exit {status}", "scontrol": "touch requeued"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    slurm = {"SLURM_JOB_ID": "7", "SLURM_RESTART_COUNT": str(restarts)}
    done = subprocess.run(
        ["bash", ROOT / "slurm" / f"{template}.sbatch", "first", "second"],
        cwd=tmp_path,
        env={**os.environ, **slurm, "PATH": f"{tmp_path}:{os.environ['PATH']}"},
        timeout=60,
    )
    assert (done.returncode, (tmp_path / "requeued").exists()) == (status, is_requeued)


def test_only_pencils_are_timed_at_the_pencils_rate(monkeypatch):
    def seconds():
        return [cost.estimate((96, 96, 96), 16, ranks, Settings()).seconds for ranks in (16, 32)]

    slabs, pencils = seconds()
    monkeypatch.setattr(cost, "PENCIL_TRANSFORM", 2 * cost.PENCIL_TRANSFORM)
    assert seconds()[0] == slabs and seconds()[1] > pencils


def test_evaluations_stop_growing_at_a_proteins_size_and_fall_without_the_split():
    small, protein, larger = map(cost.typical_evaluations, (32**3, 100**3, 500**3))
    assert small < protein == larger
    whole, unsplit = (
        cost.estimate((96, 96, 96), 16, 1, Settings(split=split)).seconds - cost.START_UP_SECONDS
        for split in (True, False)
    )
    assert unsplit == pytest.approx(2 / 3 * whole)
