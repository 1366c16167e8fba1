"""The all-to-all gives the same blocks by either route, and leaves no file behind."""

import numpy as np
import pytest

from parallel_moz.space import exchange as module

pytestmark = pytest.mark.mpi


def block(sender, receiver, turn):
    return np.arange((sender + 2 * receiver + turn) % 5) + 100 * sender + 10j * receiver + turn


def refuse(*arguments):
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize("trouble", [None, "no room", "another node", "no folder"])
def test_each_peer_gets_its_block(trouble, monkeypatch, tmp_path):
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    monkeypatch.setattr(module, "_FOLDER", str(tmp_path))
    if comm.rank == comm.size - 1:  # one rank's trouble must turn them all to messages
        if trouble == "no room":
            monkeypatch.setattr(module.os, "posix_fallocate", refuse)
        if trouble == "another node":
            monkeypatch.setattr(module, "_mapped", refuse)
        if trouble == "no folder":
            monkeypatch.setattr(module, "_FOLDER", str(tmp_path / "missing"))
    exchange = module.Exchange(comm, 4 + comm.rank, np.dtype(complex))
    assert bool(exchange._shared) == (trouble is None and comm.size > 1)
    comm.Barrier()
    assert not list(tmp_path.iterdir())
    for turn in range(20):
        sent = [block(comm.rank, peer, turn) for peer in range(comm.size)]
        wanted = [block(peer, comm.rank, turn) for peer in range(comm.size)]
        for peer in exchange.peers:
            exchange.outbox(peer)[: len(sent[peer])] = sent[peer]
        exchange.send([len(one) for one in sent], [len(one) for one in wanted])
        exchange.wait()
        for peer in exchange.peers:
            assert (exchange.inbox(peer)[: len(wanted[peer])] == wanted[peer]).all()
