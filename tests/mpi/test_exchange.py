"""The all-to-all gives the same blocks by either route, and leaves no file behind."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from parallel_moz.parallel import exchange as module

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
    if comm.rank == comm.size - 1:  # one rank's trouble turns only its own blocks to messages
        if trouble == "no room":
            monkeypatch.setattr(module.os, "posix_fallocate", refuse)
        if trouble == "another node":
            monkeypatch.setattr(module, "_mapped", refuse)
        if trouble == "no folder":
            monkeypatch.setattr(module, "_FOLDER", str(tmp_path / "missing"))
    exchange = module.Exchange(comm, 4 + comm.rank, np.dtype(complex))
    sharing = comm.size - (trouble is not None)
    near = [sharing > 1 and max(rank, comm.rank) < sharing for rank in range(comm.size)]
    assert list(exchange.is_near) == near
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


@pytest.mark.parametrize("share", ["0000", "1111", "1101"])
def test_the_next_blocks_may_be_filled_while_a_slow_rank_still_reads(share, monkeypatch):
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    monkeypatch.setenv("MOZ_SHARE", share[comm.rank % 4])
    exchange, ranks = module.Exchange(comm, 1, np.dtype(float), polite=True), range(comm.size)
    for turn in range(12):
        for rank in ranks:
            exchange.outbox(rank)[0] = 100 * turn + comm.rank
        if turn and exchange.peers:
            exchange.wait()
            time.sleep(0.02 * (turn // 3 % comm.size == comm.rank))
            assert [exchange.inbox(r)[0] for r in ranks] == [100 * (turn - 1) + r for r in ranks]
        exchange.send([1] * comm.size, [1] * comm.size)
    exchange.wait()
    assert [exchange.inbox(rank)[0] for rank in ranks] == [1100 + rank for rank in ranks]


def test_a_rank_may_fill_its_boxes_though_its_peers_need_smaller_ones():
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    lengths = [3 + 5 * rank for rank in range(comm.size)]
    own = lengths[comm.rank]
    exchange = module.Exchange(comm, own, np.dtype(float), polite=True)
    for turn in range(9):
        for rank in range(comm.size):
            exchange.outbox(rank)[:own] = np.arange(own) + turn
        exchange.send([own] * comm.size, lengths)
        exchange.wait()
        for rank, length in enumerate(lengths):
            assert (exchange.inbox(rank)[:length] == np.arange(length) + turn).all()


def test_shared_boxes_are_fenced_on_both_sides_of_the_barrier(monkeypatch):
    """x86 orders memory by itself, so only the order of the calls can be checked there."""
    from mpi4py import MPI

    comm, events = MPI.COMM_WORLD, []
    exchange = module.Exchange(comm, 1, np.dtype(float))

    def barrier():
        events.append("enter")
        request = comm.Ibarrier()
        return SimpleNamespace(Wait=lambda: (request.Wait(), events.append("leave")))

    monkeypatch.setattr(module, "memory_fence", lambda: events.append("fence"))
    monkeypatch.setattr(exchange, "_comm", SimpleNamespace(Ibarrier=barrier))
    exchange.send([1] * comm.size, [1] * comm.size)
    exchange.wait()
    assert events == (["fence", "enter", "leave", "fence"] if comm.size > 1 else [])
