"""The kernels' builds agree with one another, and compile for other systems."""

import json
import platform
import runpy
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, assert_refused, command, moz, moz_json

from parallel_moz.core.result_file import read_tables
from parallel_moz.native import builds

JOB = ["solvate", "example:ethanol", "--buffer", "5.5", "--forces"]


def test_every_build_that_the_processor_can_run_is_usable():
    needs = {"portable": "", "avx2": "avx2 fma", "avx512": "avx512f avx512dq avx512bw avx512vl"}
    flags = set()
    if platform.machine() == "x86_64":
        with open("/proc/cpuinfo") as file:
            flags = set(file.read().split())
    assert builds.usable_builds() == [name for name in needs if set(needs[name].split()) <= flags]


@pytest.mark.parametrize(
    ("usable", "ceiling", "chosen"),
    [(3, "", "avx512"), (3, "avx2", "avx2"), (3, "portable", "portable"), (2, "avx512", "avx2")],
)
def test_the_widest_build_under_the_ceiling_is_chosen(usable, ceiling, chosen, monkeypatch):
    monkeypatch.setattr(builds, "usable_builds", lambda: list(builds.BUILDS[:usable]))
    monkeypatch.setenv("MOZ_KERNELS", ceiling)
    assert builds.chosen_build.__wrapped__() == chosen


def test_an_unknown_build_is_refused():
    assert_refused(moz(*JOB, env={"MOZ_KERNELS": "sse"}), "MOZ_KERNELS", "portable", "'sse'")


@pytest.mark.parametrize(
    ("flags", "allowed"),
    [(["--tol=1e-4"], 1e-3), (["--precision=double", "--tol=1e-8", "--solver=newton"], 1e-7)],
    ids=["single", "double"],
)
def test_the_builds_give_the_same_energy_and_forces(flags, allowed, tmp_path):
    found = []
    for build in builds.usable_builds():
        path = tmp_path / f"{build}.h5"
        summary = moz_json(*JOB, *flags, "-o", path, env={"MOZ_KERNELS": build})
        assert read_tables(path)["provenance"]["versions"]["kernels"] == build
        found.append(np.append(summary["forces"], summary["free_energy"]))
    assert np.ptp(found, axis=0).max() < allowed


def test_ranks_with_different_builds_work_together():
    first, second = (
        ["-n", "1", "env", f"MOZ_KERNELS={build}", *command(*JOB, "--json", "--tol=1e-4")]
        for build in (builds.BUILDS[0], builds.BUILDS[-1])
    )
    line = ["mpirun", *first, ":", *second]
    mixed = json.loads(subprocess.check_output(line, stdin=subprocess.DEVNULL, timeout=120))
    assert mixed["ranks"] == 2
    assert mixed["free_energy"] == pytest.approx(moz_json(*JOB)["free_energy"], abs=1e-3)


def cross_compile(target, *arguments):
    """Zig carries Clang, and the C headers of macOS and of Linux on any processor."""
    line = [sys.executable, "-m", "ziglang", "c++", "-target", target, *arguments]
    done = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("target", ["aarch64-macos", "x86_64-macos", "aarch64-linux-gnu"])
def test_the_kernels_compile_for_other_systems(target, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    extensions = runpy.run_path("setup.py")["kernels"](target.partition("-")[0])
    assert extensions and extensions[0].sources
    quickly = ["-O0", "-fno-sanitize=undefined", "-c", "-o", tmp_path / "object.o"]
    for extension in extensions:
        for source in extension.sources:
            cross_compile(target, *extension.extra_compile_args, *quickly, source)


def test_the_fence_is_a_full_barrier_on_arm(tmp_path):
    source, assembly = "parallel_moz/native/processor.cpp", tmp_path / "processor.s"
    cross_compile("aarch64-linux-gnu", "-std=c++17", "-O2", "-S", "-o", assembly, source)
    assert "dmb\tish\n" in assembly.read_text().partition("memory_fence:")[2]
