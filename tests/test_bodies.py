"""Connected parts of a mask, against SciPy's."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from parallel_moz.grid.bodies import grown, label, nodes_of_bodies


@given(st.integers(0, 999), st.sampled_from([0.0, 0.1, 0.3, 0.5, 1.0]))
def test_bodies_are_those_of_scipy(seed, share):
    random = np.random.default_rng(seed)
    mask = random.random(random.integers(1, 12, 3)) < share
    expected, count = ndimage.label(mask)
    assert (label(mask) == expected).all()
    bodies = [np.argwhere(expected == body).tolist() for body in range(1, count + 1)]
    assert [nodes.tolist() for nodes in nodes_of_bodies(mask)] == bodies
    assert (grown(mask) == ndimage.binary_dilation(mask)).all()
