"""The exponential average over a solute's conformers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLES, QUICK, QUICK_FLAGS, assert_refused, moz, moz_json
from toy_liquids import SMALL, soft_liquid, stretched

from parallel_moz import ConvergenceError, InputError, solvate
from parallel_moz.workflows.conformers import ConformerAverage, read_weights, solvate_conformers


def test_average_of_separate_solves():
    liquid, frames = soft_liquid(), stretched([1.2, 1.25, 9.0, 2.2])
    average = solvate_conformers(frames, liquid, [2, 1, 0, 1], **SMALL)
    apart = [solvate(frames[index], liquid, **SMALL) for index in (0, 1, 3)]
    terms = np.array([0.5, 0.25, 0.25]) * np.exp([-one.free_energy / liquid.kt for one in apart])
    assert average.free_energy == pytest.approx(-liquid.kt * np.log(terms.sum()), abs=1e-8)
    assert average.effective_sample_size == pytest.approx(terms.sum() ** 2 / (terms**2).sum())
    assert average.summary()["free_energies"][2] is None
    assert average.evaluations < sum(one.evaluations for one in apart)


def test_normal_energies_have_the_known_average():
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    average = ConformerAverage(-5000 + 1.2 * nodes, weights, 0.6)
    assert average.free_energy == pytest.approx(-5000 - 1.2**2 / (2 * 0.6), abs=1e-9)
    assert average.mean_free_energy == pytest.approx(-5000)


@given(st.lists(st.tuples(st.floats(-2000, 2000), st.floats(1e-9, 1e9)), min_size=1, max_size=8))
def test_bounds(pairs):
    energies, weights = np.transpose(pairs)
    average = ConformerAverage(energies, weights, 0.6)
    assert energies.min() - 1e-9 <= average.free_energy <= average.mean_free_energy + 1e-9
    assert 1 - 1e-9 <= average.effective_sample_size <= len(pairs) + 1e-9


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ([1], "2 conformers, but 1"),
        ([1, -1], "weight 2"),
        ([np.nan, 1], "weight 1"),
        ([0, 0], "zero"),
    ],
)
def test_bad_weights(weights, words):
    with pytest.raises(InputError, match=words):
        solvate_conformers(stretched([1, 2]), soft_liquid(), weights)


def test_a_failed_conformer_is_named():
    with pytest.raises(ConvergenceError, match="conformer 2: "):
        solvate_conformers(stretched([1, 2]), soft_liquid(), [0, 1], max_evaluations=2, **SMALL)


def test_weights_file(tmp_path):
    path = tmp_path / "weights.txt"
    path.write_bytes(b"# trans, gauche\r\n1\r\n\r\n2.5e-1  # two wells\r\n")
    assert read_weights(path).tolist() == [1, 0.25]
    path.write_text("1\n2 3\n")
    assert_refused(moz("conformers", "example:ethanol", "--weights", path), "line 2")


def test_command_on_a_file_of_models(tmp_path, ethanol):
    frames, lines = [ethanol.moved_to((ethanol.positions * s).round(3)) for s in (1, 1.05)], []
    for model, frame in enumerate(frames, start=1):
        lines.append(f"MODEL     {model:4d}")
        for atom, (name, (x, y, z)) in enumerate(zip(frame.names, frame.positions, strict=True)):
            lines.append(
                f"ATOM  {atom + 1:5d}  {name:<3} MOL A   1    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00"
            )
        lines.append("ENDMDL")
    (tmp_path / "two.pdb").write_text("\n".join([*lines, "END\n"]))
    (tmp_path / "weights.txt").write_text("3\n1\n")
    files = (EXAMPLES / "ethanol.prmtop", "two.pdb", "--weights", "weights.txt")
    printed = moz_json("conformers", *files, *QUICK_FLAGS, cwd=tmp_path)
    expected = solvate_conformers(frames, weights=[3, 1], **QUICK)
    assert printed["free_energies"] == pytest.approx(expected.free_energies, abs=2e-3)
    assert printed["free_energy"] == pytest.approx(expected.free_energy, abs=2e-3)
    assert printed["effective_sample_size"] == pytest.approx(
        expected.effective_sample_size, abs=0.01
    )
