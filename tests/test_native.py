"""The compiled vector operations against NumPy, at lengths and counts around their block sizes."""

import numpy as np
import pytest

from parallel_moz import native


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64])
@pytest.mark.parametrize("size", [0, 5, 16, 53])
def test_dots_and_combinations(dtype, size):
    random = np.random.default_rng(size)
    for count in range(1, 19):
        data = random.normal(size=(count + 1, size))
        data = (data + 1j * data[::-1] if dtype == np.complex64 else data).astype(dtype)
        vector, rows, weights = data[0], data[1:], random.normal(size=count)
        exact = (rows.astype(complex).conj() @ vector).real
        assert native.dots(rows, vector) == pytest.approx(exact, abs=1e-12)

        out = np.full(size, np.nan, dtype)
        native.combine(weights, rows, out)
        assert out == pytest.approx(weights @ rows, rel=1e-6)
        native.combine(weights, rows, out, keep=0.5, base=vector)
        assert out == pytest.approx(vector / 2 + weights @ rows, rel=1e-6)
        expected = 3 * out.astype(complex) - 2 * vector
        native.add_scaled(out, -2, vector, keep=3)
        assert out == pytest.approx(expected, rel=1e-6)
