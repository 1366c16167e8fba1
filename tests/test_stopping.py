"""The command under signals and failures, as real processes."""

import json
import os
import random
import signal
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from support import QUICK, QUICK_FLAGS, assert_refused, command, moz

from parallel_moz import InputError, solvate
from parallel_moz.io.checkpoint import read_header
from parallel_moz.parallel.team import Team
from parallel_moz.parallel.world import start_world

JOB = ["solvate", "example:ethanol", *QUICK_FLAGS, "--json"]
SAVING = [*JOB, "--checkpoint", "state.h5"]

# Makes the solve wait at its fifth step until this rank has a signal, so that none can come late.
WAIT_FOR_SIGNAL = """
def hook(self, step):
    if step.evaluations >= 5:
        open(f"waiting-{launched_rank()}.{os.getpid()}", "w").close()
        while not signals.pending():
            time.sleep(0.01)
Progress.__call__ = hook
"""


def altered(code, arguments, ranks=None):
    """The command line of a moz that runs `code` first."""
    program = (
        "import os, sys, time\nfrom parallel_moz.support import signals\n"
        "from parallel_moz.cli import main\n"
        "from parallel_moz.cli.progress import Progress\n"
        f"from parallel_moz.parallel.launcher import launched_rank\n{code}\nsys.exit(main())"
    )
    line = command(*arguments, ranks=ranks)
    start = line.index("-m")
    return [*line[:start], "-c", program, *line[start + 2 :]]


@pytest.fixture
def launch(tmp_path):
    """Starts processes in the test's folder, and leaves none behind."""
    started = []

    def start(line, **keywords):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        keywords["env"] = dict(os.environ)  # without what MPI has set in this process
        started.append(subprocess.Popen(line, cwd=tmp_path, text=True, **pipes, **keywords))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def ending(process):
    output = process.communicate(timeout=120)
    return subprocess.CompletedProcess(process.args, process.returncode, *output)


def await_file(process, folder, pattern):
    while not any(folder.glob(pattern)):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.001)


def passes_sigterm_on():
    """MPICH's mpirun does. That of Open MPI kills the job."""
    return b"HYDRA" in subprocess.run(["mpirun", "--version"], capture_output=True).stdout


@pytest.fixture(scope="module")
def whole(ethanol):
    return pytest.approx(solvate(ethanol, **QUICK).free_energy, abs=6e-3)


@pytest.mark.parametrize(
    ("number", "ranks"),
    [(signal.SIGTERM, None), (signal.SIGTERM, 2), (signal.SIGUSR1, 2)],
    ids=["SIGTERM-alone", "SIGTERM-ranks", "SIGUSR1-ranks"],
)
def test_a_signal_gives_75_and_a_checkpoint(launch, tmp_path, ethanol, whole, number, ranks):
    process = launch(altered(WAIT_FOR_SIGNAL, [*SAVING, "-o", "result.h5"], ranks))
    for rank in range(ranks or 1):
        await_file(process, tmp_path, f"waiting-{rank}.*")
    if ranks and number == signal.SIGTERM and not passes_sigterm_on():
        for path in tmp_path.glob("waiting-*"):
            os.kill(int(path.suffix[1:]), number)
    else:
        process.send_signal(number)
    done = ending(process)
    assert done.returncode == 75, done.stderr
    assert done.stderr.count(f"stopped by {number.name}") == 1
    assert json.loads(done.stdout)["free_energy"] is None
    assert not (tmp_path / "result.h5").exists()
    resumed = solvate(ethanol, checkpoint=tmp_path / "state.h5", **QUICK)
    assert (resumed.resumed, resumed.free_energy) == (["uncharged"], whole)


@pytest.mark.parametrize(("arguments", "status"), [(SAVING, 75), (JOB, -signal.SIGTERM)])
def test_a_signal_during_start_up(launch, tmp_path, arguments, status):
    def block():
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])

    process = launch(command(*arguments), preexec_fn=block)
    process.terminate()
    assert ending(process).returncode == status
    if status == 75:
        assert read_header(tmp_path / "state.h5")["stages"] == {}


