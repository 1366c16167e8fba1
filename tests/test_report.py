"""The report, in headless Chromium with no network, and its script in PyMOL."""

import io
import json
import os
import shutil
import subprocess
import tarfile
from dataclasses import replace

import numpy as np
import pytest
from input_files import example
from matplotlib.image import imread
from results import off_centre, run

from parallel_moz import InputError, load_solute
from parallel_moz.analysis.maps import field_of
from parallel_moz.io.report import library
from parallel_moz.io.report.page import write_report
from parallel_moz.io.report.pymol import write_pymol_script
from parallel_moz.io.report.structures import solute_structure
from parallel_moz.io.report.view import make_view

MARKUP = "</script><img src=x onerror=window.ran=1><!--\"'&amp;$name"
QUIET = ["--disable-background-networking", "--disable-quic", "--enable-unsafe-swiftshader"]


def installed(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"no {names[0]}")


@pytest.fixture(scope="module")
def view():
    """A turned ethanol far from the origin, with markup in every name and with one unknown site."""
    found = make_view(off_centre(), count=4)
    result, solute = found.result, found.result.solute
    ligand = {"residue": MARKUP, "kept": False, "additive": False, "elements": ["C", "O"]}
    ligand |= {"names": [MARKUP] * 2, "positions": (solute.positions[:2] + 3).tolist()}
    water = {
        "residue": MARKUP,
        "position": (found.sites[1].centre + np.array([0, 0.3, 0])).tolist(),
    }
    solute = replace(
        solute,
        name=MARKUP,
        names=tuple(name + MARKUP for name in solute.names),
        residues=(MARKUP,) * len(solute),
        notes=(MARKUP,),
        preparation={"waters": [water], "ligands": [ligand]},
    )
    energies = zip(found.sites, (-2.5, None, 1.0, -0.3), strict=True)
    sites = [replace(site, free_energy=value) for site, value in energies]
    return replace(found, result=replace(result, solute=solute), sites=sites)


