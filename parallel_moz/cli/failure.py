"""How the command ends when something goes wrong: one message, and no rank left waiting."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable

from parallel_moz.parallel.world import fail
from parallel_moz.support.errors import Interrupted, MozError


def _explain(error: BaseException) -> tuple[str, int]:
    """The message and the exit status."""
    if isinstance(error, MozError):
        return str(error), error.exit_status
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", 130
    if isinstance(error, MemoryError):
        return "out of memory: use more nodes, a coarser --spacing or a lower --order", 1
    import traceback

    trace = "".join(traceback.format_exception(error)).rstrip()
    return f"unexpected {type(error).__name__}\n{trace}", 1


def guarded(action: Callable[[], int]) -> int:
    """Run the command, and turn an error into its message and exit status."""
    try:
        status = action()
        sys.stdout.flush()
        return status
    except (Exception, KeyboardInterrupt) as error:
        message, status = _explain(error)
        prefix = "moz: " if isinstance(error, (Interrupted, KeyboardInterrupt)) else "moz: error: "
        if isinstance(error, BrokenPipeError):  # as in `moz info | head`: nothing to say
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            message, status = "", 141

    def report(where: str) -> None:
        if message:
            print(f"{prefix}{where}{message}", file=sys.stderr, flush=True)

    fail(report, status)
    return status
