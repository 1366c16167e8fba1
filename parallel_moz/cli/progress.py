"""Progress on standard error: one live line on a terminal, and a few lines in a log."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from parallel_moz.solvers.monitor import Step

_LOG_INTERVAL = 5.0  # s


class Progress:
    """Call it with each step; leaving its `with` block ends the display."""

    def __init__(self, shown: bool = True) -> None:
        self._shown, self._live = shown, sys.stderr.isatty()
        self._started = self._printed = time.monotonic()
        self._stage = self._pending = ""

    def __call__(self, step: Step) -> None:
        if not self._shown:
            return
        if step.stage != self._stage:
            self._flush()
        now, self._stage = time.monotonic(), step.stage
        self._pending = (
            f"{step.stage:>10}: {step.solver} {step.evaluations:4d}   "
            f"residual {step.residual:.1e}   {now - self._started:6.1f} s"
        )
        if self._live:
            print(f"\r{self._pending}\033[K", end="", file=sys.stderr, flush=True)
        elif now - self._printed > _LOG_INTERVAL:
            self._flush()

    def _flush(self) -> None:
        if self._pending:
            print("" if self._live else self._pending, file=sys.stderr, flush=True)
        self._pending, self._printed = "", time.monotonic()

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *exception: object) -> None:
        self._flush()
