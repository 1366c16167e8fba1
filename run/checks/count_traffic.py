"""Count what ROWS x COLUMNS ranks send in one step. run/checks/hosts starts this.

It prints a rank's mean bytes on the wire, its bytes and messages in the transforms, and the cost
model's figures. Only bytes for other hosts count, but every message does.
"""

from __future__ import annotations

import json
import os
import sys
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np

from parallel_moz import ConvergenceError, load_solvent, solvate
from parallel_moz.core.cost import traffic
from parallel_moz.grid.layout import largest_block
from parallel_moz.parallel.exchange import Exchange
from parallel_moz.parallel.team import Team
from parallel_moz.solvers.monitor import Step

SIZE, MOMENTS = 64, 16


def bytes_on_wire() -> int:
    """All that this host has sent through its network device, with the protocols' headers."""
    line = next(one for one in Path("/proc/net/dev").read_text().splitlines() if "eth0:" in one)
    return int(line.split(":")[1].split()[8])


def main() -> None:
    process_grid, team = (int(sys.argv[1]), int(sys.argv[2])), Team.of()
    neighbours = team.gather(os.uname().nodename).count(os.uname().nodename)
    send, totals, marks = Exchange.send, np.zeros(2), []

    def counted_send(exchange: Exchange, sent: list[int], received: list[int]) -> None:
        far = sum(sent[peer] for peer in exchange.peers if not exchange.is_near[peer])
        totals[:] += far * exchange.outbox(0).itemsize, len(exchange.peers)
        send(exchange, sent, received)

    def mark(step: Step) -> None:
        team.sum(0)  # every rank has now received all that was sent
        marks.append((step.evaluations, bytes_on_wire() / neighbours, *totals))
        team.sum(0)

    with (
        patch.object(Exchange, "send", counted_send),
        patch("parallel_moz.grid.grid.choose_process_grid", return_value=process_grid),
        suppress(ConvergenceError),
    ):
        solvate("example:methane", box=0.6 * SIZE, split=False, max_evaluations=4, progress=mark)
    evaluations, *counts = team.sum(np.subtract(marks[-1], marks[0]))
    found = dict(zip(("wire", "sent", "messages"), np.divide(counts, evaluations), strict=True))
    reach = load_solvent().constants.band * 0.6 / np.pi
    planes, local = largest_block((SIZE, SIZE, SIZE), process_grid)
    model = traffic(4 * local, MOMENTS, process_grid, is_learned=True, planes=planes, reach=reach)
    if team.rank == 0:
        print(json.dumps(found | {"model_bytes": model[0], "model_messages": model[1]}))


if __name__ == "__main__":
    main()
