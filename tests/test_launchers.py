"""Launchers and containers: the tasks join one world, or the run is refused with the cause."""

import json
import os
import subprocess
import sys

import pytest
from support import QUICK, assert_refused, moz

from parallel_moz import load_result, solvate
from parallel_moz.parallel import namespaces
from parallel_moz.parallel.launcher import launched_rank, launched_tasks

# Large enough for the messages of a write to be copied straight from another rank's memory.
SETTINGS = QUICK | {"spacing": 0.7, "order": 1}
FLAGS = [f"--{key}={value}" for key, value in SETTINGS.items()]
SOLVE = [sys.executable, "-m", "parallel_moz", "solvate", "example:methane", *FLAGS, "--json"]
HELPERS_STEP = "SLURM_STEP_NUM_TASKS=1 SLURM_PROCID=0"  # how an mpirun starts inside an allocation


def variables(text):
    return dict(word.split("=") for word in text.split())


def run(line, folder, **environment):
    done = subprocess.run(
        line,
        cwd=folder,
        env={**os.environ, "MPIEXEC_TIMEOUT": "100", **environment},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("environment", "tasks", "rank"),
    [
        ("", 1, 0),
        ("SLURM_PROCID=0 SLURM_NTASKS=8", 1, 0),  # a batch script, outside srun
        ("SLURM_STEP_NUM_TASKS=8 SLURM_PROCID=3", 8, 3),
        ("SLURM_STEP_NUM_TASKS=8 SLURM_PROCID=3 PMIX_RANK=3 PMIX_NAMESPACE=slurm.pmix.7.0", 8, 3),
        ("PMI_SIZE=1 PMI_RANK=0 PMI_FD=9", 1, 0),
        ("PMI_RANK=3 PMI_FD=9", None, 3),
        ("PMI_PORT=node:4000 PMI_ID=3", None, 3),
        ("PMIX_RANK=3", None, 3),
        ("PALS_APID=ab PALS_RANKID=3", None, 3),
        ("PALS_APID=ab PALS_RANKID=3 PMI_RANK=3 PMI_SIZE=8", 8, 3),
        ("ALPS_APP_PE=3", None, 3),
        (f"{HELPERS_STEP} PMI_SIZE=8 PMI_RANK=3", 8, 3),
        (f"{HELPERS_STEP} PMI_PORT=node:4000 PMI_ID=3", None, 3),
        (f"{HELPERS_STEP} PMIX_RANK=3 PMIX_NAMESPACE=prterun-node-1@1", None, 3),
        (f"{HELPERS_STEP} PMIX_RANK=3 OMPI_COMM_WORLD_SIZE=8 OMPI_COMM_WORLD_RANK=3", 8, 3),
        ("MOZ_SINGLE=1 PALS_RANKID=3", 1, 0),
    ],
)
def test_a_launcher_is_recognised(environment, tasks, rank, monkeypatch):
    monkeypatch.setattr(os, "environ", variables(environment))
    assert (launched_tasks(), launched_rank()) == (tasks, rank)


@pytest.mark.parametrize(
    ("environment", "words"),
    [
        ("PALS_RANKID=0 PALS_LOCAL_SIZE=4", ["at least 4 tasks", "Cray"]),
        ("ALPS_APP_PE=2", ["at least 3 tasks", "Cray"]),  # the first task cannot tell
    ],
)
def test_tasks_of_unknown_number_that_do_not_join_are_refused(environment, words):
    assert_refused(moz("info", env=variables(environment)), "world has 1", "MOZ_SINGLE", *words)


def test_tasks_that_are_not_told_their_number_share_one_calculation(tmp_path):
    """MPICH's mpirun has an option for that. Under any other, the number is hidden by hand."""
    is_mpich = "HYDRA" in run(["mpirun", "--version"], tmp_path)
    hidden = ["env", "-u", "OMPI_COMM_WORLD_SIZE"]
    launcher = ["mpirun", "-pmi-port", "-n", "2"] if is_mpich else ["mpirun", "-n", "2", *hidden]
    assert json.loads(run([*launcher, *SOLVE], tmp_path))["ranks"] == 2


def test_a_world_that_a_script_has_started_is_used_under_any_launcher(tmp_path):
    script = """
import os
from mpi4py import MPI
from parallel_moz.parallel.team import Team
os.environ.clear()
assert Team.of().size == 2
"""
    run(["mpirun", "-n", "2", sys.executable, "-m", "mpi4py", "-c", script], tmp_path)


@pytest.fixture(scope="module")
def expected():
    return solvate("example:methane", **SETTINGS)


@pytest.mark.parametrize(
    ("namespaces", "starter"),
    [("-Ur", "moz"), ("-Urpf", "moz"), ("-Ur", "script")],
    ids=["user", "user and process", "a script starts MPI"],
)
def test_ranks_in_namespaces_of_their_own_write_a_result(namespaces, starter, expected, tmp_path):
    script = f"""
from mpi4py import MPI
import parallel_moz
parallel_moz.solvate("example:methane", comm=MPI.COMM_WORLD, **{SETTINGS}).save("result.h5")
"""
    programs = {"moz": [*SOLVE, "-o", "result.h5"], "script": [sys.executable, "-c", script]}
    printed = run(["mpirun", "-n", "2", "unshare", namespaces, *programs[starter]], tmp_path)
    if starter == "moz":  # the MPI library's complaints would go to standard output too
        assert json.loads(printed)["ranks"] == 2
    found = load_result(tmp_path / "result.h5")
    assert found.ranks == 2
    assert abs(found.moments - expected.moments).max() < 2e-3


@pytest.mark.parametrize("is_contained", [False, True])
def test_the_host_and_the_users_own_choice_are_left_alone(is_contained, monkeypatch):
    environment = {"MPIR_CVAR_CH4_CMA_ENABLE": "1"}
    monkeypatch.setattr(os, "environ", environment)
    monkeypatch.setattr(namespaces, "is_in_container", lambda: is_contained)
    namespaces.adapt_environment()
    assert environment["MPIR_CVAR_CH4_CMA_ENABLE"] == "1"
    assert (len(environment) > 1) == is_contained
