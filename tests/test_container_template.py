"""slurm/container.sbatch, with stand-ins for Slurm and Apptainer. See also run/checks/slurm."""

import json
import os
import re
import signal
import subprocess
import sys
import time

import pytest
from support import QUICK, ROOT

from parallel_moz import Interrupted, solvate

TEMPLATE = ROOT / "slurm" / "container.sbatch"
STAND_INS = {
    "srun": 'while [[ $1 == --* ]]; do shift; done; exec "$@"',
    "scontrol": 'echo "$@" >requeued',
    # As with squashfuse, the job is lost if a signal kills the helper. The solve starts only once
    # the warning has been handled, so that it cannot finish first.
    "apptainer": f"""
sleep 100 >/dev/null 2>&1 & helper=$!
while [[ $1 != moz ]]; do shift; done
touch started
until grep -q "time limit" log; do sleep 0.02; done
sleep 0.2
"{sys.executable}" -m parallel_moz "${{@:2}}"; status=$?
kill "$helper" && exit "$status"
""",
}


def test_the_warning_spares_the_helpers_and_the_job_is_requeued(tmp_path):
    for name, body in STAND_INS.items():
        (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
        (tmp_path / name).chmod(0o755)
    job = {"topology": "example:methane", "checkpoint": "state.h5", **QUICK}
    lines = (f"{key} = {json.dumps(value)}\n" for key, value in job.items())
    (tmp_path / "job.toml").write_text("".join(lines))
    with (tmp_path / "log").open("w") as log:
        batch = subprocess.Popen(
            ["bash", TEMPLATE, "moz.sif", "job.toml"],
            cwd=tmp_path,
            env={**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "7"},
            stderr=log,
            start_new_session=True,
        )
    try:
        while not (tmp_path / "started").exists():
            assert batch.poll() is None
            time.sleep(0.01)
        to_the_script_only = re.search(r"#SBATCH --signal=B:USR1@", TEMPLATE.read_text())
        (os.kill if to_the_script_only else os.killpg)(batch.pid, signal.SIGUSR1)
        assert batch.wait(60) == 75, (tmp_path / "log").read_text()
    finally:
        if batch.poll() is None:
            os.killpg(batch.pid, signal.SIGKILL)
    assert (tmp_path / "requeued").read_text() == "requeue 7\n"
    assert (tmp_path / "state.h5").exists() and not list(tmp_path.glob("*.stop"))


def test_the_stop_file_saves_a_solve_that_is_under_way(tmp_path, ethanol, monkeypatch):
    stop, saving = tmp_path / "stop", QUICK | {"checkpoint": tmp_path / "state.h5"}
    monkeypatch.setenv("MOZ_STOP_FILE", str(stop))
    with pytest.raises(Interrupted, match=r"stopped by the file .*stop.*remove that file"):
        solvate(ethanol, progress=lambda step: step.evaluations > 4 and stop.touch(), **saving)
    stop.unlink()
    resumed, whole = solvate(ethanol, **saving), solvate(ethanol, **QUICK)
    assert "uncharged" in resumed.resumed
    assert resumed.free_energy == pytest.approx(whole.free_energy, abs=6e-3)
