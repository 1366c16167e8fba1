"""SIGUSR1 and SIGTERM, held back until the calculation can stop with nothing lost."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM)
#: The default seconds between checkpoints when no signal comes.
CHECKPOINT_INTERVAL = 600.0

_received: list[int] = []
_former_handlers: dict[int, Any] = {}


def pending() -> int:
    """The number of the first signal that this process holds, or 0."""
    return _received[0] if _received else 0


def forget() -> None:
    """Count the held signals as obeyed."""
    _received.clear()


@contextmanager
def held() -> Iterator[None]:
    """Record the signals in place of dying, until the outermost such block ends."""
    outermost = not _former_handlers
    with suppress(ValueError):  # only the main thread may handle signals
        for number in STOP_SIGNALS if outermost else ():
            _former_handlers[number] = signal.signal(number, lambda n, _: _received.append(n))
            signal.siginterrupt(number, False)  # MPI's start-up does not expect EINTR
        # A parent may block them, so that none is fatal while Python itself starts.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        if outermost:
            release()


def release() -> None:
    """Put the former handlers back, and pass a held signal on to them."""
    while _former_handlers:
        number, handler = _former_handlers.popitem()
        signal.signal(number, signal.SIG_DFL if handler is None else handler)
    number = pending()
    forget()
    if number:
        signal.raise_signal(number)


def ignore_until_exit() -> None:
    """If signals are held, let no late one change the exit status of a process that is ending."""
    _former_handlers.update(dict.fromkeys(_former_handlers, signal.SIG_IGN))
