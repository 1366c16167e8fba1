"""Assertions for the tests of the readers."""

import re

import numpy as np
import pytest

from parallel_moz import InputError, load_solute


def assert_same(found, expected, distance=1e-6):
    """The same sites, within the digits that the formats keep."""
    np.testing.assert_allclose(found.positions, expected.positions, atol=distance, rtol=0)
    for key in ("charges", "sigma", "epsilon"):
        np.testing.assert_allclose(getattr(found, key), getattr(expected, key), atol=2e-5, rtol=0)


def refused(words, *arguments, **keywords):
    """Loading fails with one line that matches `words`."""
    with pytest.raises(InputError, match=words) as caught:
        load_solute(*arguments, **keywords)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def noted(solute, words):
    """Whether one of a solute's notes matches `words`."""
    return any(re.search(words, note) for note in solute.notes)
