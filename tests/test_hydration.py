"""Sites' thermodynamics against whole solves and simulations, and the choice of sites."""

import csv
import json
from dataclasses import replace

import numpy as np
import parmed
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from results import off_centre, run
from scipy.spatial.distance import cdist
from support import QUICK, ROOT, moz_json

from parallel_moz import InputError, Solute, find_sites, load_solute, solvate
from parallel_moz.analysis.crystal import Waters, compare_with_crystal
from parallel_moz.analysis.hydration import ENERGIES, hydration_sites, is_near, site_energies
from parallel_moz.core.window import probe_radius
from parallel_moz.io.landmarks import points_named

REFERENCES = ROOT / "run" / "simulation" / "references"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("sites") / "ethanol.h5"
    off_centre().save(path)
    return path


def entry(path, residues):
    """A PDB file with one atom for each residue's name and position."""
    lines = [
        f"HETATM{n:5d}  O   {name} A{n:4d}    {x:8.3f}{y:8.3f}{z:8.3f}  1.00 20.00           O"
        for n, (name, (x, y, z)) in enumerate(residues, start=1)
    ]
    path.write_text("\n".join([*lines, "END", ""]))
    return path


@pytest.mark.parametrize("salt", [0.0, 0.5])
def test_a_site_has_the_energies_that_whole_solves_with_the_probe_give(salt):
    quick = {"buffer": QUICK["buffer"]}
    result = solvate("example:water", salt=salt, tol=1e-4, **quick)
    (site,) = hydration_sites(result, count=1)
    radius, nothing = probe_radius(result.solvent), Solute([[0, 0, 0]], [0], [0], [0])

    def work(solute, centre, temperature):
        def probe(points):
            ratio = radius / np.linalg.norm(points - centre, axis=-1)
            return result.solvent.kt * temperature / 298.15 * ratio**12

        keywords = {"salt": salt, "temperature": temperature, "split": False, **quick}
        emptied = solvate(solute, potential=probe, **keywords).free_energy
        return emptied - (solute is not nothing and solvate(solute, **keywords).free_energy)

    cold, warm = (
        work(nothing, np.full(3, 0.2), kelvin) - work(result.solute, site.centre, kelvin)
        for kelvin in (288.15, 308.15)
    )
    assert site.free_energy < -0.3
    assert site.free_energy == pytest.approx((cold + warm) / 2, abs=0.05)
    assert site.minus_t_entropy == pytest.approx(298.15 * (warm - cold) / 20, abs=0.15)
    assert site.enthalpy + site.minus_t_entropy == pytest.approx(site.free_energy)


def test_far_from_the_solute_water_is_as_in_the_bulk():
    result = off_centre()
    np.testing.assert_allclose(site_energies(result, result.placement.origin + 0.2), 0, atol=0.1)


@pytest.mark.parametrize(
    ("name", "error", "share"), [("uracil", 0.5, 0.15), ("cavity-16", 1.2, 0.3)]
)
def test_sites_agree_with_the_simulated_work_of_emptying_them(name, error, share):
    """The model holds water too weakly where it is tightest, as in this closed cavity."""
    simulated = json.loads((REFERENCES / "sites.json").read_text())["solutes"]
    result = solvate(load_solute(REFERENCES / "solutes" / f"{name}.csv"), split=False, buffer=5.5)
    (site,) = hydration_sites(result, around=simulated[name]["centres"][0], within=1.0)
    expected = simulated["bulk"]["work"][0] - simulated[name]["work"][0]
    assert site.free_energy == pytest.approx(expected, abs=error)
    assert site.solute_energy == pytest.approx(simulated[name]["energy"][0], rel=share)
    assert site.buried == (name == "cavity-16")


def test_a_released_result_gives_its_sites_with_their_energies():
    path = ROOT / "tests" / "data" / "released" / "ethanol.h5"
    (site,) = json.loads(run("sites", path, "--json", "--count", 1))["sites"]
    assert site["solute_energy"] < -1 and site["enthalpy"] < site["free_energy"] < 0


def test_energies_that_cannot_be_had_are_none_with_a_warning(caplog):
    result = off_centre()
    extended = replace(result, run={**result.run, "extensions": ["Stiffness"]})
    assert [hydration_sites(extended, count=1)[0].record()[key] for key in ENERGIES] == [None] * 4
    assert "does not hold" in caplog.text
    (site,) = hydration_sites(solvate("example:water", "acetonitrile", **QUICK), 1.1, count=1)
    assert site.solute_energy < 0 and abs(site.free_energy) < 3 and site.enthalpy is None
    assert "several temperatures" in caplog.text


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.floats(0.5, 6), st.booleans())
def test_a_region_holds_what_a_direct_search_finds(seed, within, periodic):
    result, random = off_centre(), np.random.default_rng(seed)
    result = replace(result, placement=replace(result.placement, periodic=periodic))
    places, points = random.uniform(-12, 12, (50, 3)), random.uniform(-12, 12, (4, 3))
    arms, box = places[:, None] - points, result.placement.lengths
    gaps = np.linalg.norm(arms - periodic * box * np.round(arms / box), axis=-1).min(axis=1)
    np.testing.assert_array_equal(is_near(result, places, points, within), gaps <= within)