def test_sigkill_at_random_moments_and_inside_a_write(launch, tmp_path, ethanol, whole):
    path, often = tmp_path / "state.h5", [*SAVING, "--checkpoint-interval", "0"]
    in_third_write = """
from parallel_moz.support import atomic
flushes, flush = [], atomic._flush
def fatal(path):
    flushes.extend([path] * path.is_file())
    if len(flushes) == 3:
        os.truncate(path, 10_000)
        os.kill(os.getpid(), 9)
atomic._flush = fatal
"""
    assert ending(launch(altered(in_third_write, often))).returncode == -signal.SIGKILL
    (leftover,) = tmp_path.glob(".*.partial")
    assert "uncharged" in read_header(path)["stages"]
    for delay in (random.Random(seed).uniform(0, 0.04) for seed in range(3)):
        before, process = path.stat().st_mtime_ns, launch(command(*often))
        while path.stat().st_mtime_ns == before and process.poll() is None:
            time.sleep(0.001)
        time.sleep(delay)
        process.kill()
        assert ending(process).returncode in (-signal.SIGKILL, 0)
        assert "uncharged" in read_header(path)["stages"]
    assert solvate(ethanol, checkpoint=path, **QUICK).free_energy == whole
    assert not leftover.exists()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("failing", "error", "status", "words"),
    [
        ((1, 2), "InputError('no such thing')", 2, "on rank 1 of 3: no such thing"),
        ((0, 1, 2), "ZeroDivisionError()", 1, "error: unexpected ZeroDivisionError"),
    ],
)
def test_a_failure_ends_every_rank_with_one_message(launch, failing, error, status, words):
    code = f"""
from parallel_moz.support.errors import InputError
def hook(self, step):
    if launched_rank() in {failing}:
        raise {error}
Progress.__call__ = hook
"""
    done = ending(launch(altered(code, JOB, ranks=3)))
    assert (done.returncode, done.stdout.count("free_energy")) == (status, 0), done.stderr
    assert done.stderr.count("moz: error:") == 1
    assert words in done.stderr


@pytest.mark.parametrize(
    ("variable", "cause"),
    [("SLURM_STEP_NUM_TASKS", "srun --mpi=pmi"), ("OMPI_COMM_WORLD_SIZE", "another MPI library")],
)
def test_a_world_of_the_wrong_size_names_the_cause(variable, cause):
    assert_refused(moz("info", env={variable: "4"}), "4 tasks", "world has 1", cause)


def test_an_mpich_without_pmix_is_not_started_under_open_mpi(monkeypatch):
    library = SimpleNamespace(
        Is_initialized=lambda: False,
        Init_thread=pytest.fail,
        Get_library_version=lambda: "MPICH configure: --with-pm=hydra",
        get_vendor=lambda: ("MPICH", (4, 2)),
    )
    monkeypatch.setitem(sys.modules, "mpi4py", SimpleNamespace(rc=dict, MPI=library))
    monkeypatch.delitem(sys.modules, "mpi4py.MPI", raising=False)
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    monkeypatch.setenv("PMIX_RANK", "0")
    with pytest.raises(InputError, match=r"MPICH 4\.2.*another MPI library"):
        start_world(2)


def test_independent_tasks_can_be_asked_for(monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    monkeypatch.setenv("MOZ_SINGLE", "1")
    assert Team.of().size == 1


def test_a_closed_pipe_gives_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    line = [sys.executable, "-m", "parallel_moz", *JOB, "--dry-run"]
    done = subprocess.run(line, stdout=writer, stderr=subprocess.PIPE, text=True, timeout=120)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


def test_unbuffered_output_is_written_in_whole_lines():
    """Open MPI 5 would join an unfinished note to the JSON."""
    reader, writer = socket.socketpair(type=socket.SOCK_DGRAM)  # it keeps each write apart
    with reader, writer:
        line = [sys.executable, "-u", "-m", "parallel_moz", *JOB]
        subprocess.run(line, stdout=writer, stderr=writer, timeout=120, check=True)
        writer.send(b"")
        writes = list(iter(lambda: reader.recv(1 << 16), b""))
    assert all(one.endswith(b"\n") for one in writes)
    assert [json.loads(one)["converged"] for one in writes if one.startswith(b"{")] == [True]
