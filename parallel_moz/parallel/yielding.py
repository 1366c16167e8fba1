"""Collectives that give up the processor while they wait.

MPI libraries spin. With more ranks than cores, every collective then costs a whole time slice.
"""

from __future__ import annotations

import os
import socket
import time
from typing import Any

_EAGER, _NAP = 0.1, 0.001  # s of a wait before a rank begins to sleep, and s of each sleep


def is_oversubscribed(comm: Any) -> bool:
    """Whether some node has more ranks than cores, or MOZ_YIELD says so. Collective."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = affinity(0) if affinity else set(range(os.cpu_count() or 1))
    nodes: dict[str, list[set[int]]] = {}
    asked = False
    for host, own, flag in comm.allgather((socket.gethostname(), cores, os.getenv("MOZ_YIELD"))):
        nodes.setdefault(host, []).append(own)
        asked |= flag == "1"
    return asked or any(len(ranks) > len(set().union(*ranks)) for ranks in nodes.values())


def wait_politely(request: Any) -> None:
    """Wait for an MPI request."""
    tired = time.monotonic() + _EAGER
    while not request.Test():
        if time.monotonic() < tired:
            os.sched_yield()
        else:
            time.sleep(_NAP)
