"""Radial distributions, and each picture's numbers."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.image import imread
from results import HOSTILE, off_centre, run, with_sodium

from parallel_moz import InputError, load_solute, solvate
from parallel_moz.analysis.atoms import choose_atoms
from parallel_moz.analysis.maps import field_of
from parallel_moz.analysis.plots.curves import radial_chart
from parallel_moz.analysis.radial import radial_distribution
from parallel_moz.moments.rotations import sphere_rule


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("plots") / "result.h5"
    off_centre().save(path)
    return path


def plotted(folder, *arguments):
    """The columns of a plot whose picture is not blank."""
    run("plot", *arguments, "-o", folder / "a.png")
    assert imread(folder / "a.png")[..., :3].std() > 0.05
    header, *rows = csv.reader((folder / "a.csv").read_text("utf-8").splitlines())
    columns = dict(zip(header, np.array(rows).T, strict=True))
    return {k: v if k in ("stage", "solver") else v.astype(float) for k, v in columns.items()}


def around_oxygen(result, spacing, shift=0.0):
    """A grid of this spacing, and its nodes' arms from the solute's third atom."""
    grid = replace(result.placement, shape=(26, 26, 26), lengths=np.full(3, 26 * spacing))
    grid = replace(grid, origin=result.solute.positions[2] - (grid.lengths / 2 + shift) @ grid.axes)
    nodes = np.moveaxis(np.indices(grid.shape), 0, -1) * spacing
    return grid, nodes - grid.to_grid(result.solute.positions[2])


@settings(max_examples=12)
@given(st.floats(2.3, 3.8), st.floats(0.13, 0.4), st.integers(0, 10**6))
def test_a_narrow_uneven_peak_is_placed_from_a_coarse_grid(radius, width, seed):
    result, random = off_centre(), np.random.default_rng(seed)
    grid, arms = around_oxygen(result, 0.6, random.uniform(0, 0.6, 3) * (seed % 3 > 0))
    r = np.linalg.norm(arms, axis=-1)
    g = 3 * np.exp(-(((r - radius) / width) ** 2) / 2) * (1 + 0.9 * arms[..., 0] / (r + 1e-9))
    fake = replace(result, placement=grid, fields={"moments": result.solvent.density * g[None]})
    curve = radial_distribution(fake, 2, reach=6)
    # With the atom on a node the grid has few distinct radii, 0.1 to 0.15 Å apart near the peak.
    assert curve.first_peak[0] == pytest.approx(radius, abs=0.06 if seed % 3 else 0.1)
    number = (
        12 * np.pi * (radius**2 + width**2) * width * np.sqrt(2 * np.pi) * result.solvent.density
    )
    assert curve.number[-1] == pytest.approx(number, rel=0.06)


@pytest.mark.parametrize("name", ["sodium", "water"])
def test_first_peaks_at_the_default_spacing_are_those_of_a_finer_grid(name):
    results = [solvate(f"example:{name}", spacing=h, box=12) for h in (0.6, 0.34)]
    coarse, fine = (radial_distribution(result, 0).first_peak for result in results)
    assert coarse[0] == pytest.approx(fine[0], abs=0.15)
    assert coarse[1] == pytest.approx(fine[1], rel=0.25)


def test_the_hydrogens_distribution_is_that_of_their_map():
    """One comes from shells in real space, and the other from form factors."""
    result = off_centre()
    (water,), (grid, arms) = result.solvent.species, around_oxygen(result, 0.6)
    blob = np.exp(-((arms - [2.0, 1, 0]) ** 2).sum(axis=-1) / 2)
    moments = np.multiply.outer(water.basis.evaluate(np.eye(3)[None, [1, 2, 0]])[0], blob)
    fake = replace(result, placement=grid, fields={"moments": water.density * moments})
    direct, (directions, weights) = radial_distribution(fake, 2, "H", reach=6), sphere_rule(23)
    spheres = result.solute.positions[2] + direct.radii[:, None, None] * directions.T
    twin = field_of(fake, "hydrogen").relative().at(spheres) @ weights
    np.testing.assert_allclose(direct.g, twin, atol=0.05 * twin.max())
    assert abs(twin - radial_distribution(fake, 2, reach=6).g).max() > 0.15 * twin.max()


def test_atoms_are_chosen_by_name_number_or_residue():
    peptide = load_solute("example:peptide")
    assert choose_atoms(peptide, "3, 1-2") == choose_atoms(peptide, range(3)) == [0, 1, 2]
    assert (
        choose_atoms(peptide, ":SER@OG")
        == choose_atoms(peptide, ":3@og")
        == [peptide.names.index("OG")]
    )
    assert len(choose_atoms(peptide, "H*")) == (peptide.atomic_numbers == 1).sum()
    for bad in ("0", "61", "Q", "", ":TRP", "1,", 60, -1, []):
        with pytest.raises(InputError):
            choose_atoms(peptide, bad)


def test_the_radial_plot(stored, tmp_path):
    columns = plotted(tmp_path, "radial", stored, "--atoms", "O1", "C1,C2", "--reach", 5)
    assert {"g O1-O", "g O1-H", "n C1,C2-O"} < set(columns)
    np.testing.assert_allclose(
        columns["g O1-O"], radial_distribution(off_centre(), 2, reach=5).g, atol=1e-6
    )
    assert not columns["g O1-O"][columns["r"] < 1.5].any()
    with pytest.raises(InputError, match="larger --buffer"):
        run("plot", "radial", stored, "--reach", 50, "-o", tmp_path / "a.png")


def test_slices(stored, tmp_path):
    columns = plotted(tmp_path, "slice", stored, "--plane", "xz", "--atoms", "O1")
    oxygen, density = off_centre().solute.positions[2], columns["density (bulk)"]
    np.testing.assert_allclose(columns["y"], oxygen[1])
    distances = np.hypot(columns["x"] - oxygen[0], columns["z"] - oxygen[2])
    assert density[distances < 1.2].max() < 0.01 and density[distances > 7].mean() == pytest.approx(
        1, abs=0.1
    )
    columns = plotted(tmp_path, "slice", stored, "--field", "polarization", "--atoms", "C1,C2,O1")
    points = np.column_stack([columns[axis] for axis in "xyz"])
    for atom in off_centre().solute.positions[:3]:
        assert np.linalg.norm(points - atom, axis=1).min() < 0.1
    assert columns["polarization_x (e/A^2)"].any()


def test_the_convergence_plot(stored, tmp_path):
    columns = plotted(tmp_path, "convergence", stored)
    assert columns["residual"] == pytest.approx([step.residual for step in off_centre().history])


def test_the_solvent_plot_shows_water_s_hydrogen_bond(tmp_path):
    columns = plotted(tmp_path, "solvent", "tip3p")
    r, near = columns["r"], abs(columns["r"] - 1.9) < 0.6
    assert r[np.argmax(columns["g O-O"])] == pytest.approx(2.8, abs=0.15)
    assert r[near][np.argmax(columns["g O-H"][near])] == pytest.approx(1.85, abs=0.25)
    assert columns["g H-H"][-1] == pytest.approx(1, abs=0.02)
    assert columns["1-1/epsilon"][0] == pytest.approx(1, abs=0.1)


def test_names_stay_text_and_inputs_are_spared(stored, tmp_path):
    result = with_sodium(off_centre())
    solute = replace(result.solute, name=HOSTILE, names=(HOSTILE, *result.solute.names[1:]))
    chart = radial_chart(replace(result, solute=solute), [HOSTILE], species="Na+")
    chart.save(tmp_path / "a.svg")
    assert len((tmp_path / "a.csv").read_text("utf-8").splitlines()) == 1 + len(chart.columns["r"])
    (tmp_path / "b.csv").write_text("x,y,z,charge,sigma,epsilon\n0,0,0,0,3,0.1\n")
    for name, words in (("b.png", "is a site table"), ("c.csv", "end it in .png")):
        with pytest.raises(InputError, match=words):
            chart.save(tmp_path / name)