@pytest.fixture(scope="module")
def path(view, tmp_path_factory):
    write_report(path := tmp_path_factory.mktemp("report") / "a.html", view)
    return path


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = installed("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as driver:
        opened = driver.chromium.launch(executable_path=program, args=QUIET)
        context = opened.new_context(viewport={"width": 920, "height": 620}, offline=True)
        context.set_default_timeout(120_000)
        yield context
        opened.close()


@pytest.fixture(scope="module")
def page(browser, path):
    """Once its tests are done, it has asked for nothing but itself, and has met no error."""
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("request", lambda one: one.url.startswith("data:") or faults.append(one.url))
    page.goto(path.as_uri())
    assert page.wait_for_selector("body[data-state]").get_attribute("data-state") == "ready"
    yield page
    assert faults == [path.as_uri()]


def column(page, index):
    return page.locator(f"#sites td:nth-child({index})").all_inner_texts()


def test_names_stay_text(page):
    assert page.inner_text("h1") == page.inner_text("#notes li") == MARKUP
    assert page.title().startswith(MARKUP) and page.inner_text("td.text").count(MARKUP) == 2
    assert page.locator("img").count() == 1 and page.evaluate("window.ran") is None


def test_the_numbers_are_the_results(page, view):
    assert f"{view.result.free_energy:.2f} kcal/mol" in page.inner_text("#thermodynamics")
    assert f"{view.result.history[-1].residual:.1e}" in page.inner_text("#calculation")
    assert page.evaluate("document.querySelector('#convergence img').naturalWidth") > 100
    cells = page.locator("tr[data-site='1'] td").all_inner_texts()
    assert cells[4:8:3] == [f"{view.sites[1].solute_energy:.2f}", "0.30"]


def test_the_table_sorts_by_value_with_the_unknown_last(page):
    assert column(page, 2) == ["1.00", "-0.30", "-2.50", "–"]
    page.click("th:has-text('ΔG')")
    assert column(page, 2) == ["-2.50", "-0.30", "1.00", "–"]
    page.click("th:has-text('Site')")
    assert column(page, 1) == ["1", "2", "3", "4"]


def test_the_surface_lies_where_the_density_has_the_sliders_level(page, view):
    density, volumes = field_of(view.result).relative(), []
    for level in (1.5, 2.2):
        page.fill("#level", str(level))
        mesh = page.evaluate("new Promise((give) => requestAnimationFrame(() => give(view.mesh)))")
        points = np.array([[one[axis] for axis in "xyz"] for one in mesh["vertexArr"]])
        assert page.inner_text("output") == str(level)
        # Straight edges cut the corners of a peak that is only a few nodes wide.
        assert np.median(density.at(points[None])) == pytest.approx(level, rel=0.1)
        # Only a closed mesh whose faces all look outwards has this volume about a distant origin.
        volumes.append(np.linalg.det(points[np.reshape(mesh["faceArr"], (-1, 3))]).sum() / 6)
        inside = (view.density.values > level).sum() * view.density.placement.spacing.prod()
        assert 0.5 * inside < volumes[-1] < 1.1 * inside


def test_a_row_and_its_molecule_choose_each_other(page, view):
    page.uncheck("[name=surface]")
    for site, channel in ((0, 2), (2, 0)):  # held firmly is blue, and easy to displace is red
        page.click(f"tr[data-site='{site}']")
        picture = imread(io.BytesIO(page.locator("#view").screenshot()))[..., :3]
        y, x = np.array(picture.shape[:2]) // 2
        colour = np.median(picture[y - 12 : y + 12, x - 12 : x + 12], axis=(0, 1))
        assert colour[channel] > 1.5 * colour[2 - channel]
    atoms = page.evaluate("view.layers.sites.selectedAtoms({site: 2}).map((a) => [a.x, a.y, a.z])")
    assert np.array(atoms) == pytest.approx(view.sites[2].atoms, abs=1e-3)
    page.evaluate("rows[2].removeAttribute('aria-current')")
    page.click("#view")
    assert page.locator("tr[aria-current]").get_attribute("data-site") == "2"
    assert page.inner_text("#caption").startswith("Site 3 at")
    page.click("#reset")
    assert not page.locator("tr[aria-current]").count()


def test_the_cartoon_gets_each_backbone_atom_in_its_place(page):
    peptide = load_solute("example:peptide")
    script = "(solute) => $3Dmol.Parsers.pdb(chainText(solute, [1, 2, 3]), {})[0]"
    script += ".filter((a) => a.atom === 'CA').map((a) => [a.x + 1, a.y + 2, a.z + 3, a.resi])"
    found = np.array(page.evaluate(script, solute_structure(peptide)))
    expected = peptide.positions[np.array(peptide.names) == "CA"]
    assert found[:, :3] == pytest.approx(expected, abs=2e-3) and set(np.diff(found[:, 3])) == {1}


def test_the_table_works_without_webgl(browser, path):
    page = browser.new_page()
    page.add_init_script(
        "HTMLCanvasElement.prototype.getContext = () => null; OffscreenCanvas = null"
    )
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-state='no view']")
    page.click("tr[data-site='3']")
    assert "WebGL" in page.inner_text("#view") and "Site 4" in page.inner_text("#caption")


