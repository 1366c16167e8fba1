"""Finding AmberTools' programs, and running them with a time limit and no shell."""

from __future__ import annotations

import math
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from parallel_moz.chemistry.ligands import INSTALL_ADVICE
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import one_line

_POLL = 0.02  # s
_attend: ContextVar[Callable[[], None]] = ContextVar("attend", default=lambda: None)


class ProgramError(InputError):
    """One of the programs gave up on this molecule."""


@contextmanager
def while_waiting(attend: Callable[[], None]) -> Iterator[None]:
    """Within this block, call `attend` often whenever a program is running."""
    token = _attend.set(attend)
    try:
        yield
    finally:
        _attend.reset(token)


def find_program(name: str) -> Path:
    """The user's own, in AMBERHOME or on PATH, or failing that the one installed beside Python."""
    ours = sysconfig.get_path("scripts")
    home = [os.path.join(os.environ["AMBERHOME"], "bin")] if os.environ.get("AMBERHOME") else []
    others = [one for one in os.get_exec_path() if os.path.realpath(one) != os.path.realpath(ours)]
    from_setup = os.path.join(sys.prefix, "amber", "bin")
    found = shutil.which(name, path=os.pathsep.join([*home, *others, from_setup, ours]))
    if found is None:
        raise InputError(
            f"GAFF parameters need AmberTools' {name}: set AMBERHOME to your AmberTools, "
            f"or {INSTALL_ADVICE}"
        )
    return Path(found).absolute()


def home_of(program: Path) -> Path | None:
    """The installation that a program belongs to, unless a script elsewhere stands for it."""
    homes = (program.parent.parent, program.resolve().parent.parent)
    return next((home for home in homes if (home / "dat" / "antechamber").is_dir()), None)


class Workspace:
    """A temporary folder in which programs run, for `seconds` in all.

    The programs build shell commands from the names that they are given, so every file has a fixed
    name, and nothing that a user wrote is ever an argument.
    """

    def __init__(self, folder: Path, seconds: float) -> None:
        self.folder, self._seconds = folder, seconds
        self._deadline = time.monotonic() + seconds

    def write(self, name: str, text: str) -> None:
        """Put a file in the folder."""
        (self.folder / name).write_text(text, "ascii")

    def read(self, name: str) -> str:
        """A file's text, or nothing if it is not there."""
        path = self.folder / name
        return path.read_text("ascii", "replace") if path.is_file() else ""

    def run(self, name: str, *arguments: str, makes: str) -> str:
        """Run a program, and return the text of the file that it `makes`."""
        program, environment = find_program(name), os.environ | {"OMP_NUM_THREADS": "1"}
        if home := home_of(program):
            if not re.fullmatch(r"[\w/.+-]+", str(home)):  # their shell commands lack quotes
                link = self.folder / f"home-of-{name}"
                if not link.exists():
                    link.symlink_to(home)
                program, home = link / "bin" / name, link
            environment["AMBERHOME"] = str(home)
        (self.folder / makes).unlink(missing_ok=True)
        with (self.folder / "log").open("wb") as log:
            process = subprocess.Popen(
                [program, *arguments],
                cwd=self.folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=0,
            )
        status = self._wait(process, name)
        if status or not (text := self.read(makes)):
            raise ProgramError(f"{name} failed: {self._complaint() or f'exit status {status}'}")
        return text

    def _wait(self, process: subprocess.Popen, name: str) -> int:
        try:
            # Should this process be killed outright, the kernel still ends a program that spins.
            with suppress(AttributeError, OSError, OverflowError):
                limit = math.ceil(self._seconds) + 5
                resource.prlimit(process.pid, resource.RLIMIT_CPU, (limit, limit))
            while time.monotonic() < self._deadline:
                with suppress(subprocess.TimeoutExpired):
                    return process.wait(_POLL)
                _attend.get()()
            raise InputError(
                f"{name} timed out after {self._seconds:g} s: allow more with --charge-timeout"
            )
        finally:
            if process.returncode is None:  # the group includes the programs that it started
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()

    def _complaint(self) -> str:
        if "No convergence in SCF" in self.read("sqm.out"):
            return "the AM1 calculation did not converge"
        lines = [line.strip() for line in self.read("log").splitlines() if line.strip()]
        marked = [n for n, line in enumerate(lines) if re.search(r"(?i)error\b|fatal", line)]
        chosen = lines[marked[0] :][:3] if marked else lines[-2:]
        return one_line(re.sub(r"/\S*/", "", " ".join(chosen)))[:300]


@contextmanager
def workspace(seconds: float) -> Iterator[Workspace]:
    """A new `Workspace`, which is removed afterwards."""
    try:
        with tempfile.TemporaryDirectory(prefix="moz-", ignore_cleanup_errors=True) as folder:
            yield Workspace(Path(folder), seconds)
    except OSError as error:
        raise InputError(f"cannot run AmberTools: {error}") from error
