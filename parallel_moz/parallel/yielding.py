"""Collectives that give up the processor while they wait.

MPI libraries spin. With more ranks than cores, every collective then costs a whole time slice.
"""

from __future__ import annotations

import os
import socket
from typing import Any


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
    while not request.Test():
        os.sched_yield()
