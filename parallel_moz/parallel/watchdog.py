"""End the job when a host stops answering.

A host that loses its power or its network closes no connection, so MPI would wait for it without
end. Neighbouring hosts therefore keep an idle TCP connection, which their kernels probe. A kernel
answers whatever its ranks are doing, so a slow or suspended rank is never taken for a lost one. A
heartbeat from Python could not promise that: h5py and mpi4py may hold the interpreter's lock for
as long as they wait.
"""

from __future__ import annotations

import faulthandler
import math
import os
import selectors
import signal
import socket
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any, NoReturn

from parallel_moz.parallel.launcher import is_child_of_open_mpirun, is_srun
from parallel_moz.support.errors import InputError

#: The exit status of a job that has lost a host: EX_UNAVAILABLE of sysexits.h.
HOST_LOST = 69
#: Seconds of silence after which a host counts as lost, unless MOZ_HOST_TIMEOUT says otherwise.
TIMEOUT = 60.0
_LEAST_TIMEOUT, _MOST_TIMEOUT = 2, 86400
_PROBES = 30  # in one time-out, and at most one a second
_CONNECTING = 10.0  # s
_GRACE = 1.0  # s for a few bytes to arrive, or for one step of the ending to go ahead of the next
_TOKEN_BYTES = 16


def parse_timeout(text: str | None) -> float:
    """The seconds that a value of MOZ_HOST_TIMEOUT stands for."""
    with suppress(ValueError):
        seconds = float(text or TIMEOUT)
        if _LEAST_TIMEOUT <= seconds <= _MOST_TIMEOUT or seconds == math.inf:
            return seconds
    raise InputError(
        f"MOZ_HOST_TIMEOUT must be a number of seconds from {_LEAST_TIMEOUT} to {_MOST_TIMEOUT}, "
        f"or inf to wait without end, not {text!r}"
    )


def whom_to_call(hosts: Sequence[str]) -> list[int]:
    """The rank to which each rank connects, given the host of each.

    The hosts' first ranks form a ring. Every other rank calls the first of its own host.
    """
    firsts: dict[str, int] = {}
    for rank, host in enumerate(hosts):
        firsts.setdefault(host, rank)
    ring = list(firsts.values())
    following = dict(zip(ring, ring[1:] + ring[:1], strict=True))
    return [following.get(rank, firsts[host]) for rank, host in enumerate(hosts)]


def watch_hosts(world: Any) -> None:
    """Watch the other hosts of `world`, if it has any, until this process ends. Collective."""
    own = (os.uname().nodename, os.getenv("MOZ_HOST_TIMEOUT"))
    hosts, settings = zip(*world.allgather(own), strict=True)
    timeout = max(map(parse_timeout, dict.fromkeys(filter(None, settings))), default=TIMEOUT)
    if len(set(hosts)) == 1 or math.isinf(timeout) or not hasattr(socket, "TCP_USER_TIMEOUT"):
        return
    links = _connect(world, hosts)
    for link in links:
        link.settimeout(None)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option in (socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL):
            link.setsockopt(socket.IPPROTO_TCP, option, max(1, int(timeout / _PROBES)))
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, int(1000 * timeout))
    arguments = (links, hosts[world.rank], timeout)
    threading.Thread(target=_watch, args=arguments, name="moz-watchdog", daemon=True).start()


def _connect(world: Any, hosts: Sequence[str]) -> dict[socket.socket, str]:
    """This rank's connections, each with the host at its other end. Collective.

    A port is open only during this call, and a caller is known by a token that MPI has carried.
    """
    called, links = whom_to_call(hosts), {}
    target, token = called[world.rank], os.urandom(_TOKEN_BYTES)
    with ExitStack() as stack:
        port, fault = 0, None
        if world.rank in called:
            with suppress(OSError):  # its callers will fail, and say so
                both = socket.has_dualstack_ipv6()
                family = socket.AF_INET6 if both else socket.AF_INET
                server = socket.create_server(
                    ("", 0), family=family, backlog=len(hosts), dualstack_ipv6=both
                )
                port = stack.enter_context(server).getsockname()[1]
        name = "127.0.0.1" if hosts[target] == hosts[world.rank] else hosts[target]
        address = (name, world.allgather(port)[target])
        try:
            link = socket.create_connection(address, _CONNECTING)
            link.sendall(token)
            links[link] = hosts[target]
        except OSError as error:
            fault = f"{hosts[world.rank]} cannot connect to {hosts[target]} ({error})"
        tokens, faults = zip(*world.allgather((token, fault)), strict=True)
        if world.rank == 0 and any(faults):
            print(
                f"warning: {next(filter(None, faults))}, so a host that fails may not be noticed; "
                "MOZ_HOST_TIMEOUT=inf turns the watch off",
                file=sys.stderr,
            )
        callers = [r for r, whom in enumerate(called) if whom == world.rank and not faults[r]]
        if callers:
            links |= _accept(server, {tokens[rank]: hosts[rank] for rank in callers})
    return links


def _accept(server: socket.socket, awaited: dict[bytes, str]) -> dict[socket.socket, str]:
    links, deadline = {}, time.monotonic() + _CONNECTING
    server.settimeout(_GRACE)
    while awaited and time.monotonic() < deadline:
        with suppress(OSError), server.accept()[0] as link:
            link.settimeout(_GRACE)
            if host := awaited.pop(link.recv(_TOKEN_BYTES), None):
                links[link.dup()] = host
    return links


def _watch(links: dict[socket.socket, str], own: str, timeout: float) -> None:
    """Sleep until a connection times out, or brings an alarm, which is any byte."""
    with selectors.DefaultSelector() as selector:
        for link in links:
            selector.register(link, selectors.EVENT_READ, link)
        while links:
            for key, _ in selector.select():
                link = key.data
                try:
                    if link.recv(1):
                        _end_job(links, None)
                except ConnectionResetError:
                    pass
                except OSError:
                    _end_job(
                        links,
                        f"the host {links[link]} has not answered {own} for {timeout:g} s "
                        "(MOZ_HOST_TIMEOUT)",
                    )
                # That rank has ended, and its host lives. If it failed, the launcher knows.
                selector.unregister(link)
                link.close()
                del links[link]


def _end_job(links: dict[socket.socket, str], cause: str | None) -> NoReturn:
    """End this process, and with a `cause` the whole job. The main thread is stuck in MPI."""
    # MPI's own calls may hang now, even with the interpreter's lock held. This timer needs neither.
    faulthandler.dump_traceback_later(5 * _GRACE, exit=True, file=os.open(os.devnull, os.O_WRONLY))
    for link in links:  # the launcher may no longer reach these ranks
        with suppress(OSError):
            link.send(b"!")
    if cause:
        with suppress(OSError):
            advice = "Run the same command again: it goes on from its checkpoint or table, if any"
            os.write(2, f"moz: error: {cause}. {advice}\n".encode())
    time.sleep(_GRACE)  # the launcher has yet to pass the message on
    if is_child_of_open_mpirun():
        # Even after an abort or SIGTERM, it would wait for its daemon on the lost host.
        with suppress(OSError):
            os.kill(os.getppid(), signal.SIGKILL)
        os._exit(HOST_LOST)
    time.sleep(_GRACE if cause else 2 * _GRACE)
    # MPICH's mpirun would wait too, unless aborted. Under srun, an abort would hide the status.
    mpi = sys.modules["mpi4py.MPI"]
    if cause and not is_srun() and not mpi.Is_finalized():
        mpi.COMM_WORLD.Abort(HOST_LOST)
    os._exit(HOST_LOST)
