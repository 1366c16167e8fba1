"""Water sites, against constructed fields, hydrogen-bond geometry and a simulation."""

import csv
import json
import runpy
from dataclasses import replace

import numpy as np
import parmed
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from results import HOSTILE, off_centre, run, with_sodium
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation
from support import ROOT

from parallel_moz import InputError, solvate
from parallel_moz.analysis.sites import RADIUS, find_sites
from parallel_moz.io.site_files import write_sites


@pytest.fixture(scope="module")
def paracetamol():
    return solvate("example:paracetamol", buffer=6.0)


def angle(first, middle, last):
    one, other = first - middle, last - middle
    return np.degrees(np.arccos(one @ other / np.linalg.norm(one) / np.linalg.norm(other)))


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_one_fixed_molecule_is_found_with_its_orientation(seed):
    result, random = off_centre(), np.random.default_rng(seed)
    (water,), grid = result.solvent.species, result.placement
    turn, centre = Rotation.random(random_state=random).as_matrix(), random.uniform(4, 9, 3)
    nodes = np.moveaxis(np.indices(grid.shape), 0, -1) * grid.spacing
    blob = np.exp(-((nodes - centre) ** 2).sum(axis=-1) / 0.5)
    moments = np.multiply.outer(water.basis.evaluate(turn[None])[0], blob / blob.sum())
    (site,) = find_sites(replace(result, fields={"moments": moments / grid.spacing.prod()}))
    atoms = grid.to_user(centre + water.molecule.positions[0] @ turn.T)
    assert min(abs(site.atoms[order] - atoms).max() for order in ([0, 1, 2], [0, 2, 1])) < 0.12
    bisector = atoms[1] + atoms[2] - 2 * atoms[0]
    np.testing.assert_allclose(site.dipole, bisector / np.linalg.norm(bisector), atol=1e-6)
    assert 0.7 < site.occupancy < 1.05


def test_sites_make_hydrogen_bonds(paracetamol):
    solute, sites = paracetamol.solute, find_sites(paracetamol)
    place = dict(zip(solute.names, solute.positions, strict=True))
    assert pdist([site.centre for site in sites]).min() >= 2 * RADIUS
    for donor in ("O2", "N1"):
        site = next(site for site in sites if solute.names[site.nearest] == donor)
        hydrogen = solute.positions[
            np.argsort(np.linalg.norm(solute.positions - place[donor], axis=1))[1]
        ]
        assert 2.6 < site.distance < 3.3 and angle(place[donor], hydrogen, site.centre) > 150
        assert min(angle(hydrogen, site.centre, own) for own in site.atoms[1:]) > 90
    accepting = [site for site in sites if solute.names[site.nearest] == "O1"][:2]
    assert len(accepting) == 2
    for site in accepting:
        assert 2.6 < site.distance < 3.2
        assert max(angle(site.centre, own, place["O1"]) for own in site.atoms[1:]) > 140


def test_sites_agree_with_a_simulation(paracetamol):
    compared = runpy.run_path(ROOT / "run/examples/compare_sites.py")["compare"](paracetamol)
    assert len(compared) >= 4
    assert max(one.shift for one in compared[:2]) < 0.4
    for one in compared:
        assert one.angle < 25 and 0.4 < one.site.occupancy / one.occupancy < 2


def test_the_pdb_file_the_table_and_the_json_agree(tmp_path):
    result, stored = off_centre(), tmp_path / "a.h5"
    result.save(stored)
    sites = find_sites(result, 1.2)[:3]
    flags = ("--threshold", 1.2, "--count", 3)
    assert "3 sites of water" in run("sites", stored, *flags, "-o", tmp_path / "a.pdb")
    waters = parmed.load_file(str(tmp_path / "a.pdb"))
    np.testing.assert_allclose(waters.coordinates, np.vstack([s.atoms for s in sites]), atol=6e-4)
    assert [atom.atomic_number for atom in waters.atoms] == [8, 1, 1] * 3
    assert waters.residues[0].name == "HOH"
    assert waters.atoms[3].occupancy == pytest.approx(sites[1].occupancy, abs=0.006)
    printed = json.loads(run("sites", stored, *flags, "--json", "-o", tmp_path / "a.csv"))["sites"]
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [int(row["nearest_atom"]) for row in rows] == [site["nearest"] for site in printed]
    assert [float(row["x"]) for row in rows] == pytest.approx([s.centre[0] for s in sites])
    assert run("sites", stored, "--threshold", 500).startswith("0 sites")
    for bad in (["--threshold", "nan"], ["--count", 0], ["-o", tmp_path / "a.xyz"], ["-o", stored]):
        with pytest.raises(InputError):
            run("sites", stored, *bad)


def test_names_stay_text_and_an_ion_is_one_atom(tmp_path):
    result = with_sodium(off_centre())
    solute = replace(result.solute, name=HOSTILE * 9, names=(HOSTILE,) * 9, residues=("@A 1",) * 9)
    sites = find_sites(result, 1.2, "Na+")
    for name in ("a.pdb", "a.csv"):
        write_sites(tmp_path / name, sites, solute, result.solvent.species[1].molecule)
    lines = (tmp_path / "a.pdb").read_text("ascii").splitlines()
    assert {line[:6] for line in lines} == {"REMARK", "HETATM", "END"} and max(
        map(len, lines)
    ) <= 80
    assert [a.atomic_number for a in parmed.load_file(str(tmp_path / "a.pdb"))] == [11] * len(sites)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    assert len(rows) == len(sites) > 0
    assert rows[0]["nearest_name"].startswith("'=1+1") and rows[0]["nearest_residue"] == "'@A 1"
