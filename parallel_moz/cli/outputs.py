"""What the commands that turn a result file into other files share."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Iterable
from pathlib import Path

from parallel_moz.support.atomic import require_writable
from parallel_moz.support.errors import InputError


def add_result_arguments(parser: argparse.ArgumentParser) -> None:
    """The result file, and --species."""
    parser.add_argument("result", metavar="RESULT.h5", help="from moz solvate -o")
    parser.add_argument("--species", metavar="NAME", help="of a mixture (default: the solvent)")


def require_new(outputs: Iterable[str | Path], inputs: Iterable[str | None]) -> None:
    """Refuse an output that cannot be written, or that is one of the inputs."""
    read = [path for path in inputs if path and os.path.exists(path)]
    for output in outputs:
        if os.path.exists(output) and any(os.path.samefile(output, path) for path in read):
            raise InputError(f"{output} is an input: give the output another name")
        require_writable(output)


def once(action: Callable[[], str]) -> None:
    """Do the work and print its report on one rank, however many were started."""
    from parallel_moz.parallel.team import Team

    team = Team.of()
    text = team.on_root(action)
    if team.rank == 0:
        print(text, flush=True)
