"""Fields and maps lie on the input coordinates, point the right way and keep their sums."""

from dataclasses import replace
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from gridData import Grid
from hypothesis import given
from hypothesis import strategies as st
from results import HOSTILE, off_centre, run, with_sodium
from scipy.spatial.transform import Rotation
from support import QUICK, moz

from parallel_moz import InputError, load_solute, solvate
from parallel_moz.analysis.fields import charge_density, site_density
from parallel_moz.analysis.maps import FIELDS, Field, field_of, resample, solvent_map
from parallel_moz.cli.field_options import FIELD_NAMES
from parallel_moz.io.map_files import write_map
from parallel_moz.solute.placement import Placement


@pytest.fixture(scope="module")
def result():
    return off_centre()


@pytest.fixture(scope="module")
def stored(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("maps") / "result.h5"
    result.save(path)
    return path


def read_cube(path):
    lines = path.read_text().split("\n")
    head = np.array([line.split() for line in lines[2:6]], float)
    count, bohr = int(head[0, 0]), 0.52917721
    atoms = np.array([line.split() for line in lines[6 : 6 + count]], float)
    values = np.array(" ".join(lines[6 + count :]).split(), float).reshape(head[1:, 0].astype(int))
    return values, bohr * head[0, 1:], bohr * np.diag(head[1:, 1:]), bohr * atoms[:, 2:]


def read_xdmf(path):
    def array(item):
        name, key = item.text.split(":")
        with h5py.File(path.with_name(name)) as file:
            assert file[key].shape == tuple(map(int, item.get("Dimensions").split()))
            return file[key][()].T

    root = ElementTree.parse(path)
    axes = [array(item) for item in root.find(".//Geometry")]
    fields = {one.get("Name"): array(one.find("DataItem")) for one in root.iter("Attribute")}
    return fields, np.array([axis[0] for axis in axes]), np.array([np.diff(a).mean() for a in axes])


def read_map(path):
    """Values (x, y, z), origin and spacing, by the format's definition and not by its writer."""
    if path.suffix == ".cube":
        return read_cube(path)[:3]
    if path.suffix == ".xdmf":
        fields, *grid = read_xdmf(path)
        return next(iter(fields.values())), *grid
    if path.suffix == ".mrc":
        whole, real = np.fromfile(path, "<i4"), np.fromfile(path, "<f4")
        assert whole[4:7].tolist() == [0, 0, 0] and whole[16:19].tolist() == [1, 2, 3]
        return real[256:].reshape(whole[2::-1]).T, real[49:52], real[10:13] / whole[7:10]
    lines = [line for line in path.read_text().split("\n") if not line.startswith("#")]
    shape, origin, *deltas = (np.array(line.split()[-3:], float) for line in lines[:5])
    values = np.array(" ".join(lines[7:]).split()[: int(shape.prod())], float)
    return values.reshape(shape.astype(int)), origin, np.diag(deltas)


def centroid(weights, origin, spacing):
    return origin + spacing * np.tensordot(np.indices(weights.shape), weights, 3) / weights.sum()


@pytest.mark.parametrize("end", ["dx", "mrc", "cube", "xdmf"])
def test_a_map_lies_on_the_input_coordinates(result, stored, tmp_path, end):
    path, solute = tmp_path / f"map.{end}", result.solute
    assert "density (1/A^3)" in run("export", stored, "--spacing", 0.4, "-o", path)
    values, origin, spacing = read_map(path)
    # The cavity is where the atoms' own Lennard-Jones walls put it.
    points = origin + spacing * np.moveaxis(np.indices(values.shape), 0, -1)
    sigma, epsilon = solute.mixed_with(3.15, 0.152)
    ratio = (sigma / np.linalg.norm(points[..., None, :] - solute.positions, axis=-1)) ** 6
    wall, bulk = (4 * epsilon * (ratio**2 - ratio)).sum(axis=-1), result.solvent.density
    assert values[wall > 5000].max() < 0.02 * bulk and values.min() >= 0
    excess = (values - bulk).sum() * spacing.prod()
    assert excess == pytest.approx(field_of(result).integral(), abs=0.01)
    if end in ("dx", "mrc"):
        np.testing.assert_allclose(Grid(str(path)).origin, origin, atol=1e-3)
        np.testing.assert_allclose(Grid(str(path)).grid, values, atol=1e-7)
    if end == "cube":
        np.testing.assert_allclose(read_cube(path)[3], solute.positions, atol=1e-4)


@pytest.mark.parametrize("end", ["dx", "mrc", "cube", "xdmf"])
def test_a_blob_on_one_atom_is_read_back_there(result, tmp_path, end):
    grid, atom = result.placement, result.solute.positions[2]
    nodes = grid.to_user(np.moveaxis(np.indices(grid.shape), 0, -1) * grid.spacing)
    blob = Field("charge", "e/A^3", np.exp(-((nodes - atom) ** 2).sum(axis=-1) / 2), grid)
    write_map(tmp_path / f"a.{end}", resample(blob), result.solute)
    assert np.linalg.norm(centroid(*read_map(tmp_path / f"a.{end}")) - atom) < 0.005


def test_the_cavity_of_an_off_centre_molecule_is_centred_on_it():
    methane = load_solute("example:methane")
    turned = Rotation.from_rotvec([0.4, 1.0, -0.3]).apply(methane.positions) + np.array(
        [80.3, -41.7, 12.9]
    )
    field = solvent_map(solvate(methane.moved_to(turned), **QUICK | {"spacing": 0.6}), spacing=0.3)
    hole = np.clip(1 - 2 * field.relative().values, 0, 1)
    assert np.linalg.norm(centroid(hole, field.placement.origin, 0.3) - turned[0]) < 0.05


@given(st.integers(0, 10**6), st.floats(0.3, 1.0))
def test_resampling_keeps_a_vector_s_integral(seed, spacing):
    random, shape = np.random.default_rng(seed), (8, 9, 10)
    axes = Rotation.random(random_state=random).as_matrix()
    grid = Placement(shape, 0.7 * np.array(shape), random.uniform(-50, 50, 3), axes)
    field = Field("polarization", "e/A^2", random.normal(size=(3, *shape)), grid)
    np.testing.assert_allclose(resample(field, spacing).integral(), field.integral(), atol=1e-8)


def test_the_maps_add_up_to_the_result(result):
    total = {name: solvent_map(result, name).integral() for name in FIELDS}
    assert total["free-energy"] + result.lattice_term + result.convention_term == pytest.approx(
        result.free_energy, abs=5e-3
    )
    assert total["density"] == pytest.approx(result.excess_numbers["water"], abs=0.01)
    assert total["hydrogen"] == pytest.approx(2 * total["density"], abs=1e-3)
    assert total["charge"] == pytest.approx(0, abs=1e-3)
    assert FIELD_NAMES == FIELDS


def test_the_polarization_is_in_the_user_s_frame(result):
    """Each molecule turns its dipole along the solute's field."""
    field, solute = solvent_map(result, "polarization"), result.solute
    points = field.placement.to_user(np.moveaxis(np.indices(field.placement.shape), 0, -1) * 0.8)
    arms = points[..., None, :] - solute.positions
    distances = np.linalg.norm(arms, axis=-1, keepdims=True)
    electric = (solute.charges[:, None] * arms / distances**3).sum(axis=-2)
    electric *= solvent_map(result).values[..., None]
    first, second = (
        v[abs(distances.min(axis=(3, 4)) - 3) < 0.8]
        for v in (electric, np.moveaxis(field.values, 0, -1))
    )
    assert np.vdot(first, second) > 0.6 * np.linalg.norm(first) * np.linalg.norm(second)


def test_site_densities_of_a_blob_of_aligned_molecules(result):
    """Its hydrogens lie where the molecule's do, and its charge has the molecule's dipole."""
    (water,), grid = result.solvent.species, result.placement
    turn, centre = Rotation.from_rotvec([1.0, -0.4, 0.7]).as_matrix(), grid.lengths / 2
    nodes = np.moveaxis(np.indices(grid.shape), 0, -1) * grid.spacing
    blob = np.exp(-((nodes - centre) ** 2).sum(axis=-1) / 3)
    moments = np.multiply.outer(water.basis.evaluate(turn[None])[0], blob / blob.sum())
    fake, sites = replace(result, fields={"moments": moments}), water.molecule.positions[0] @ turn.T
    hydrogen, arms = site_density(fake, 0, np.array([0.0, 1, 1])), nodes - centre
    np.testing.assert_allclose(np.tensordot(hydrogen, arms, 3), sites.sum(axis=0), atol=2e-3)
    charge, charges = charge_density(fake, [0]), water.molecule.charges
    np.testing.assert_allclose(np.tensordot(charge, arms, 3), charges @ sites, atol=2e-3)
    second = np.einsum("xyz,xyza,xyzb->ab", charge, arms, arms)
    np.testing.assert_allclose(second, (sites.T * charges) @ sites, atol=5e-3)


def test_a_periodic_map_fills_its_cell():
    result = solvate("example:methane", **QUICK, periodic=True, box=(12, 13, 14))
    native, finer = solvent_map(result), solvent_map(result, spacing=0.5)
    np.testing.assert_array_equal(native.values, result.moments[0])
    assert finer.placement.shape == (24, 26, 28) and not finer.placement.origin.any()
    assert finer.values.mean() == pytest.approx(native.values.mean(), rel=1e-5)


def test_xdmf_holds_every_field_and_spares_the_result(result, stored):
    run(
        "export",
        stored,
        "--field",
        "all",
        "--relative",
        "--units",
        "kJ/mol",
        "-o",
        stored.with_suffix(".xdmf"),
    )
    fields, _, spacing = read_xdmf(stored.with_suffix(".xdmf"))
    assert tuple(fields) == FIELDS and fields["density"][0, 0, 0] == pytest.approx(1)
    np.testing.assert_allclose(
        fields["polarization"], solvent_map(result, "polarization").values, atol=1e-7
    )
    energy = fields["free-energy"].sum() * spacing.prod()
    assert energy == pytest.approx(4.184 * field_of(result, "free-energy").integral(), abs=5e-3)
    run(
        "export",
        stored,
        "--field",
        "polarization",
        "--component",
        "y",
        "-o",
        stored.with_suffix(".mrc"),
    )
    np.testing.assert_allclose(read_map(stored.with_suffix(".mrc"))[0], fields["polarization"][1])


def test_each_species_has_its_own_map(result, tmp_path):
    mixture = with_sodium(result)
    ions, water = solvent_map(mixture, species="na+"), solvent_map(mixture)
    np.testing.assert_allclose(ions.relative().values, water.relative().values, atol=1e-4)
    charge = field_of(mixture, "charge").values - field_of(mixture, "charge", "water").values
    np.testing.assert_allclose(charge, field_of(mixture, "density", "Na+").values, atol=1e-7)
    for name, species, words in (("hydrogen", "Na+", "no site H"), ("density", "K+", "water, Na")):
        with pytest.raises(InputError, match=words):
            field_of(mixture, name, species)


@pytest.mark.parametrize("end", ["dx", "mrc", "cube", "xdmf"])
def test_a_name_cannot_break_a_header(result, tmp_path, end):
    field = solvent_map(result, spacing=2.0)
    write_map(tmp_path / f"a.{end}", field, replace(result.solute, name=HOSTILE * 9))
    np.testing.assert_allclose(read_map(tmp_path / f"a.{end}")[0], field.values, atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-o", "map.png"], "end it in .dx"),
        (["-o", "none/map.dx"], "no folder"),
        (["-o", "map.dx", "--spacing", "1e-4"], "limit of 300,000,000 voxels"),
        (["-o", "map.dx", "--spacing", "nan"], "spacing must be"),
        (["-o", "map.dx", "--field", "all"], "one scalar field"),
        (["-o", "map.dx", "--component", "x"], "not a vector"),
        (["-o", "map.dx", "--field", "charge", "--relative"], "zero in the bulk"),
    ],
)
def test_a_bad_export_writes_nothing(stored, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=words):
        run("export", stored, *arguments)
    assert not list(tmp_path.iterdir())


def test_the_command_speaks_once_on_two_ranks(stored, tmp_path):
    done = moz("export", stored, "-o", tmp_path / "a.mrc", ranks=2)
    assert done.returncode == 0 and done.stdout.count("wrote") == 1