def test_a_region_is_named_by_atoms_a_residue_a_dropped_ligand_or_a_file(tmp_path):
    ligand = {"residue": "BTN 300", "name": "BTN", "positions": [[1, 2, 3]]}
    solute = replace(load_solute("example:peptide"), preparation={"ligands": [ligand]})
    serine = [i for i, label in enumerate(solute.residues) if label.startswith("SER")]
    heavy = solute.positions[[i for i in serine if solute.atomic_numbers[i] > 1]]
    path = entry(tmp_path / "a.pdb", [("LIG", (4, 5, 6)), ("HOH", (7, 8, 9))])
    expected = {"ser": heavy, ":SER": heavy, "btn": [[1, 2, 3]], "BTN 300": [[1, 2, 3]]}
    expected |= {"2": solute.positions[1:2], f"{path}:LIG": [[4, 5, 6]], f"{path}:2": [[7, 8, 9]]}
    for text, points in (expected | {str(path): [[4, 5, 6], [7, 8, 9]]}).items():
        np.testing.assert_allclose(points_named(solute, text), points)
    for text, words in [
        ("ATP", "its entry has BTN"),
        (f"{path}:ATP", "no residue"),
        ("", "no file"),
    ]:
        with pytest.raises(InputError, match=words):
            points_named(solute, text)


def test_crystal_waters_are_matched_missed_or_left_out():
    result = off_centre()
    centre, atom = find_sites(result)[0].centre, result.solute.positions[0]
    outward = (centre - atom) / np.linalg.norm(centre - atom)
    shell = atom - np.linspace(2, 8, 30)[:, None] * outward
    heavy = result.solute.positions[result.solute.atomic_numbers > 1]
    opposite = shell[np.argmax(cdist(shell, heavy).min(axis=1) > 3)]
    places = np.array([centre + 0.3 * outward, opposite, atom + 30, atom])
    found = compare_with_crystal(result, [centre], Waters("abcd", places))
    assert found.partners == [("a", pytest.approx(0.3))]
    summary = found.summary()
    assert [summary[key] for key in ("waters", "matched", "missed", "clashes")] == [2, 1, ["b"], 1]
    assert 0.01 < summary["chance"] < 0.08  # a ball of 11 Å³ in a shell of about 270


def test_the_command_ranks_a_region_and_compares_it_on_any_ranks(stored, tmp_path):
    result = off_centre()
    best = find_sites(result)[0]
    crystal = entry(tmp_path / "a.pdb", [("HOH", best.centre + 0.2)])
    flags = (stored, "--around", "O1", "--within", 3.5, "--crystal", crystal)
    printed = json.loads(run("sites", *flags, "--json", "-o", tmp_path / "a.csv"))
    sites, oxygen = printed["sites"], result.solute.positions[result.solute.names.index("O1")]
    energies = [site["free_energy"] for site in sites]
    assert len(sites) > 1 and energies == sorted(energies, reverse=True)
    assert cdist([site["centre"] for site in sites], [oxygen]).max() <= 3.5
    assert (
        [site["crystal_water"] for site in sites].count("HOH 1")
        == printed["crystal"]["matched"]
        == 1
    )
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [float(row["enthalpy"]) for row in rows] == pytest.approx([s["enthalpy"] for s in sites])
    text = run("sites", *flags, "--b-factor", "free-energy", "-o", tmp_path / "b.pdb")
    assert "1 of 1 crystal waters" in text and "0.3 Å from HOH 1" in text
    factors = [atom.bfactor for atom in parmed.load_file(str(tmp_path / "b.pdb")).atoms[::3]]
    assert factors == pytest.approx(energies, abs=0.006)
    shared = moz_json("sites", *flags, "--units", "kJ/mol", ranks=2)["sites"]
    for key in ENERGIES:
        assert [s[key] / 4.184 for s in shared] == pytest.approx([s[key] for s in sites], abs=0.02)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--within", 3], "needs a place"),
        (["--around", "O1", "--within", "nan"], "above 0"),
        (["--at", 0, 0, 0], "in the frame"),
        (["--at", "nan", 0, 0], "not finite"),
        (["--crystal", "none.pdb"], "none.pdb"),
        (["--crystal", ROOT / "parallel_moz/examples/peptide.pdb"], "has no waters"),
    ],
)
def test_a_bad_region_or_crystal_is_refused(stored, flags, words):
    with pytest.raises(InputError, match=words):
        run("sites", stored, *flags)
