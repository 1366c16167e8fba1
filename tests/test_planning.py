"""What is refused before anything is allocated, and --dry-run."""

import json
import resource
import subprocess

import pytest
from support import QUICK, QUICK_FLAGS, assert_refused, command

from parallel_moz import InputError, solvate
from parallel_moz.cli import main
from parallel_moz.core.planning import plan_solvation
from parallel_moz.support.memory import memory_limits


@pytest.mark.parametrize(
    "settings",
    [
        {"buffer": 1e9},
        {"buffer": 1e308},
        {"box": (20, 20, 1e15)},
        {"box": 1e15, "periodic": True},
        {"buffer": 20.0, "spacing": 0.01},
    ],
)
def test_a_grid_beyond_the_limit_is_refused(ethanol, settings):
    with pytest.raises(InputError, match="limit is 4096"):
        solvate(ethanol, **settings)


def test_scattered_atoms_are_refused_and_the_limit_itself_is_not(ethanol):
    with pytest.raises(InputError, match="limit is 4096"):
        solvate(ethanol.moved_to(ethanol.positions * 1e14))
    assert plan_solvation(ethanol, box=2048, spacing=0.5).placement.shape == (4096,) * 3


def test_a_job_too_large_for_the_node_is_refused(ethanol):
    with pytest.raises(InputError, match=r"4000 x 4000 x 4000 grid needs about .* GB.*--spacing"):
        solvate(ethanol, box=2000, spacing=0.5)


def test_ulimit_counts():
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    line = command("solvate", "example:methane", "--box", "100", "--spacing", "0.4")
    done = subprocess.run(line, preexec_fn=limit, capture_output=True, text=True, timeout=120)
    assert_refused(done, "not enough memory", "ulimit -v")


@pytest.mark.parametrize(
    ("group", "mount", "files"),
    [
        (
            "0::/job/step",
            "/ {} rw - cgroup2 cgroup2 rw",
            {"job/step/memory.max": "max", "job/memory.max": "123456", "other/memory.max": "1"},
        ),
        (
            "5:cpu:/other\n4:memory:/job/step\n0::/",
            "/ {} rw shared:9 - cgroup cgroup rw,memory",
            {"job/step/memory.limit_in_bytes": "123456", "other/memory.limit_in_bytes": "1"},
        ),
        (
            "4:memory:/docker/abc",
            "/docker/abc {} ro - cgroup cgroup rw,memory",
            {"memory.limit_in_bytes": "123456"},
        ),
    ],
    ids=["v2", "v1", "v1 in a container"],
)
def test_control_groups_are_read(tmp_path, group, mount, files):
    mountinfo = f"30 20 0:26 {mount.format(tmp_path / 'sys')}"
    texts = {"cgroup": group, "mountinfo": mountinfo} | {f"sys/{k}": v for k, v in files.items()}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    tightest = min(memory_limits(tmp_path), key=lambda limit: limit.size)
    assert tightest.size == 123456
    assert "control group" in tightest.name


def test_a_dry_run_gives_the_real_grid_and_writes_nothing(tmp_path, capsys):
    job = ["solvate", "example:methane", *QUICK_FLAGS, "-o", str(tmp_path / "a.h5")]
    assert main([*job, "--dry-run", "--ranks", "4", "--json"]) == 0
    plan, result = json.loads(capsys.readouterr().out), solvate("example:methane", **QUICK)
    assert (tuple(plan["grid"]), plan["process_grid"]) == (result.grid, [2, 2])
    assert plan["result_bytes"] == sum(field.nbytes for field in result.fields.values())
    assert main([*job, "--dry-run"]) == 0
    assert " x ".join(map(str, result.grid)) in capsys.readouterr().out
    assert not any(tmp_path.iterdir())
    for flags in (["--ranks", "2"], ["--dry-run", "--ranks", "0"]):
        assert main([*job, *flags]) == 2
        assert "ranks" in capsys.readouterr().err
