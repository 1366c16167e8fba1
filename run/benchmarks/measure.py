"""Run a command as a whole process, and measure its time and memory."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ONE_THREAD = {name: "1" for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")}


@dataclass(frozen=True)
class Run:
    """Wall-clock seconds, the peak memory of the largest process in MB, and standard output."""

    seconds: float
    megabytes: float
    output: str

    @property
    def result(self) -> dict:
        return json.loads(self.output)


def measure(*command: object, one_core: bool = True) -> Run:
    """Run a command; `one_core` pins it to a single core."""
    core = {min(os.sched_getaffinity(0))}
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.DEVNULL,
            stdout=output,
            env=os.environ | ONE_THREAD,
            preexec_fn=(lambda: os.sched_setaffinity(0, core)) if one_core else None,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        output.seek(0)
        text = output.read()
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}\n{text[-2000:]}")
    return Run(seconds, usage.ru_maxrss * 1024 / 1e6, text)


def moz(*arguments: object, ranks: int = 1) -> Run:
    """Run the command moz of this environment."""
    launcher = ["mpirun", "-n", ranks] if ranks > 1 else []
    return measure(
        *launcher, Path(sys.executable).with_name("moz"), *arguments, one_core=ranks == 1
    )


def solvate(stem: Path, *arguments: object, ranks: int = 1) -> Run:
    """Run moz solvate on stem.prmtop and stem.inpcrd."""
    files = (f"{stem}.prmtop", f"{stem}.inpcrd")
    return moz("solvate", *files, "--json", "--quiet", *arguments, ranks=ranks)


def spread(freesolv: Path, count: int = 20) -> list[Path]:
    """Molecules at even steps through a FreeSolv folder, in order of their number of atoms."""
    sizes = {
        path.with_suffix(""): int(path.read_text().splitlines()[1].split()[0])
        for path in (freesolv / "amber").glob("*.inpcrd")
    }
    ordered = sorted(sizes, key=lambda stem: (sizes[stem], stem.name))
    return [ordered[int((index + 0.5) * len(ordered) / count)] for index in range(count)]
