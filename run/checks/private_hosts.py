"""Test hosts on one Linux machine, joined by a switch that leads nowhere else.

Each host has its own network namespace, name and /dev/shm. All share the other files, as the nodes
of a cluster do. Everything lives inside namespaces that end with the script, however it ends.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_INSIDE = "MOZ_PRIVATE_HOSTS"
# Stands in for ssh. Like ssh, it learns nothing of a command's end while its host is cut off.
_REMOTE_SHELL = """#!/bin/sh
while [ "${1#-}" != "$1" ]; do shift; done
host=$1 folder=$(dirname "$0")
shift
nsenter --target "$(cat "$folder/$host.pid")" --net --uts --ipc --mount --wd="$PWD" sh -c "$*"
status=$?
while [ -e "$folder/$host.cut" ]; do sleep 0.2; done
exit $status
"""


def enter_private_namespaces() -> None:
    """Start this script again, where it sees neither the machine's network nor its processes."""
    if os.environ.get(_INSIDE) and os.getpid() == 1:
        return
    os.environ[_INSIDE] = "1"
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    user = ["--map-root-user"] if os.geteuid() else []
    private = ["--net", "--mount", "--pid", "--mount-proc", "--kill-child"]
    os.execvp("unshare", ["unshare", *user, *private, sys.executable, *sys.argv])


def _run(line: str) -> str:
    return subprocess.run(line.split(), check=True, stdout=subprocess.PIPE, text=True).stdout


class Hosts:
    """The hosts node1, node2 and so on. `shell HOST COMMAND` runs a command on one of them."""

    def __init__(self, count: int, folder: Path) -> None:
        assert os.getpid() == 1, "call enter_private_namespaces first"
        self.names = [f"node{number}" for number in range(1, count + 1)]
        self._folder, self.shell = folder, folder / "remote-shell"
        self._keepers: dict[str, subprocess.Popen] = {}
        self.shell.write_text(_REMOTE_SHELL)
        self.shell.chmod(0o755)
        addresses = {name: f"10.0.0.{number}" for number, name in enumerate(self.names, 1)}
        table = "".join(f"{address} {name}\n" for name, address in addresses.items())
        (folder / "hosts").write_text(f"127.0.0.1 localhost\n{table}")
        _run(f"mount --bind {folder}/hosts /etc/hosts")
        _run("mount -t tmpfs tmpfs /run")  # ip keeps the namespaces' names there
        _run("ip link add name switch up type bridge")
        for name, address in addresses.items():
            _run(f"ip netns add {name}")
            _run(f"ip link add name {name} up master switch type veth peer name eth0 netns {name}")
            _run(f"ip -n {name} address add {address}/24 dev eth0")
            for device in ("lo", "eth0"):
                _run(f"ip -n {name} link set {device} up")
            self._boot(name)

    def _boot(self, name: str) -> None:
        """Start the process that keeps a host's name and memory alive."""
        script = f"hostname {name} && mount -t tmpfs tmpfs /dev/shm && echo up && exec sleep inf"
        command = ["ip", "netns", "exec", name, "unshare", "--uts", "--ipc", "sh", "-c", script]
        keeper = self._keepers[name] = subprocess.Popen(command, stdout=subprocess.PIPE)
        assert keeper.stdout and keeper.stdout.readline() == b"up\n", f"{name} did not start"
        (self._folder / f"{name}.pid").write_text(str(keeper.pid))

    def processes(self, name: str) -> list[int]:
        """What runs on a host."""
        found = map(int, _run(f"ip netns pids {name}").split())
        return [pid for pid in found if pid != self._keepers[name].pid]

    def kill(self, name: str) -> None:
        """Kill all that runs on a host. Its connections are closed, so the others are told."""
        for pid in self.processes(name):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def cut_off(self, name: str) -> None:
        """Drop a host's packets at the switch. No host sees its own link go down."""
        (self._folder / f"{name}.cut").touch()
        _run(f"ip link set {name} nomaster")

    def restore(self) -> None:
        """Leave every host idle and connected."""
        for name in self.names:
            self.kill(name)
            (self._folder / f"{name}.cut").unlink(missing_ok=True)
            _run(f"ip link set {name} master switch")
            _run(f"ip -n {name} neighbour flush all")
