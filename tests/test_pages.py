"""Huge pages are given up when they come slowly, and only then. The clock is a stand-in."""

from itertools import chain, repeat

import numpy as np
import pytest

from parallel_moz.native import pages

MEGABYTE = 1 << 20


@pytest.mark.parametrize(("slow_page", "expected"), [(None, []), (0, [False]), (3, [False])])
def test_one_slow_page_ends_the_asking(monkeypatch, slow_page, expected):
    before = repeat(0.0) if slow_page is None else repeat(0.0, 2 * slow_page + 1)
    clock, calls = chain(before, np.arange(1.0, 100.0)), []
    monkeypatch.setattr(pages.time, "thread_time", lambda: next(clock))
    source = pages.Pages(calls.append)
    assert len(source.zeros(MEGABYTE)) == MEGABYTE
    assert not calls
    for _ in range(2):
        zeros = source.zeros(9 * MEGABYTE)
        assert (len(zeros), zeros.any(), calls) == (9 * MEGABYTE, False, expected)


def test_the_users_choice_is_left_alone(monkeypatch):
    monkeypatch.setattr(pages.sys, "platform", "linux")
    monkeypatch.delenv("NUMPY_MADVISE_HUGEPAGE", raising=False)
    assert callable(pages._numpys_switch())  # or NumPy has renamed it
    monkeypatch.setenv("NUMPY_MADVISE_HUGEPAGE", "1")
    assert pages._numpys_switch() is None
