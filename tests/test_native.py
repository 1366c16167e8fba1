"""The compiled vector operations against NumPy, at lengths and counts around their block sizes."""

import re

import numpy as np
import pytest
from support import ROOT

from parallel_moz import native
from parallel_moz.native.signatures import DECLARATIONS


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


def test_the_declarations_are_those_of_the_sources():
    def types(arguments):
        return [re.sub(r"\w*$", "", one).strip() for one in " ".join(arguments.split()).split(", ")]

    files = (ROOT / "parallel_moz" / "native").glob("*.cpp")
    text = "".join(path.read_text() for path in files).replace("\\\n", " ")
    text = text.replace("(PATCH", "(" + re.search(r"#define PATCH (.*)", text)[1])
    found = re.findall(r"(?s)EXPORT double (\w+)_##S\((.*?)\)", text)
    assert {name: types(arguments) for name, arguments in found} == {
        name: types(arguments) for name, arguments in DECLARATIONS.items()
    }


@pytest.mark.parametrize(
    ("place", "wrong", "error", "words"),
    [
        (0, [4.0], TypeError, "long size"),
        (2, [np.ones((1, 4), np.float32)], TypeError, "matrix.*float32"),
        (3, [np.ones(8)[::2]], ValueError, "contiguous"),
        (3, [1234], TypeError, "cannot take int"),
        (4, [np.frombuffer(bytes(8))], ValueError, "writable"),
        (4, [], TypeError, "takes 5 arguments, not 4"),
        (4, [np.empty(1), 0], TypeError, "takes 5 arguments, not 6"),
    ],
)
def test_a_wrong_argument_is_an_error(place, wrong, error, words):
    arguments = [4, 1, np.ones((1, 4)), np.ones(4), np.empty(1)]
    native.call("dots", float, *arguments)
    assert arguments[4] == 4
    arguments[place : place + 1] = wrong
    with pytest.raises(error, match=words):
        native.call("dots", float, *arguments)
    for early in (1, 3):
        with pytest.raises(error, match=words):
            native.prepare("dots", float, *arguments[:early])(*arguments[early:])


def test_a_prepared_kernel_keeps_its_arrays():
    dots, out = native.prepare("dots", float, 1000, 1, np.full((1, 1000), 2.0)), np.empty(1)
    for vector in [np.full(1000, value) for value in (3.0, 5.0)]:  # they would take its memory
        dots(vector, out)
        assert out == 2000 * vector[0]