def test_pymol_loads_the_same_view(view, tmp_path):
    program = installed("pymol")
    write_pymol_script(tmp_path / "view.pml", view)
    (tmp_path / "ask.py").write_text(
        "import json\nfrom pymol import cmd\nrows = []\n"
        "cmd.iterate_state(1, 'sites & elem O', 'rows.append([x,y,z,b,color])', space=vars())\n"
        "found = dict(names=cmd.get_names(), sites=[row[:4] for row in rows])\n"
        "found['colours'] = [cmd.get_color_tuple(row[4]) for row in rows]\n"
        "found['map'] = [cmd.get_extent('density'), cmd.get_volume_field('density').tolist()]\n"
        "with open('found.json', 'w') as file: json.dump(found, file)\n"
    )
    # Debian's launcher takes the first python3 on the path, which must be the one beside it.
    path = os.pathsep.join([os.path.dirname(program), os.defpath])
    command = [program, "-cqk", "view.pml", "ask.py"]
    done = subprocess.run(command, cwd=tmp_path, env={"PATH": path}, capture_output=True, text=True)
    assert "Error" not in done.stdout + done.stderr and "moz_density" not in done.stdout
    found = json.loads((tmp_path / "found.json").read_text())
    assert found["names"] == [
        *("solute", "sites", "dropped_ligands", "crystal_waters", "density", "density_surface")
    ]
    expected = [[*site.atoms[0], site.free_energy or 0] for site in view.sites]
    assert np.array(found["sites"]) == pytest.approx(np.array(expected), abs=2e-3)
    assert [np.argmax(found["colours"][site]) for site in (0, 2)] == [2, 0]
    (low, high), values = map(np.array, found["map"])
    nodes = np.argwhere(values > 2)
    places = low + (high - low) * nodes / (np.array(values.shape) - 1)
    assert view.density.at(places[None])[0] == pytest.approx(values[values > 2], abs=0.1)


def test_the_command_limits_the_view_to_a_region(tmp_path):
    result = off_centre()
    totals = {key: x for key, x in result.thermodynamics.items() if "polar" not in key}
    replace(result, thermodynamics=totals).save(file := tmp_path / "a.h5")
    flags = ("--around", "O1", "--within", 3.2, "--count", 1, "--units", "kJ/mol")
    assert "within 3.2 Å" in run("report", file, *flags)
    text = (tmp_path / "a.html").read_text("utf-8")
    assert f"{4.184 * result.free_energy:.2f} kJ/mol" in text and "Nonpolar" not in text
    assert text.count("<tr data-site") == 1 and "BSD-3-Clause" in text
    assert "0 sites of water" in run("report", file, "--threshold", 50)
    for flags, words in (
        (("-o", tmp_path / "a.pdf"), "end it in .html"),
        (("-o", tmp_path / "no" / "a.html"), "no folder"),
        (("--pymol", tmp_path / "a.txt"), "end it in .pml"),
        (("--level", "nan"), "from 1.2 to 20"),
        (("--count", 0), "at least 1"),
    ):
        with pytest.raises(InputError, match=words):
            run("report", file, *flags)


def test_guessed_bonds_are_the_topologys():
    for name in ("peptide", "paracetamol", "sodium"):
        bonds = {tuple(sorted((one.atom1.idx, one.atom2.idx))) for one in example(name).bonds}
        assert set(map(tuple, solute_structure(load_solute(f"example:{name}"))["bonds"])) == bonds


def test_only_the_pinned_library_is_used_and_its_absence_is_explained(tmp_path, monkeypatch):
    """A script stands for npm."""
    expected = library.viewer_library()
    for name, text in zip(("build/3Dmol-min.js", "LICENSE"), expected, strict=True):
        (tmp_path / "package" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "package" / name).write_bytes(text.encode())
    for name in ("good.tar", "altered.tar"):
        with tarfile.open(tmp_path / name, "w") as archive:
            archive.add(tmp_path / "package", "package")
        (tmp_path / "package" / "build" / "3Dmol-min.js").write_text("another script")
    monkeypatch.setenv("MOZ_3DMOL", str(tmp_path / "altered.tar"))
    with pytest.raises(InputError, match="which is not 3dmol"):
        library.viewer_library()
    monkeypatch.delenv("MOZ_3DMOL")
    monkeypatch.setattr(library, "_folders", lambda: [tmp_path / "kept"])

    def with_npm(script):
        monkeypatch.setattr(library, "_npm", lambda: ["sh", "-c", script])
        return library.viewer_library()

    with pytest.raises(InputError, match=r"\(no network\).*MOZ_3DMOL"):
        with_npm("echo no network >&2; exit 1")
    with pytest.raises(InputError, match="not the expected release"):
        with_npm(f"cp '{tmp_path}/altered.tar' {library.ARCHIVE}")
    assert with_npm(f"cp '{tmp_path}/good.tar' {library.ARCHIVE}") == expected == with_npm("exit 1")
