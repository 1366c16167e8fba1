"""Helpers that many tests share."""

import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "parallel_moz" / "examples"
#: Settings for a quick solve, where accuracy is not the point.
QUICK = {"spacing": 0.8, "buffer": 5.5, "order": 2}
QUICK_FLAGS = [word for key, value in QUICK.items() for word in (f"--{key}", str(value))]


def command(*arguments, ranks=None):
    """The command line of moz, under mpirun if `ranks` is given."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks else []
    return [*launcher, sys.executable, "-m", "parallel_moz", *map(str, arguments)]


def moz(*arguments, ranks=None, cwd=None, env=None, timeout=120):
    """Run the command as a user would."""
    return subprocess.run(
        command(*arguments, ranks=ranks),
        cwd=cwd,
        env={**os.environ, **(env or {})},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
    )


def moz_json(*arguments, **keywords):
    done = moz(*arguments, "--json", **keywords)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def assert_refused(done, *words, status=2):
    """One message that holds these words, this exit status, and no traceback."""
    assert done.returncode == status, done.stderr
    assert done.stderr.count("moz: error:") == 1, done.stderr
    assert "Traceback" not in done.stderr
    for word in words:
        assert word in done.stderr
