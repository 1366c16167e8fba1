"""A solute from the electrostatic potential in a cube file."""

import gzip
import json
import re
from functools import cache

import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.tools import cubegen
from quantum_molecules import WATER, cube_text
from results import run
from support import QUICK

from parallel_moz import InputError, load_potential, load_result, load_solute, solvate

FLAGS = [word for key, value in QUICK.items() for word in (f"--{key}", value)]
TAILS = [[l, [power, 1.0]] for l in (0, 1) for power in (1.5, 0.3, 0.06)]


@cache
def water():
    return load_solute("example:water")


@cache
def text():
    return cube_text(water())


def written(tmp_path, content, name="esp.cube"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def dipole(solute):
    return solute.charges @ solute.positions


@pytest.mark.parametrize("name", ["ethanol", "chloride"])
def test_point_charges_give_the_classical_result(tmp_path, name):
    solute = load_solute(f"example:{name}")
    fitted = load_potential(
        written(tmp_path, cube_text(solute, margin=2.8, step=0.25)), f"example:{name}"
    )
    expected = solvate(solute, **QUICK).free_energy
    assert solvate(fitted, **QUICK).free_energy == pytest.approx(expected, rel=2e-4, abs=0.005)
    with pytest.raises(InputError, match="has no forces"):
        solvate(fitted, forces=True)


def test_a_quantum_programs_files(tmp_path):
    mol = gto.M(atom=WATER, basis="sto-3g", verbose=0)
    field, path = scf.RHF(mol).run(), str(tmp_path / "water.cube")
    grid = {"nx": 24, "ny": 26, "nz": 25, "margin": 6.0}
    cubegen.mep(mol, path, field.make_rdm1(), **grid)
    debye = 4.80320 * dipole(load_potential(path))
    assert debye == pytest.approx(field.dip_moment(verbose=0), abs=0.02)
    for write, what in (
        (cubegen.density, field.make_rdm1()),
        (cubegen.orbital, field.mo_coeff[:, 4]),
    ):
        write(mol, path, what, **grid)
        with pytest.raises(InputError, match="a density, an orbital"):
            load_potential(path)


def test_a_weak_potential_with_a_long_tail_is_accepted(tmp_path):
    mol = gto.M(atom="N 0 0 0; N 0 0 1.1", basis=[gto.load("3-21g", "N")[0], *TAILS], verbose=0)
    path = str(tmp_path / "nitrogen.cube")
    cubegen.mep(mol, path, scf.RHF(mol).run().make_rdm1(), nx=20, ny=20, nz=22, margin=6.0)
    assert 0.002 < load_potential(path).net_charge < 0.1


def test_the_command_takes_it_alone_or_with_a_topology(tmp_path):
    path, saved = written(tmp_path, text()), tmp_path / "result.h5"
    ways = ([path, "-o", saved], ["example:water", path], ["example:water", "--esp", path])
    energies = [json.loads(run("solvate", *way, "--json", *FLAGS))["free_energy"] for way in ways]
    assert energies == pytest.approx([energies[0]] * 3, abs=0.01)
    assert energies[0] == pytest.approx(solvate(water(), **QUICK).free_energy, abs=0.03)
    result = load_result(saved)
    assert result.provenance["files"]["topology"]["path"] == str(path)
    assert dipole(result.solute) == pytest.approx(dipole(water()), abs=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("E", "D"),
        lambda text: re.sub(r"(E[-+]\d\d) -", r"\1-", text),
        lambda text: text.replace("Electrostatic potential", "OUTER LOOP: X"),
        lambda text: cube_text(water(), unit=1.0),
        lambda text: cube_text(water(), values=lambda at, v: np.where(abs(v) > 0.6, np.inf, v)),
    ],
    ids=["windows", "gzip", "fortran", "no gaps", "title", "angstrom", "infinite at a nucleus"],
)
def test_other_ways_to_write_it(tmp_path, change):
    solute = load_potential(written(tmp_path, change(text())))
    assert dipole(solute) == pytest.approx(dipole(water()), abs=1e-3)


def of(values):
    return lambda: cube_text(water(), values=values)


def nuclear(at, potential):
    """With a screened nucleus at each atom."""
    r = np.linalg.norm(at[..., None, :] - water().positions, axis=-1)
    return potential + (0.53 * water().atomic_numbers * np.exp(-((2 * r) ** 2)) / r).sum(axis=-1)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: "", "is empty"),
        (lambda: text()[:60], "line 3|line 4|truncated"),
        (lambda: text()[:20000], r"truncated \(it has \d+ of \d+ values"),
        (lambda: text() + "1.0 2.0\n", "values, but its grid has"),
        (lambda: text().partition("\n")[2], "cannot be read as a cube file"),
        (lambda: text()[:-6] + "x" + text()[-5:], "cannot be read as a cube file"),
        (lambda: text().replace("\n    3", "\n   -3", 1), "holds orbitals"),
        (lambda: cube_text(water(), margin=1.6), r"margin of at least 2\.3 Å"),
        (lambda: cube_text(water(), step=1.0), "spacing of at most"),
        (lambda: cube_text(water(), unit=1.0).replace("\n  -", "\n   "), "lengths are in bohr"),
        (of(lambda at, v: v * np.nan), "not a finite number"),
        (of(lambda at, v: 0 * v), "does not fall off"),
        (of(lambda at, v: -nuclear(at, v)), "has the other sign"),
        (of(lambda at, v: 27.2 * nuclear(at, v)), "another unit"),
        (of(lambda at, v: v + 0.05), "periodic potential|no whole number"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        load_potential(written(tmp_path, content()))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["example:methane", "--esp", "CUBE"], "has 5 atoms"),
        (["example:water", "--esp", "absent.cube"], "is missing"),
        (["example:water", "--esp", ""], "it is empty"),
        (["CUBE", "--forces"], "has no forces"),
        (["CUBE", "--select", ":1"], "--select needs a topology"),
        (["CUBE", "example:water"], "a topology goes before it"),
    ],
)
def test_a_bad_command_is_refused(tmp_path, arguments, words):
    path = written(tmp_path, text())
    with pytest.raises(InputError, match=words):
        run("solvate", *(path if word == "CUBE" else word for word in arguments))
