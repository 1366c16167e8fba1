"""Run a command as a whole process, and measure its time and memory."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ONE_THREAD = {name: "1" for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")}


@dataclass(frozen=True)
class Run:
    """Wall-clock seconds, the peak memory of the largest process in MB, standard output, and the
    processor's seconds outside the operating system."""

    seconds: float
    megabytes: float
    output: str
    user_seconds: float

    @property
    def result(self) -> dict:
        return json.loads(self.output)


def measure(*command: object, core: int | None = 0) -> Run:
    """Run a command, pinned to one of the allowed cores unless `core` is None."""
    pinned = [] if core is None else ["taskset", "-c", sorted(os.sched_getaffinity(0))[core]]
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, (*pinned, *command))),
            stdin=subprocess.DEVNULL,
            stdout=output,
            env=os.environ | ONE_THREAD,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        output.seek(0)
        text = output.read()
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}\n{text[-2000:]}")
    return Run(seconds, usage.ru_maxrss * 1024 / 1e6, text, usage.ru_utime)


def moz(*arguments: object, ranks: int = 1, core: int = 0) -> Run:
    """Run the command moz of this environment."""
    launcher = ["mpirun", "-n", ranks] if ranks > 1 else []
    program = Path(sys.executable).with_name("moz")
    return measure(*launcher, program, *arguments, core=None if launcher else core)


def solvate(stem: Path, *arguments: object, ranks: int = 1, core: int = 0) -> Run:
    """Run moz solvate on stem.prmtop and stem.inpcrd."""
    files = (f"{stem}.prmtop", f"{stem}.inpcrd")
    return moz("solvate", *files, "--json", "--quiet", *arguments, ranks=ranks, core=core)


def side_by_side(stem: Path) -> Run:
    """The slower of two one-rank runs at once: what the machine itself makes of a second core."""
    with ThreadPoolExecutor(2) as pool:
        runs = pool.map(lambda core: solvate(stem, core=core), (0, 1))
        return max(runs, key=lambda run: run.seconds)


def spread(freesolv: Path, count: int = 20) -> list[Path]:
    """Molecules at even steps through a FreeSolv folder, in order of their number of atoms."""
    sizes = {
        path.with_suffix(""): int(path.read_text().splitlines()[1].split()[0])
        for path in (freesolv / "amber").glob("*.inpcrd")
    }
    ordered = sorted(sizes, key=lambda stem: (sizes[stem], stem.name))
    return [ordered[int((index + 0.5) * len(ordered) / count)] for index in range(count)]
