"""The limits on this process's memory: the node's, its control groups' and `ulimit`'s."""

from __future__ import annotations

import os
import resource
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from parallel_moz.support.errors import InputError

_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


class Limit(NamedTuple):
    """`size` bytes, shared by the processes that have the same `pool`."""

    pool: str
    size: float
    name: str


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _control_groups(proc: Path) -> Iterator[tuple[Path, str]]:
    """Each folder from this process's memory control group up, with the name of its limit."""
    groups = {}
    for line in _text(proc / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    for line in _text(proc / "mountinfo").splitlines():
        words = line.split()
        root, mount, kind = words[3], Path(words[4]), words[words.index("-") + 1]
        if kind in groups and (kind == "cgroup2" or "memory" in words[-1].split(",")):
            # A container sees only its own group, at the mount point.
            below = groups[kind].relative_to(root) if groups[kind].is_relative_to(root) else Path()
            for folder in (below, *below.parents):
                yield mount / folder, _LIMIT_FILES[kind]


def _mapped_but_unused(proc: Path, key: str) -> float:
    """The bytes that count against a limit on address space, though they take no memory."""
    rows = [line.split() for line in _text(proc / "status").splitlines() if line.startswith("Vm")]
    sizes = {row[0].rstrip(":"): 1024 * int(row[1]) for row in rows}
    return max(sizes.get(key, 0) - sizes.get("VmRSS", 0), 0)


def memory_limits(proc: Path = Path("/proc/self")) -> list[Limit]:
    """Every limit found. MOZ_MEMORY_GB, the memory of a node, takes the place of them all."""
    host = os.uname().nodename
    if stated := os.environ.get("MOZ_MEMORY_GB"):
        try:
            return [Limit(host, 1e9 * float(stated), "MOZ_MEMORY_GB allows")]
        except ValueError:
            raise InputError(f"MOZ_MEMORY_GB must be a number, not {stated!r}") from None
    limits = [Limit(host, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "the node has")]
    for folder, file in _control_groups(proc):
        if (size := _text(folder / file).strip()).isdigit():
            name = "the control group (the job's or the container's limit) allows"
            limits.append(Limit(f"{host}:{folder}", int(size), name))
    for kind, flag, key in (
        (resource.RLIMIT_AS, "v", "VmSize"),
        (resource.RLIMIT_DATA, "d", "VmData"),
    ):
        if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room = most - _mapped_but_unused(proc, key)
            limits.append(Limit(f"{host}:{os.getpid()}:{flag}", room, f"ulimit -{flag} leaves"))
    return limits
